package routing_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func box(west, south, east, north float64) string {
	return fmt.Sprintf("[[%v,%v],[%v,%[2]v],[%[3]v,%v],[%[1]v,%[4]v],[%[1]v,%[2]v]]", west, south, east, north)
}

// twoRegions has a north that begins at one latitude, and a south that ends at another.
func twoRegions(northFrom, southTo float64) string {
	return collection(feature("north", box(10, northFrom, 12, 54)), feature("south", box(10, 50, 12, southTo)))
}

func TestPolygonsAgainstEachOther(t *testing.T) {
	plan := func(shapes, settings string) files {
		return files{"cells.csv": gsmCells, "regions.geojson": shapes, "plan.yaml": "time_zone: UTC\n" + settings}
	}
	north := feature("north", box(10, 52, 12, 54))
	city := collection(north, feature("south", box(10, 52, 10.2, 52.2)))
	runCases(t, map[string]planCase{
		"a narrow gap":      {plan(twoRegions(52.0005, 51.9995), ""), places{"52.0001 11": "north", "51.9999 11": "south", "54.001 11": "north", "54.003 11": ""}, nil},
		"a narrow overlap":  {plan(twoRegions(52, 52.001), ""), places{"52.0001 11": "south", "52.0009 11": "north", "52.0001 10.00001": "south"}, nil},
		"a wide gap":        {plan(twoRegions(52.01, 52), ""), places{"52.005 11": ""}, []string{`between "north" and "south" lies a gap about 1.1 km wide and 137 km long`}},
		"a strait":          {files: plan(twoRegions(52.01, 52), "ignore: south/north")},
		"more tolerance":    {plan(twoRegions(52.01, 52), "boundaries: {tolerance_m: 600}"), places{"52.006 11": "north"}, nil},
		"islands":           {files: plan(twoRegions(53, 51), "")},
		"a wide overlap":    {plan(twoRegions(51, 52.5), ""), places{"52.4 11": "south"}, []string{`"north" and "south" overlap by more than 200 m`}},
		"one polygon twice": {plan(collection(north, feature("south", box(10, 52, 12, 54))), ""), nil, []string{"wholly"}},
		"a city on top":     {plan(city, ""), places{"52.1999 10.1": "south", "52.0001 10.1": "south"}, []string{`line 3: this polygon of "south" overlaps "north" wholly`}},
		"a city in a hole":  {files: plan(collection(feature("north", box(10, 52, 12, 54)+","+box(11, 53, 11.1, 53.1)), feature("south", box(11, 53, 11.1, 53.1))), "")},
		"a lake":            {files: plan(collection(feature("north", box(10, 52, 12, 54)+","+box(11, 53, 11.1, 53.1))), "")},
		"a missing district": {
			plan(collection(north, feature("south", "[[10,50],[12,50],[12,52],[11.5,52],[11.5,51.4],[10.5,51.4],[10.5,52],[10,52]]")), ""), nil, []string{"a gap that regions surround"},
		},
		"corners out of order": {plan(collection(feature("north", "[[10,52],[12,52],[10,54],[12,54]]")), ""), nil, []string{"crosses itself"}},
		"an island as a ring":  {plan(collection(feature("north", box(10, 52, 12, 54)+","+box(13, 52, 14, 53))), ""), places{"52.5 13.5": "north"}, nil},
		"longitude 180": {
			plan(collection(feature("north", box(179, -17, -179, -16)), feature("south", box(178, -19, 179, -17))), ""),
			places{"-16.5 179.5": "north", "-16.5 -179.5": "north", "-16.5 0": ""}, []string{"split the polygon at 180"},
		},
		"the globe": {plan(collection(feature("north", box(-180, 0, 180, 90))), ""), places{"10 0": "north"}, nil},
	})
}

func TestPolygonsAgainstCells(t *testing.T) {
	plan := func(shapes string, rows ...string) files {
		table := "rat,mcc,mnc,area,cell,region,lat,lon\n"
		for i, row := range rows {
			table += fmt.Sprintf("gsm,1,1,100,%d,%s\n", 7+i, row)
		}
		if shapes == "" {
			return files{"cells.csv": table}
		}
		return files{"cells.csv": table, "regions.geojson": shapes}
	}
	exact := twoRegions(52, 52)
	runCases(t, map[string]planCase{
		"in a sliver":          {plan(twoRegions(52, 52.0003), ",52.0001,11"), places{gsmCell: "south"}, []string{"warning: cells.csv row 2, column lat: this cell is in a sliver"}},
		"in a gap":             {plan(twoRegions(52.0005, 51.9995), ",52.0001,11"), places{gsmCell: "north"}, []string{"given to the nearest region"}},
		"in an overlap":        {plan(twoRegions(51, 52.5), ",52,11"), nil, []string{"error: cells.csv row 2, column lat: the cell lies in the polygons of two", "overlap by more"}},
		"near the border":      {plan(exact, "south,52.01,11"), places{gsmCell: "south"}, nil},
		"in another region":    {plan(exact, "south,53,11", "south,53,11"), places{gsmCell: "south"}, []string{`this cell and 1 more are far outside the polygons of the region that the row names, which still counts (here "south", but it lies in "north")`}},
		"with no polygon":      {files: plan(exact, "festival,53,11")},
		"swapped":              {plan(exact, "north,11,53"), places{gsmCell: "north"}, []string{"warning: cells.csv row 2, column lat: this cell is in the right place only with latitude and longitude swapped"}},
		"swapped, no polygons": {plan("", "north,53,11", "north,52,12", "south,50,11", "south,11,50", "south,-21,55"), nil, []string{"row 5, column lat: this cell is in the right place only"}},
	})
}

// surveyedGrid gives regions whose winding borders were each drawn twice, up to 40 m apart.
func surveyedGrid(side, cornersPerEdge int) string {
	random := rand.New(rand.NewPCG(1, 1))
	var features []string
	for i := range side * side {
		x, y := float64(i%side), float64(i/side)
		var corners []string
		for _, step := range [][2]float64{{1, 0}, {0, 1}, {-1, 0}, {0, -1}} {
			for range cornersPerEdge {
				x, y = x+step[0]/float64(cornersPerEdge), y+step[1]/float64(cornersPerEdge)
				lon, lat := 8+0.3*x+0.01*math.Sin(17*y), 48+0.2*y+0.01*math.Sin(13*x)
				corners = append(corners, fmt.Sprintf("[%.6f,%.6f]", lon+0.0004*random.Float64(), lat+0.0003*random.Float64()))
			}
		}
		features = append(features, feature(fmt.Sprint("r", i), "["+strings.Join(corners, ",")+"]"))
	}
	return collection(features...)
}

func TestSurveyedBordersAreSound(t *testing.T) {
	runCases(t, map[string]planCase{"a grid": {files: files{"cells.csv": gsmCells, "regions.geojson": surveyedGrid(4, 60)}}})
}

// BenchmarkLoadBoundaries loads and checks 400 polygons with 200,000 corners.
func BenchmarkLoadBoundaries(b *testing.B) {
	plan := files{"regions.geojson": surveyedGrid(20, 125)}
	for b.Loop() {
		load(b, plan)
	}
}
