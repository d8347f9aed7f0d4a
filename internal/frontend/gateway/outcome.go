package gateway

import (
	"context"
	"errors"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway/h248"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway/mgcp"
)

// result is how a command ended.
type result string

const (
	done      result = "done"
	refused   result = "refused"
	timedOut  result = "timeout"
	cancelled result = "cancelled"
	failed    result = "failed"
)

func resultOf(err error) result {
	switch {
	case err == nil:
		return done
	case errors.As(err, new(*ecctl.H248Error)), errors.As(err, new(mgcp.RefusedError)):
		return refused
	case errors.Is(err, h248.ErrSilent), errors.Is(err, errUnconfirmed):
		return timedOut
	case errors.Is(err, context.Canceled), errors.Is(err, mgcp.ErrForgotten):
		return cancelled
	}
	return failed
}

// conclude adds the end of a command to a decision, and counts it.
func (c *Controller) conclude(d engine.Decision, gateway, signal string, err error) engine.Decision {
	c.metrics.commands.WithLabelValues(gateway, string(resultOf(err))).Inc()
	if errors.Is(err, context.Canceled) {
		err = errors.New("the node stopped first")
	}
	if err != nil {
		c.options.Log.Warn("an echo canceller may still be on", "call_id", d.Call.CallID, "decision_id", d.ID, "gateway", gateway, "error", err)
		return noted(d, fmt.Sprintf("the gateway %s did not confirm that its canceller is off: %v", gateway, err))
	}
	return amended(d, func(o *engine.Outcome) { o.Echo, o.EchoSignals = ecctl.Disable, []string{signal} })
}

// amended changes a copy of the outcome, since an earlier state of the decision
// may be on its way to a client.
func amended(d engine.Decision, change func(*engine.Outcome)) engine.Decision {
	var outcome engine.Outcome
	if d.Outcome != nil {
		outcome = *d.Outcome
	}
	change(&outcome)
	d.Outcome = &outcome
	return d
}

func kept(d engine.Decision) engine.Decision {
	return amended(d, func(o *engine.Outcome) { o.Echo = ecctl.Keep })
}

func noted(d engine.Decision, note string) engine.Decision {
	return amended(d, func(o *engine.Outcome) {
		if o.Note != "" {
			o.Note += "; "
		}
		o.Note += note
	})
}

type metrics struct{ commands, skipped *prometheus.CounterVec }

func newMetrics(registerer prometheus.Registerer) metrics {
	with := promauto.With(registerer)
	return metrics{
		commands: with.NewCounterVec(prometheus.CounterOpts{
			Name: "ecallctl_gateway_commands_total", Help: "Calls whose echo canceller a gateway was to switch off, by result.",
		}, []string{"gateway", "result"}),
		skipped: with.NewCounterVec(prometheus.CounterOpts{
			Name: "ecallctl_gateway_skipped_total", Help: "Calls that named a gateway which was then not commanded.",
		}, []string{"reason"}),
	}
}

// expect starts a gateway's series at 0, so that an alert sees the first failure.
func (m metrics) expect(gateway string) {
	for _, r := range []result{done, refused, timedOut, cancelled, failed} {
		m.commands.WithLabelValues(gateway, string(r))
	}
}
