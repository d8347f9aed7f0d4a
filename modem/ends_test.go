package modem_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

func newVehicle(t testing.TB, config modem.VehicleConfig) *modem.Vehicle {
	vehicle, err := modem.NewVehicle(config)
	testkit.Check(t, err)
	return vehicle
}

// play gives what an end sends while it hears audio.
func play(end interface {
	Process(in, out *modem.Frame) []modem.Event
}, audio []int16,
) []int16 {
	audio = slices.Clone(audio)
	for frame := range slices.Chunk(audio, modem.FrameSamples) {
		end.Process((*modem.Frame)(frame), (*modem.Frame)(frame))
	}
	return audio
}

// call joins two ends, with a delay in samples each way, until both finish.
// Spoil, if given, may change each uplink frame.
func call(vehicle *modem.Vehicle, psap *modem.PSAP, delay int, spoil func(now time.Duration, frame []int16)) {
	up, down := make([]int16, delay), make([]int16, delay)
	for now := time.Duration(0); !vehicle.Finished() || !psap.Finished(); now += modem.FrameDuration {
		var frame modem.Frame
		vehicle.Transmit(&frame)
		if spoil != nil {
			spoil(now, frame[:])
		}
		up = append(up, frame[:]...)
		psap.Transmit(&frame)
		down = append(down, frame[:]...)
		vehicle.Receive((*modem.Frame)(down))
		psap.Receive((*modem.Frame)(up))
		up, down = up[modem.FrameSamples:], down[modem.FrameSamples:]
	}
}

func TestTransfer(t *testing.T) {
	msd := randomMSD(seeded(1))
	// Some of the delays put the uplink's sync frame on the beat of INITIATION.
	for _, delay := range []int{0, 333, 1440, 1520, 3040, 4000} {
		for _, push := range [][2]bool{{false, false}, {true, false}, {true, true}} {
			t.Run(fmt.Sprint(delay, push), func(t *testing.T) {
				vehicle := newVehicle(t, modem.VehicleConfig{MSD: msd, Push: push[0]})
				psap := modem.NewPSAP(modem.PSAPConfig{Push: push[1], ALAck: modem.ALAckClearDown})
				call(vehicle, psap, delay, nil)
				v, p := vehicle.Report(), psap.Report()
				if vehicle.State() != modem.VehicleDone || v.ALAck != modem.ALAckClearDown || v.Restarts != 0 ||
					!slices.IsSorted([]time.Duration{p.Initiated, v.Started, p.Synced, p.Received, v.Acknowledged, v.ALAcked}) {
					t.Errorf("vehicle %s: %+v", vehicle.State(), v)
				}
				if psap.State() != modem.PSAPDone || !bytes.Equal(p.MSD, msd) || p.Versions != 1 || p.Restarts != 0 || (p.Initiated > 0) != push[1] {
					t.Errorf("PSAP %s: %+v", psap.State(), p)
				}
			})
		}
	}
}

func TestRestart(t *testing.T) {
	for name, test := range map[string]struct {
		from, until  time.Duration
		mode         modem.Mode
		psapRestarts int
	}{
		"the sync frame is never heard": {0, 2500 * time.Millisecond, modem.Fast, 0},
		"the uplink breaks off":         {2 * time.Second, 4800 * time.Millisecond, modem.Fast, 1},
	} {
		t.Run(name, func(t *testing.T) {
			vehicle, psap := newVehicle(t, modem.VehicleConfig{MSD: []byte{1}}), modem.NewPSAP(modem.PSAPConfig{})
			call(vehicle, psap, 400, func(now time.Duration, frame []int16) {
				if now >= test.from && now < test.until {
					clear(frame)
				}
			})
			if v, p := vehicle.Report(), psap.Report(); v.Restarts != 1 || v.ALAcked == 0 || p.Mode != test.mode || p.Restarts != test.psapRestarts {
				t.Errorf("vehicle %+v, PSAP %+v", v, p)
			}
		})
	}
}

func TestDamagedInitiationDoesNotHoldThePSAP(t *testing.T) {
	psap := modem.NewPSAP(modem.PSAPConfig{})
	play(psap, slices.Concat(wireSync(500, false), silence(7), wireMessage(initiationWord, false), silence(1)))
	if psap.State() != modem.PSAPRequesting {
		t.Errorf("the PSAP is %s", psap.State())
	}
}

// This noise leaves the fast mode its sync but not its data.
func TestSwitchToRobustMode(t *testing.T) {
	vehicle, psap, random := newVehicle(t, modem.VehicleConfig{MSD: []byte{1}}), modem.NewPSAP(modem.PSAPConfig{}), seeded(1)
	call(vehicle, psap, 400, func(_ time.Duration, frame []int16) {
		if isData := slices.Contains(frame, 7636) || slices.Contains(frame, -7636); isData && vehicle.Report().Mode == modem.Fast {
			clear(frame)
			noise(5000)(t, random, frame)
		}
	})
	if v, p := vehicle.Report(), psap.Report(); v.Nacks < 10 || v.Restarts != 1 || v.Acknowledged == 0 || p.Mode != modem.Robust || p.MSD[0] != 1 {
		t.Errorf("vehicle %+v, PSAP %+v", v, p)
	}
}

func TestVehicleStates(t *testing.T) {
	messages := map[rune][]int16{
		'S': wireMessage(startWord, true), 'N': wireMessage(nackWord, true), 'A': wireMessage(ackWord, true),
		'L': wireALAck(0, true), 'C': wireALAck(2, true), '.': silence(20),
	}
	for _, test := range []struct {
		downlink string // 400 ms each
		state    modem.VehicleState
		expired  modem.Timer
		restarts int
	}{
		{"SS", modem.VehicleAwaitingStart, "", 0},
		{"SSS", modem.VehicleSending, "", 0},
		{"S.S.S", modem.VehicleSending, "", 0},
		{"AAAALL", modem.VehicleAwaitingStart, "", 0},
		{strings.Repeat(".", 12), modem.VehicleAwaitingStart, "", 0},
		{strings.Repeat(".", 13), modem.VehicleTimedOut, modem.T5, 0},
		{"SSSSSSNSSNSS", modem.VehicleSending, "", 0},
		{"SSSNNNNSSS", modem.VehicleSending, "", 1},
		{"SSSANANA", modem.VehicleSending, "", 0},
		{"SSSAA", modem.VehicleAwaitingALAck, "", 0},
		{"SSSAALC", modem.VehicleAwaitingALAck, "", 0},
		{"SSSAALL", modem.VehicleDone, "", 0},
		{"SSSNLL", modem.VehicleDone, "", 0},
		{"SSSAA" + strings.Repeat(".", 13), modem.VehicleTimedOut, modem.T6, 0},
		{"SSS" + strings.Repeat("N", 49), modem.VehicleSending, "", 0},
		{"SSS" + strings.Repeat("N", 40) + "SSSNNNNNNN", modem.VehicleTimedOut, modem.T7, 1},
	} {
		var audio []int16
		for _, letter := range test.downlink {
			audio = append(audio, messages[letter]...)
		}
		audio = append(audio, silence(2)...)
		for _, audio := range [][]int16{audio, negated(audio)} {
			vehicle := newVehicle(t, modem.VehicleConfig{MSD: []byte{1}})
			play(vehicle, audio)
			if report := vehicle.Report(); vehicle.State() != test.state || report.Expired != test.expired || report.Restarts != test.restarts {
				t.Errorf("%s: %s, %+v", test.downlink, vehicle.State(), report)
			}
		}
	}
}

func TestPSAPTimers(t *testing.T) {
	for _, test := range []struct {
		config modem.PSAPConfig
		timer  modem.Timer
		frames int
	}{
		{modem.PSAPConfig{Push: true}, modem.T4, 250},
		{modem.PSAPConfig{Push: true, Timers: modem.Timers{T4: 2 * time.Second}}, modem.T4, 100},
		{modem.PSAPConfig{}, modem.T8, 1000},
	} {
		psap := modem.NewPSAP(test.config)
		sent := play(psap, through(t, seeded(1), silence(test.frames-1), noise(3000)))
		if psap.Finished() || (slices.Max(sent) == 0) != test.config.Push {
			t.Errorf("before %s: %s, and the loudest sample sent is %d", test.timer, psap.State(), slices.Max(sent))
		}
		play(psap, silence(1))
		if report := psap.Report(); report.Expired != test.timer || report.MSD != nil || slices.Max(play(psap, silence(20))) != 0 {
			t.Errorf("after %s: %+v", test.timer, report)
		}
	}
}

func TestRecordingPlaysFromStartToAck(t *testing.T) {
	vehicle := newVehicle(t, modem.VehicleConfig{Recording: uplink(t, []byte{7}, modem.Robust, 8)[3:]})
	psap := modem.NewPSAP(modem.PSAPConfig{NoALAck: true})
	call(vehicle, psap, 100, func(now time.Duration, frame []int16) {
		if report := vehicle.Report(); slices.Max(frame) > 0 && (report.Started == 0 || report.Acknowledged > 0) {
			t.Fatalf("sound at %s: %+v", now, report)
		}
	})
	if v, p := vehicle.Report(), psap.Report(); v.Acknowledged == 0 || v.Expired != modem.T6 || p.MSD[0] != 7 {
		t.Errorf("vehicle %+v, PSAP %+v", v, p)
	}
}

func TestBadVehicles(t *testing.T) {
	for want, config := range map[string]modem.VehicleConfig{
		"has 0 bytes":    {},
		"has 141 bytes":  {MSD: make([]byte, 141)},
		"unknown mode 2": {MSD: []byte{1}, Mode: 2},
		"not both":       {MSD: []byte{1}, Recording: []int16{1}},
	} {
		if _, err := modem.NewVehicle(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestNoAllocationPerFrame(t *testing.T) {
	// AllocsPerRun counts the whole process, and its mean rounds a stray allocation away.
	const transfers = 20
	var (
		vehicles []*modem.Vehicle
		psaps    []*modem.PSAP
		up, down modem.Frame
	)
	for i := range byte(transfers + 1) { // It runs the function once more, first.
		vehicles = append(vehicles, newVehicle(t, modem.VehicleConfig{MSD: []byte{i + 1}, Push: true}))
		psaps = append(psaps, modem.NewPSAP(modem.PSAPConfig{Push: true}))
	}
	allocations := testing.AllocsPerRun(transfers, func() {
		for !vehicles[0].Finished() {
			vehicles[0].Process(&down, &up)
			psaps[0].Process(&up, &down)
		}
		vehicles, psaps = vehicles[1:], psaps[1:]
	})
	if allocations != 0 {
		t.Errorf("a transfer made %v allocations", allocations)
	}
}
