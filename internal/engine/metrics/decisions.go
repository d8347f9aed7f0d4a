// Package metrics counts decisions for Prometheus, whichever front end asked for
// them.
package metrics

import (
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// Decisions is an [engine.Recorder]. Its labels come from fixed lists or from
// the plan, never from the wire, so a caller cannot make series.
type Decisions struct {
	decisions, fallbacks, regions, unplaced, anomalies, warnings *prometheus.CounterVec
	duration                                                     prometheus.Histogram
}

// NewDecisions registers the metrics, unless the registerer is nil.
func NewDecisions(registerer prometheus.Registerer) *Decisions {
	factory := promauto.With(registerer)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	d := &Decisions{
		decisions: counter("ecallctl_decisions_total",
			"Decisions by class of call, first PSAP and use of the fallback routes.", "class", "psap", "fallback"),
		fallbacks: counter("ecallctl_decision_fallbacks_total",
			"Decisions for which the policy gave nothing usable.", "class"),
		regions: counter("ecallctl_decision_regions_total",
			"Decisions by what placed the call in its region.", "source"),
		unplaced: counter("ecallctl_calls_unplaced_total",
			"Emergency calls whose region could not be found. Test calls are left out.", "class"),
		anomalies: counter("ecallctl_call_anomalies_total",
			"Oddities of calls that were routed all the same.", "anomaly"),
		warnings: counter("ecallctl_decision_warnings_total",
			"Shortcomings of the plan or the policy that calls ran into.", "warning"),
		duration: factory.NewHistogram(prometheus.HistogramOpts{
			Name:    "ecallctl_decision_duration_seconds",
			Help:    "Time taken to decide a call.",
			Buckets: []float64{10e-6, 100e-6, 250e-6, 500e-6, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1},
		}),
	}
	// Calls are rare, and an alert on increase() misses a series that begins at 1.
	for _, class := range ecflags.Classes() {
		d.fallbacks.WithLabelValues(string(class))
		d.unplaced.WithLabelValues(string(class))
	}
	return d
}

// Record implements [engine.Recorder].
func (d *Decisions) Record(decision engine.Decision) {
	class, psap, source := string(decision.Call.Class), "", "none"
	if len(decision.Routes) > 0 {
		// The client panics on a label that is not UTF-8.
		psap = strings.ToValidUTF8(decision.Routes[0].PSAP, "?")
	}
	if decision.RegionSource != "" {
		source = string(decision.RegionSource)
	}
	d.decisions.WithLabelValues(class, psap, strconv.FormatBool(decision.Fallback)).Inc()
	d.regions.WithLabelValues(source).Inc()
	d.duration.Observe(decision.Took.Seconds())
	if decision.Fallback {
		d.fallbacks.WithLabelValues(class).Inc()
	}
	if decision.IsRealCall() && decision.Region == "" {
		d.unplaced.WithLabelValues(class).Inc()
	}
	for _, anomaly := range decision.Call.Anomalies {
		d.anomalies.WithLabelValues(string(anomaly)).Inc()
	}
	for _, warning := range decision.Warnings {
		d.warnings.WithLabelValues(string(warning)).Inc()
	}
}
