package voicepath

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
)

func trunkScenario() Scenario {
	s := Scenario{Network: DefaultConfig(), Treatment: ecctl.Disable}
	s.Network.Codec = codec.ALaw
	return s
}

func simulate(t *testing.T, s Scenario, trials Trials) Summary {
	t.Helper()
	summary, err := Simulate(t.Context(), s, trials)
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

func TestAHarshNLPLosesTheAckAndEachRemedyCuresIt(t *testing.T) {
	for _, cell := range Matrix(trunkScenario(), []NLP{{Margin: 6, Hangover: 128 * ms}}) {
		got := simulate(t, cell.Scenario, Trials{Count: 2})
		if got.MSDReceived.Rate != 1 || (got.AckHeard.Rate == 1) != (cell.Remedy != "none") {
			t.Errorf("%s, push %t: %+v", cell.Remedy, cell.Push, got)
		}
	}
}

func TestAPushVehicleThatWaitsBrieflyMissesStart(t *testing.T) {
	s := trunkScenario()
	s.Push, s.PlainDownlink, s.Timers.T5, s.Network.Canceller.Margin = true, true, 800*ms, 12
	for treatment, want := range map[ecctl.Treatment]float64{ecctl.Keep: 0, ecctl.Disable: 1} {
		s.Treatment = treatment
		if got := simulate(t, s, Trials{Count: 2}); got.StartHeard.Rate != want || got.MSDReceived.Rate != want {
			t.Errorf("%s: %+v", treatment, got)
		}
	}
}

func TestTheSeedDecidesEverything(t *testing.T) {
	codectest.Open(t, codec.AMR475)
	s := trunkScenario()
	s.Network.Codec, s.Network.Erasures = codec.AMR475, 0.05
	first := simulate(t, s, Trials{Count: 3, Seed: 1})
	if diff := cmp.Diff(first, simulate(t, s, Trials{Count: 3, Seed: 1})); diff != "" {
		t.Error(diff)
	}
	if cmp.Equal(first, simulate(t, s, Trials{Count: 3, Seed: 2})) {
		t.Error("another seed gave the same figures")
	}
}

func TestSimulateStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := Simulate(ctx, trunkScenario(), Trials{Count: 100_000, Progress: cancel}); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v", err)
	}
}

func TestRadioDelaysAndErases(t *testing.T) {
	const frames = 1000
	network, err := New(Config{Codec: codec.Linear, Delay: 100 * ms, Erasures: 0.1, EchoLoss: NoEcho}, 1)
	if err != nil {
		t.Fatal(err)
	}
	defer network.Close()
	var arrived []bool
	for range frames {
		frame := slices.Repeat([]int16{1000}, codec.FrameSize)
		network.Uplink(frame)
		arrived = append(arrived, frame[codec.FrameSize-1] > 900)
	}
	if first := slices.Index(arrived, true); first != 5 {
		t.Errorf("frame %d is the first to arrive, want 5", first)
	}
	if lost := len(slices.DeleteFunc(arrived, func(ok bool) bool { return ok })); math.Abs(float64(lost)-frames/10) > 30 {
		t.Errorf("%d of %d frames were lost", lost, frames)
	}
}

// The expected intervals are textbook values.
func TestIntervals(t *testing.T) {
	times := make([]time.Duration, 20)
	for i := range 10 {
		times[i] = time.Duration(i+1) * time.Second
	}
	want := Step{Count: 10, Rate: 0.5, RateInterval: Interval{0.2993, 0.7007}, Time: Timing{5.5, &Interval{3.334, 7.666}, 10}}
	if diff := cmp.Diff(want, newStep(times), cmpopts.EquateApprox(0.002, 0)); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(Step{RateInterval: Interval{0, 0.2775}}, newStep(times[10:]), cmpopts.EquateApprox(0.002, 0)); diff != "" {
		t.Error(diff)
	}
}

func BenchmarkTransferThroughTheCanceller(b *testing.B) {
	s := trunkScenario()
	s.Treatment = ecctl.Keep
	for b.Loop() {
		if _, err := s.transfer(1); err != nil {
			b.Fatal(err)
		}
	}
}

// With this seed one vehicle's sync frame is damaged, and the search for
// it passes over the INITIATIONs before it.
func TestInitiationIsNotTakenForALostSyncFrame(t *testing.T) {
	codectest.Open(t, codec.AMR475)
	s := trunkScenario()
	s.Push, s.PlainDownlink, s.Network.Codec, s.Network.Erasures = true, true, codec.AMR475, 0.1
	if got := simulate(t, s, Trials{Count: 20, Seed: 1}); got.MSDReceived.Rate != 1 {
		t.Errorf("%+v", got.MSDReceived)
	}
}
