package proxy

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// callResult tells how the set-up of a call ended.
type callResult string

const (
	answered  callResult = "answered"
	cancelled callResult = "cancelled"
	failed    callResult = "failed"
	noRoute   callResult = "no-route"
	// unwatched calls were forwarded, but their end was not waited for.
	unwatched callResult = "unwatched"
)

type metrics struct {
	calls                    map[callResult]prometheus.Counter
	refusals, faults         *prometheus.CounterVec
	failovers, toneFallbacks prometheus.Counter
	unanswered               prometheus.Gauge
}

func newMetrics(registerer prometheus.Registerer, anchored *rtprelay.Relay, sockets *transport.Transport) *metrics {
	with := promauto.With(registerer)
	opts := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Name: "ecallctl_proxy_" + name, Help: help}
	}
	with.NewGaugeFunc(prometheus.GaugeOpts(opts("anchored_calls", "Calls whose media passes through the relay.")),
		func() float64 { return float64(anchored.Calls()) })
	with.NewGaugeFunc(prometheus.GaugeOpts(opts("waiting_calls", "New calls that wait for their turn under overload.")),
		func() float64 { return float64(sockets.Waiting()) })
	m := &metrics{
		calls:         map[callResult]prometheus.Counter{},
		refusals:      with.NewCounterVec(opts("refused_total", "Requests that were not forwarded, by reason."), []string{"reason"}),
		faults:        with.NewCounterVec(opts("transport_faults_total", "Messages and connections that were dropped, by fault."), []string{"fault"}),
		failovers:     with.NewCounter(opts("failovers_total", "Moves of a call to its next route.")),
		toneFallbacks: with.NewCounter(opts("tone_fallbacks_total", "Answered calls that got disable signalling in place of the tone.")),
		unanswered:    with.NewGauge(prometheus.GaugeOpts(opts("unanswered_calls", "Calls that wait for an answer."))),
	}
	calls := with.NewCounterVec(opts("calls_total", "Calls by how their set-up ended."), []string{"result"})
	// An alert on a rise needs the zero before it.
	for _, result := range []callResult{answered, cancelled, failed, noRoute, unwatched} {
		m.calls[result] = calls.WithLabelValues(string(result))
	}
	m.refusals.WithLabelValues(wrongSource.label)
	m.faults.WithLabelValues(string(transport.Overload))
	return m
}
