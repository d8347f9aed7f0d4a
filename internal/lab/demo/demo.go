// Package demo shows the whole job on loopback. A lab [MSC] sends emergency
// calls through the real proxy and engine to the test PSAPs of a [Rig], with
// their audio passing a modelled radio leg and echo canceller.
package demo

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy"
	"github.com/ecallctl/ecallctl/routing"
)

// Run starts a rig and a proxy, places the calls all at once, and reports on
// each in their order, as soon as it can.
func Run(ctx context.Context, radio codec.Name, calls []Call, report func(Report) error) (err error) {
	stop := func(shutdown func(context.Context) error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		defer cancel()
		err = errors.Join(err, shutdown(ctx))
	}
	rig, err := StartRig(ctx)
	if err != nil {
		return err
	}
	defer stop(rig.Shutdown)
	var decisions decisionBook
	router, err := startProxy(rig.Plan, &decisions)
	if err != nil {
		return err
	}
	defer stop(router.Shutdown)

	var placing sync.WaitGroup
	defer placing.Wait()
	calling, hangUp := context.WithCancel(ctx)
	defer hangUp()
	msc := MSC{Rig: rig, Proxy: router.Addr(), Codec: radio}
	results := make([]chan Report, len(calls))
	for i, call := range calls {
		results[i] = make(chan Report, 1)
		placing.Go(func() { results[i] <- msc.Place(calling, call) })
	}
	for _, result := range results {
		r := <-result
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := report(decisions.complete(r)); err != nil {
			return err
		}
	}
	return nil
}

func startProxy(snapshot routing.Snapshot, recorder engine.Recorder) (*proxy.Proxy, error) {
	compiled, err := engine.Load(snapshot)
	if err != nil {
		return nil, err
	}
	// On a busy machine a slow PSAP is not a dead one.
	config := proxy.Config{ResponseTimeout: 10 * time.Second}
	return proxy.Listen(anyLoopbackPort, config, proxy.Dependencies{
		Decider: engine.New(compiled, engine.Options{}).Trunk(), Recorder: recorder, Log: slog.New(slog.DiscardHandler),
	})
}

// decisionBook keeps the proxy's decisions.
type decisionBook struct {
	mu        sync.Mutex
	decisions []engine.Decision
}

// Record implements [engine.Recorder].
func (b *decisionBook) Record(decision engine.Decision) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.decisions = append(b.decisions, decision)
}

// complete adds the proxy's view of a call to the MSC's.
func (b *decisionBook) complete(r Report) Report {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, decision := range b.decisions {
		if decision.Call.CallID == r.CallID && decision.Outcome != nil {
			r.Class, r.Region, r.Reason, r.Echo = decision.Call.Class, decision.Region, decision.Reason, decision.Outcome.Echo
		}
	}
	return r
}
