// Package tap listens passively beside a core that does not pass the eCall flag
// on. It remembers what the radio side said about each emergency caller, and
// adds that to the call when it arrives for routing.
//
// The tap can only make a decision more precise. Whatever fails in it, the call
// is routed as it came, after a bounded wait.
package tap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/setup"
)

// Options holds what a tap works with. All of it may be nil.
type Options struct {
	// Store is shared with other instances. A lone instance needs none.
	Store Store
	// Recorder is told of each NG-eCall that moves to the circuit side.
	Recorder engine.Recorder
	// OnSRVCC is called with such a decision before it is recorded, and may add
	// to its Outcome. No call waits for it, and ctx ends with the tap.
	OnSRVCC func(ctx context.Context, decision *engine.Decision)
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Tap is an [engine.Enricher] and an [engine.Recorder].
type Tap struct {
	config  Config
	options Options
	log     *slog.Logger
	metrics *metrics
	memory  *memory

	handovers chan setup.Call
	stop      context.CancelFunc
	running   sync.WaitGroup
}

// Listen opens the interface or stream, if one is given, and starts to read it.
func Listen(config Config, options Options) (*Tap, error) {
	if err := config.Validate(); err != nil {
		return nil, fmt.Errorf("tap: %w", err)
	}
	if config.Remote && options.Store == nil {
		return nil, errors.New("tap: remote needs a store shared with the instance that taps; configure Redis")
	}
	t := &Tap{
		config:    config.withDefaults(),
		options:   options,
		log:       cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		handovers: make(chan setup.Call, queueLength),
	}
	var first input
	if config.Interface != "" || config.Stream != "" {
		var err error
		if first, err = t.open(); err != nil {
			return nil, err
		}
	}
	t.metrics = newMetrics(options.Metrics)
	t.memory = newMemory(options.Store, t.metrics.storeErrors, t.log)

	ctx, stop := context.WithCancel(context.Background())
	t.stop = stop
	t.running.Go(func() { t.memory.publish(ctx) })
	for range handoverWorkers {
		t.running.Go(func() { t.followHandovers(ctx) })
	}
	if first != nil {
		t.running.Go(func() { t.read(ctx, first) })
	}
	return t, nil
}

// Shutdown stops reading. Calls can still be enriched from what is remembered.
func (t *Tap) Shutdown(ctx context.Context) error {
	t.stop()
	done := make(chan struct{})
	go func() {
		t.running.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// observe takes a call from the tapped links. A plain emergency is remembered
// too, since it ends the wait and replaces the same caller's earlier eCall.
func (t *Tap) observe(call capture.Call) {
	if !call.Class.IsEmergency() {
		return
	}
	seen := setup.Call{Source: call.Source, Class: call.Class, Category: call.Category, Services: call.Services, Cell: call.Cell, Anomalies: call.Anomalies}
	switch {
	case call.Source == setup.SourceDTAP:
		t.remember(setups, call.Caller, entry{Call: seen, TTL: t.config.SetupTTL})
	case call.Link == capture.LinkSession:
		t.remember(sessions, call.Caller, entry{Call: seen, TTL: t.config.SessionTTL})
	case call.Link == capture.LinkSv:
		select {
		case t.handovers <- call.Call:
		default:
			t.metrics.handovers.WithLabelValues("dropped").Inc()
		}
	}
}

func (t *Tap) remember(k kind, caller setup.Caller, e entry) {
	keys := k.keys(caller)
	if len(keys) == 0 {
		t.metrics.anonymous.WithLabelValues(string(k)).Inc()
		return
	}
	t.memory.put(keys, e)
	t.metrics.entries.WithLabelValues(string(k)).Inc()
}

// Enrich implements [engine.Enricher]. It gives an emergency call the eCall flag
// and the cell that the same subscriber or device has just shown on the radio side.
// A call uses that up, and a question does not.
func (t *Tap) Enrich(ctx context.Context, call setup.Call) setup.Call {
	if !call.Class.IsEmergency() || call.Source == setup.SourceGTP {
		return call
	}
	// An EMERGENCY SETUP that we are handed has said all there is about its flag.
	wantsFlag := call.Source != setup.SourceDTAP && (call.Class == ecflags.Emergency || call.Class == ecflags.Ambiguous)
	wantsCell := !call.Cell.HasID
	keys := setups.keys(call.Caller)
	// A session comes long before its INVITE, but a setup only just before its call.
	patient := len(keys) > 0
	if wantsCell && call.Source == setup.SourceSIP {
		keys = append(keys, sessions.keys(call.Caller)...)
	}
	if !wantsFlag && !wantsCell {
		if !engine.IsQuestion(ctx) {
			t.memory.discard(keys)
		}
		return call
	}
	if len(keys) == 0 {
		t.metrics.lookups.WithLabelValues("no-identity").Inc()
		return call
	}

	ctx, cancel := context.WithTimeout(ctx, t.config.Wait)
	defer cancel()
	find := t.memory.take
	if engine.IsQuestion(ctx) {
		find = t.memory.peek
	}
	e, found := find(ctx, keys, patient)
	result := "miss"
	if found {
		result = merge(&call, e.Call, wantsFlag)
	}
	t.metrics.lookups.WithLabelValues(result).Inc()
	return call
}

// merge adds what was seen to a call, and names the most that it gained.
func merge(call *setup.Call, seen setup.Call, wantsFlag bool) (gain string) {
	gain = "nothing-new"
	if !call.Cell.HasID && (seen.Cell.HasID || call.Cell.IsZero() && !seen.Cell.IsZero()) {
		call.Cell, call.Tapped, gain = seen.Cell, true, "cell"
	}
	if !wantsFlag || seen.Category == nil || call.Class.IsECall() && !seen.Class.IsECall() {
		return gain
	}
	if seen.Class != call.Class {
		gain = "ecall"
	}
	call.Class, call.Category, call.Tapped = seen.Class, seen.Category, true
	if len(call.Services) == 0 {
		call.Services = seen.Services
	}
	for _, anomaly := range seen.Anomalies {
		call.Note(anomaly)
	}
	return gain
}
