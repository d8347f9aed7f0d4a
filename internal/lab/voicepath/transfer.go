package voicepath

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/modem"
)

// Scenario is a network, the two modems at its ends, and what is done about
// the canceller.
type Scenario struct {
	Network Config
	// Foreign, if set, makes each call's canceller in place of the model's.
	Foreign func() Processor
	// Treatment is applied as the proxy does: Tone replaces the PSAP's audio
	// from the moment of answer until it is over.
	Treatment     ecctl.Treatment
	PlainDownlink bool
	Push          bool
	Mode          modem.Mode
	Tables        *modem.Tables
	Timers        modem.Timers
}

// Validate names the first value that the model cannot take.
func (s Scenario) Validate() error {
	switch {
	case !s.Treatment.Valid():
		return fmt.Errorf("unknown treatment %q: use disable, tone or keep", s.Treatment)
	case s.Timers.T5 <= 0 || s.Timers.T5 > time.Minute:
		return errors.New("T5 must be above 0 and at most 1m")
	}
	return s.Network.Validate()
}

// outcome is how one transfer went. Times count from the answer, and are zero
// for what never happened.
type outcome struct {
	started, received, acknowledged time.Duration
	// transfer runs from the start of the uplink's sync frame to the good CRC.
	transfer time.Duration
	wrongMSD bool
}

var disablingTone = ecctl.DisablingTone()

// transfer sends 140 random bytes from a vehicle to a PSAP, with each end
// hearing the other.
func (s Scenario) transfer(seed uint64) (outcome, error) {
	network, err := New(s.Network, seed)
	if err != nil {
		return outcome{}, err
	}
	defer network.Close()
	sent := randomMSD(seed)
	vehicle, err := modem.NewVehicle(modem.VehicleConfig{MSD: sent, Push: s.Push, Mode: s.Mode, Tables: s.Tables, Timers: s.Timers})
	if err != nil {
		return outcome{}, err
	}
	psap := modem.NewPSAP(modem.PSAPConfig{Push: s.Push, PlainDownlink: s.PlainDownlink, Tables: s.Tables, Timers: s.Timers})
	if s.Foreign != nil {
		network.Canceller.Replace(s.Foreign())
	}
	network.Canceller.Switch(s.Treatment != ecctl.Disable)
	var tone []int16
	if s.Treatment == ecctl.Tone {
		tone = disablingTone
	}

	var o outcome
	var up, down modem.Frame
	// When one end has finished, what it sent last may still be on its way.
	for inFlight := s.Network.Delay + time.Second; inFlight > 0 && vehicle.Report().Acknowledged == 0; {
		vehicle.Transmit(&up)
		psap.Transmit(&down)
		tone = tone[copy(down[:], tone):]
		network.Uplink(up[:])
		network.Downlink(down[:])
		vehicle.Receive(&down)
		for _, event := range psap.Receive(&up) {
			if event.Kind == modem.EventMSD && o.transfer == 0 {
				o.transfer = event.Duration
			}
		}
		if vehicle.Finished() || psap.Finished() {
			inFlight -= modem.FrameDuration
		}
	}

	o.started, o.acknowledged = vehicle.Report().Started, vehicle.Report().Acknowledged
	if report := psap.Report(); bytes.Equal(report.MSD, sent) {
		o.received = report.Received
	} else {
		o.transfer, o.wrongMSD = 0, report.MSD != nil
	}
	return o, nil
}

func randomMSD(seed uint64) []byte {
	random := rand.New(rand.NewPCG(seed, msdStream))
	data := make([]byte, modem.MSDBytes)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}
