// Package modemtest makes the modem's audio for tests.
package modemtest

import (
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

// RecordTransfer gives both directions of a transfer in push mode.
func RecordTransfer(t *testing.T) (uplink, downlink []int16) {
	vehicle, err := modem.NewVehicle(modem.VehicleConfig{MSD: []byte{1}, Push: true})
	testkit.Check(t, err)
	psap := modem.NewPSAP(modem.PSAPConfig{Push: true})
	var up, down modem.Frame
	for !psap.Finished() {
		vehicle.Process(&down, &up)
		psap.Process(&up, &down)
		uplink, downlink = append(uplink, up[:]...), append(downlink, down[:]...)
	}
	return uplink, downlink
}
