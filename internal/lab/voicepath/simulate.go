package voicepath

import (
	"cmp"
	"context"
	"math/rand/v2"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"
)

// Summary is what many transfers through one scenario came to.
type Summary struct {
	Trials int `json:"trials"`
	// The steps of a transfer, timed from the answer.
	StartHeard  Step `json:"start_heard"`
	MSDReceived Step `json:"msd_received"`
	AckHeard    Step `json:"ack_heard"`
	// Transfer is the time from the start of the uplink's sync frame to the good CRC.
	Transfer Timing `json:"transfer,omitzero"`
	// WrongMSDs passed the CRC but differ from what was sent.
	WrongMSDs int `json:"wrong_msds"`
}

// Trials says how often a scenario is tried. Equal seeds give equal summaries,
// and every scenario the same MSDs, alignments and erasures.
type Trials struct {
	Count int
	Seed  uint64
	// Progress, if set, is called after each transfer, from any goroutine.
	Progress func()
}

// Simulate runs closed-loop transfers on all processors.
func Simulate(ctx context.Context, scenario Scenario, trials Trials) (Summary, error) {
	outcomes := make([]outcome, trials.Count)
	seeds := rand.New(rand.NewPCG(trials.Seed, trialStream))
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := 0; i < trials.Count && running.Err() == nil; i++ {
		seed := seeds.Uint64()
		group.Go(func() (err error) {
			if outcomes[i], err = scenario.transfer(seed); err == nil && trials.Progress != nil {
				trials.Progress()
			}
			return err
		})
	}
	if err := cmp.Or(group.Wait(), context.Cause(ctx)); err != nil {
		return Summary{}, err
	}
	return summarise(outcomes), nil
}

func summarise(outcomes []outcome) Summary {
	summary := Summary{Trials: len(outcomes)}
	var started, received, acknowledged, transfer []time.Duration
	for _, o := range outcomes {
		started, received = append(started, o.started), append(received, o.received)
		acknowledged, transfer = append(acknowledged, o.acknowledged), append(transfer, o.transfer)
		if o.wrongMSD {
			summary.WrongMSDs++
		}
	}
	summary.StartHeard, summary.MSDReceived, summary.AckHeard = newStep(started), newStep(received), newStep(acknowledged)
	summary.Transfer = newStep(transfer).Time
	return summary
}

// WidestError gives the furthest that the 95 % interval of the MSDs received or
// of the ACKs heard reaches from its rate.
func (s Summary) WidestError() float64 {
	var widest float64
	for _, step := range []Step{s.MSDReceived, s.AckHeard} {
		widest = max(widest, step.Rate-step.RateInterval[0], step.RateInterval[1]-step.Rate)
	}
	return widest
}
