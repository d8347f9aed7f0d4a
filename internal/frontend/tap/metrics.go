package tap

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	up                                     prometheus.Gauge
	packets, dropped, storeErrors          prometheus.Counter
	entries, anonymous, lookups, handovers *prometheus.CounterVec
}

func newMetrics(registerer prometheus.Registerer) *metrics {
	with := promauto.With(registerer)
	options := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Name: "ecallctl_tap_" + name + "_total", Help: help}
	}
	return &metrics{
		up:          with.NewGauge(prometheus.GaugeOpts{Name: "ecallctl_tap_up", Help: "Whether the interface or stream is being read."}),
		packets:     with.NewCounter(options("packets", "Packets read.")),
		dropped:     with.NewCounter(options("dropped_packets", "Packets that the kernel dropped before the tap could read them.")),
		storeErrors: with.NewCounter(options("store_errors", "Reads and writes of the shared store that failed or were given up.")),
		entries:     with.NewCounterVec(options("entries", "Calls and sessions remembered."), []string{"kind"}),
		anonymous:   with.NewCounterVec(options("anonymous", "Calls and sessions with no identity to be remembered by."), []string{"kind"}),
		lookups:     with.NewCounterVec(options("lookups", "Emergency calls that asked the tap, by what they gained."), []string{"result"}),
		handovers:   with.NewCounterVec(options("srvcc", "Emergency SRVCC requests, by whether they moved a known NG-eCall."), []string{"result"}),
	}
}
