package tap

import (
	"context"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	// handoverWorkers lets other handovers pass one whose gateway is slow.
	handoverWorkers = 8
	// handoverLookup bounds the look in the store. No caller waits for it.
	handoverLookup = time.Second
)

// Record implements [engine.Recorder]. It remembers each NG-eCall that was
// routed, because an SRVCC request cannot say that it moves an eCall.
func (t *Tap) Record(d engine.Decision) {
	const firstFailure = 400
	own := eCalls
	if d.Question {
		own = askedECalls
	}
	switch {
	case d.Call.ServiceURN == "" || d.Outcome != nil && d.Outcome.Status >= firstFailure:
	case d.Call.Class == ecflags.Emergency:
		// The device's next handover moves this call, and not its earlier eCall.
		t.memory.discard(own.keys(d.Call.Caller))
		t.memory.discard(askedECalls.keys(d.Call.Caller))
	case d.Call.Class.IsECall():
		routed := engine.Decision{ID: d.ID, Revision: d.Revision, RoutedAs: d.RoutedAs, Region: d.Region, RegionSource: d.RegionSource, Routes: answered(d)}
		t.remember(own, d.Call.Caller, entry{
			Call:         setup.Call{Class: d.Call.Class, CallID: d.Call.CallID},
			Decision:     &routed,
			Unauthorised: d.Unauthorised,
			TTL:          t.config.ECallTTL,
		})
	}
}

// answered gives the route that took the call, or all if that is unknown.
func answered(d engine.Decision) []engine.Route {
	if d.Outcome == nil {
		return d.Routes
	}
	for _, attempt := range d.Outcome.Attempts {
		at := slices.IndexFunc(d.Routes, func(r engine.Route) bool { return r.PSAP == attempt.PSAP })
		if attempt.Result == engine.Answered && at >= 0 {
			return d.Routes[at : at+1]
		}
	}
	return d.Routes
}

func (t *Tap) followHandovers(ctx context.Context) {
	for {
		select {
		case request := <-t.handovers:
			if err := panics.Catch(func() { t.handOver(ctx, request) }); err != nil {
				t.log.Error("an SRVCC request was not followed", "error", err)
			}
		case <-ctx.Done():
			return
		}
	}
}

// handOver records that an NG-eCall goes on as a circuit call to the same PSAP.
// From now on a new MSD needs the in-band modem, so the echo canceller matters.
func (t *Tap) handOver(ctx context.Context, request setup.Call) {
	lookup, cancel := context.WithTimeout(ctx, handoverLookup)
	e, found := t.memory.take(lookup, slices.Concat(eCalls.keys(request.Caller), askedECalls.keys(request.Caller)), false)
	cancel()
	if !found || e.Decision == nil {
		t.metrics.handovers.WithLabelValues("other").Inc()
		return
	}
	d := *e.Decision
	d.Outcome = &engine.Outcome{Continues: d.ID}
	d.ID, d.Timestamp = engine.NewID(), time.Now().UTC()
	d.Reason = "an NG-eCall moved to the circuit side by SRVCC, and keeps its PSAP"
	d.Call = request
	d.Call.Class, d.Call.CallID, d.Call.Tapped, d.Call.Anomalies = e.Call.Class, e.Call.CallID, true, []setup.Anomaly{}
	t.log.Info("an NG-eCall moved to the circuit side", "call_id", d.Call.CallID, "continues", d.Outcome.Continues, "cell", d.Call.Cell.String())
	t.metrics.handovers.WithLabelValues("ecall").Inc()
	if e.Unauthorised {
		d.Outcome.Note = "no gateway was commanded: the eCall is known only from a request without the role operator"
	} else if t.options.OnSRVCC != nil {
		t.options.OnSRVCC(ctx, &d)
	}
	if t.options.Recorder != nil {
		t.options.Recorder.Record(d)
	}
}
