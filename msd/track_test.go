package msd_test

import (
	"fmt"

	"github.com/ecallctl/ecallctl/msd"
)

// At 60° north, a step east is half as long as the same step north.
func ExampleMSD_Track() {
	m := msd.MSD{LatitudeMas: 60 * 3600 * 1000, N1: &msd.Delta{Lon: -60}, N2: &msd.Delta{Lat: -30}}
	for _, place := range m.Track() {
		fmt.Printf("%.0f m at %.0f°\n", place.Metres, place.Bearing)
	}
	// Output:
	// 93 m at 270°
	// 131 m at 225°
}
