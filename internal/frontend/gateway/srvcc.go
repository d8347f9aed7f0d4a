package gateway

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
)

// OnSRVCC commands each gateway that has circuits for handovers, and adds the
// results to the decision. The tap records it.
func (c *Controller) OnSRVCC(ctx context.Context, d *engine.Decision) {
	if !wantsOff(firstTreatment(*d)) {
		*d = kept(*d)
		return
	}
	gateways := slices.DeleteFunc(slices.Clone(c.config.H248), func(g H248) bool { return g.SRVCC.Termination == "" })
	if len(gateways) == 0 {
		*d = noted(*d, "no gateway was commanded: none has circuits for srvcc")
		return
	}
	results := make([]error, len(gateways))
	var commands sync.WaitGroup
	for i, g := range gateways {
		commands.Go(func() { results[i] = guarded(func() error { return c.commandCircuits(ctx, g) }) })
	}
	commands.Wait()
	for i, g := range gateways {
		*d = c.conclude(*d, g.Name, "h248", results[i])
	}
}

// commandCircuits first gives the MSC time to seize one of them.
func (c *Controller) commandCircuits(ctx context.Context, g H248) error {
	select {
	case <-time.After(cmp.Or(g.SRVCC.Delay, defaultSRVCCDelay)):
		return c.client.EchoOff(ctx, g.peer(), g.SRVCC.circuits())
	case <-ctx.Done():
		return ctx.Err()
	}
}
