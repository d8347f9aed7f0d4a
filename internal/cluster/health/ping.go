package health

import (
	"context"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ecallctl/ecallctl/internal/base/panics"
)

// Target is a PSAP's live SIP address.
type Target struct{ PSAP, URI string }

// Ping sends OPTIONS and gives the final status.
type Ping func(ctx context.Context, uri string) (status int, err error)

// pingsAtOnce bounds the pings in flight. With the default timeout, a round of
// 1,000 silent PSAPs takes half a minute.
const pingsAtOnce = 64

// PingAll pings each target once. Only one goroutine may call it.
func (t *Tracker) PingAll(ctx context.Context, targets []Target, ping Ping) {
	t.forgetOtherTargets(targets)
	var group errgroup.Group
	group.SetLimit(pingsAtOnce)
	for _, target := range targets {
		group.Go(func() error {
			var failure string
			if err := panics.Catch(func() { failure = pingFailure(ctx, t.config.PingTimeout, target.URI, ping) }); err != nil {
				t.log.Error("a PSAP is not pinged", "psap", target.PSAP, "error", err)
			} else if ctx.Err() == nil {
				t.observe(t.pings, target.PSAP, failure, t.config.DownAfter)
			}
			return nil
		})
	}
	_ = group.Wait() // No ping returns an error.
}

// forgetOtherTargets clears the verdicts on addresses that have left the plan. A
// PSAP that has moved to a tel: address would otherwise stay down for ever.
func (t *Tracker) forgetOtherTargets(targets []Target) {
	current := make(map[Target]bool, len(targets))
	for _, target := range targets {
		current[target] = true
	}
	for target := range t.pinged {
		if !current[target] {
			t.pings.Set(target.PSAP, verdict{})
		}
	}
	t.pinged = current
}

// pingFailure takes most refusals for a sign of life, as many gateways answer
// OPTIONS with 404, 405 or 501 and yet take calls.
func pingFailure(ctx context.Context, timeout time.Duration, uri string, ping Ping) string {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	switch status, err := ping(ctx, uri); {
	case err != nil:
		return "pings: " + err.Error()
	case status == 408, status/100 == 5 && status != 501:
		return "pings: answered " + strconv.Itoa(status)
	}
	return ""
}
