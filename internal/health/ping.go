package health

import (
	"context"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
)

// Target is a PSAP's live SIP address.
type Target struct{ PSAP, URI string }

// Ping sends OPTIONS and gives the final status.
type Ping func(ctx context.Context, uri string) (status int, err error)

// pingsAtOnce bounds the pings in flight. With the default timeout, a round of
// 1,000 silent PSAPs takes half a minute.
const pingsAtOnce = 64

// PingAll pings each target once.
func (t *Tracker) PingAll(ctx context.Context, targets []Target, ping Ping) {
	var group errgroup.Group
	group.SetLimit(pingsAtOnce)
	for _, target := range targets {
		group.Go(func() error {
			failure := pingFailure(ctx, t.config.PingTimeout, target.URI, ping)
			if ctx.Err() == nil {
				t.observe(t.pings, target.PSAP, failure, t.config.DownAfter)
			}
			return nil
		})
	}
	_ = group.Wait() // No ping returns an error.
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
