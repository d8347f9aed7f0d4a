package probes

import (
	"cmp"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/probe"
)

// routeMetrics lists all that routeMetric has made.
var routeMetrics []*prometheus.Desc

func routeMetric(name, help string, moreLabels ...string) *prometheus.Desc {
	description := prometheus.NewDesc("ecallctl_probe_"+name, help, append([]string{"psap", "class", "kind"}, moreLabels...), nil)
	routeMetrics = append(routeMetrics, description)
	return description
}

var (
	successMetric      = routeMetric("success", "Whether the test route's last probe succeeded. Absent while the prober is at fault.")
	proberOKMetric     = routeMetric("prober_ok", "Whether the test route's last probe could be carried out.")
	reasonMetric       = routeMetric("reason", "The reason and fault of the test route's last probe, as labels.", "reason", "fault")
	msdMetric          = routeMetric("msd_seconds", "Time from INVITE to the MSD's acknowledgement in the test route's last success.")
	sinceSuccessMetric = routeMetric("since_success_seconds", "Time since the test route's last success, or its first probe if none succeeded.")
	intervalMetric     = routeMetric("route_interval_seconds", "The time between the test route's probes; 0 if none is scheduled.")
	unprovableMetric   = routeMetric("unprovable", "1 for a test route that the prober cannot prove, with what it lacks as a label.", "lacks")
	nlpMetric          = routeMetric("nlp", "What the test route's last echo probe measured of the canceller's NLP (active, inactive or unknown), and the treatment asked for, as labels.", "nlp", "asked")
	sinceRunMetric     = routeMetric("since_run_seconds", "Time since the test route's last probe began.")
)

func (s *Scheduler) registerMetrics() {
	s.results = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "ecallctl_probes_total", Help: "Probes that this node ran.",
	}, []string{"reason", "fault"})
	interval := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "ecallctl_probe_interval_seconds", Help: "The time between probes of a test route; 0 if none is scheduled.",
	})
	interval.Set(s.config.Interval.Seconds())
	s.Metrics.MustRegister(s.results, interval, routeCollector{s})
}

type routeCollector struct{ *Scheduler }

// Describe implements [prometheus.Collector].
func (routeCollector) Describe(descriptions chan<- *prometheus.Desc) {
	for _, description := range routeMetrics {
		descriptions <- description
	}
}

// Collect reports the whole cluster's statuses, so that any one node tells all.
func (s routeCollector) Collect(metrics chan<- prometheus.Metric) {
	for _, status := range s.RouteStatuses() {
		last, success := status.Last, status.LastSuccess
		if last.ID == "" {
			continue
		}
		gauge := func(desc *prometheus.Desc, value float64, moreLabels ...string) {
			labels := append([]string{status.PSAP, string(status.Class), string(status.Kind)}, moreLabels...)
			metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
		}
		switch {
		case last.Unprovable():
			gauge(unprovableMetric, 1, string(last.Lacks))
		case last.Fault == probe.FaultProber:
			gauge(proberOKMetric, 0)
		case last.OK:
			gauge(proberOKMetric, 1)
			gauge(successMetric, 1)
		default:
			gauge(proberOKMetric, 1)
			gauge(successMetric, 0)
		}
		gauge(intervalMetric, status.Interval)
		gauge(reasonMetric, 1, string(last.Reason), string(last.Fault))
		gauge(sinceRunMetric, time.Since(last.Started).Seconds())
		gauge(sinceSuccessMetric, time.Since(cmp.Or(success.Started, status.FirstProbed)).Seconds())
		if last.NLP != "" {
			gauge(nlpMetric, 1, string(last.NLP), string(last.Echo))
		}
		if success.MSDMillis > 0 {
			gauge(msdMetric, success.MSDMillis/1000)
		}
	}
}
