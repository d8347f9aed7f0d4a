package demo

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/ecallctl/ecallctl/routing"
)

const cellsFile = "cells.csv"

// addCells gives the example's few cells some thousand neighbours, in invented
// towns and the country between them, so that the map looks like a network's.
func addCells(snapshot routing.Snapshot, plan *routing.Plan) (routing.Snapshot, error) {
	const (
		towns, firstArea = 40, 9000
		// Each town's cells lie about it by this many degrees, some near and some far.
		near, far = 0.04, 0.3
	)
	example, _ := snapshot.File(cellsFile)
	var table strings.Builder
	table.WriteString(example)
	random := rand.New(rand.NewPCG(112, 112))
	for town := range towns {
		townLat, townLon := 49.6+3.6*random.Float64(), 10.6+4.6*random.Float64()
		for cell := range 30 + random.IntN(120) {
			spread := [...]float64{near, far}[cell%2]
			lat, lon := townLat+spread*random.NormFloat64(), townLon+1.6*spread*random.NormFloat64()
			if region, inside := plan.RegionAt(lat, lon); inside {
				fmt.Fprintf(&table, "geran,001,01,%d,%d,%s,%.4f,%.4f\n", firstArea+town, 1000+200*town+cell, region, lat, lon)
			}
		}
	}
	return snapshot.With(cellsFile, table.String())
}
