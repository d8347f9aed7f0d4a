package msd_test

import (
	"fmt"
	"log"

	"github.com/ecallctl/ecallctl/msd"
)

func Example() {
	sent := msd.MSD{
		Version: 3, MessageID: 1, Automatic: true, VehicleType: "M1", VIN: "TESTVEH1CLE000001",
		LatitudeMas: 189_000_000, LongitudeMas: -4_500_000, Direction: msd.UnknownDirection,
	}
	data, err := sent.Encode()
	if err != nil {
		log.Fatal(err)
	}

	received, err := msd.Decode(data)
	if err != nil {
		log.Fatal(err)
	}
	if lat, lon, ok := received.Position(); ok {
		fmt.Println(received.VIN, "is at", lat, lon, "in", received.Length, "bytes")
	}
	// Output: TESTVEH1CLE000001 is at 52.5 -1.25 in 37 bytes
}
