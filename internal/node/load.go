package node

import (
	"cmp"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/engine"
)

// defaultShedAbove is far above a country's emergency calls, and below what the
// proxy can carry on one core.
const defaultShedAbove = 500

// calmTime is how long the rate must stay low before other work resumes.
const calmTime = 5 * time.Second

// load tells from the rate of calls when other work must give way.
type load struct {
	limit float64
	log   *slog.Logger
	calls atomic.Int64
	busy  atomic.Bool

	measured, lastHigh time.Time
}

func newLoad(limit int, log *slog.Logger, metrics prometheus.Registerer) *load {
	l := &load{limit: float64(cmp.Or(limit, defaultShedAbove)), log: log, measured: time.Now()}
	metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "ecallctl_shedding", Help: "Whether probes and the console give way to calls.",
	}, func() float64 { return gaugeOf(l.busy.Load()) }))
	return l
}

// Record implements [engine.Recorder].
func (l *load) Record(engine.Decision) { l.calls.Add(1) }

// measure also heeds a proxy that has fallen behind: on a small or starved
// machine the calls that get through never reach the limit.
func (l *load) measure(behind bool) {
	now := time.Now()
	rate := float64(l.calls.Swap(0)) / max(now.Sub(l.measured).Seconds(), 1)
	l.measured = now
	if rate > l.limit || behind {
		l.lastHigh = now
	}
	busy := now.Sub(l.lastHigh) < calmTime
	switch wasBusy := l.busy.Swap(busy); {
	case busy && !wasBusy:
		l.log.Warn("probes and the console give way to calls", "calls_per_second", int(rate), "proxy_behind", behind)
	case wasBusy && !busy:
		l.log.Info("probes and the console resume")
	}
}
