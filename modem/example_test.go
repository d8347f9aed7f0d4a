package modem_test

import (
	"fmt"
	"log"

	"github.com/ecallctl/ecallctl/modem"
)

// A vehicle and a PSAP, wired back to back.
func Example() {
	vehicle, err := modem.NewVehicle(modem.VehicleConfig{MSD: []byte("an MSD"), Push: true})
	if err != nil {
		log.Fatal(err)
	}
	psap := modem.NewPSAP(modem.PSAPConfig{Push: true})

	var uplink, downlink modem.Frame
	for !vehicle.Finished() {
		vehicle.Process(&downlink, &uplink)
		psap.Process(&uplink, &downlink)
	}
	fmt.Printf("%s: %s\n", vehicle.State(), psap.Report().MSD[:6])
	// Output: done: an MSD
}

func ExampleListener() {
	samples, err := modem.Uplink([]byte{0xca, 0xfe}, modem.Fast, 1, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, event := range modem.NewListener(nil).Listen(samples) {
		fmt.Printf("%s at %s, %x\n", event.Kind, event.At, event.MSD[:2])
	}
	// Output:
	// sync at 0s, 0000
	// msd at 1.32s, cafe
}
