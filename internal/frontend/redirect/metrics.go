package redirect

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/internal/sip"
)

var (
	protocols   = [...]sip.Protocol{sip.UDP, sip.TCP, sip.TLS}
	methodNames = [...]string{sip.Invite, sip.Ack, sip.Cancel, sip.Options, "other"}
)

// metrics holds each series ready, which spares a call the lookup by label and
// lets an alert see the step from 0 to 1.
type metrics struct {
	requests        [len(protocols)][len(methodNames)]prometheus.Counter
	faults          [len(faultNames)]prometheus.Counter
	retransmissions prometheus.Counter
}

func newMetrics(registerer prometheus.Registerer, connections func() int) *metrics {
	factory := promauto.With(registerer)
	m := &metrics{retransmissions: factory.NewCounter(prometheus.CounterOpts{
		Name: "ecallctl_redirect_retransmissions_total",
		Help: "INVITEs that repeated an earlier one and were not decided again.",
	})}
	requests := factory.NewCounterVec(prometheus.CounterOpts{
		Name: "ecallctl_redirect_requests_total",
		Help: "SIP requests from permitted sources, retransmissions included.",
	}, []string{"transport", "method"})
	for p, protocol := range protocols {
		for i, method := range methodNames {
			m.requests[p][i] = requests.WithLabelValues(strings.ToLower(string(protocol)), method)
		}
	}
	faults := factory.NewCounterVec(prometheus.CounterOpts{
		Name: "ecallctl_redirect_faults_total",
		Help: "Messages and connections that the redirect server gave up.",
	}, []string{"reason"})
	for f, reason := range faultNames {
		m.faults[f] = faults.WithLabelValues(reason)
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "ecallctl_redirect_connections",
		Help: "Open TCP and TLS connections.",
	}, func() float64 { return float64(connections()) })
	return m
}

func (m *metrics) request(over sip.Protocol, method string) prometheus.Counter {
	at := slices.Index(methodNames[:], method)
	if at < 0 {
		at = len(methodNames) - 1
	}
	return m.requests[slices.Index(protocols[:], over)][at]
}
