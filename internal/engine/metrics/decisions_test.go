package metrics

import (
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

func TestRecord(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	d := NewDecisions(registry)
	routed := engine.Decision{
		Call: setup.Call{Class: ecflags.Automatic}, RegionSource: engine.RegionByCell,
		Routes: []engine.Route{{PSAP: "north"}, {PSAP: "south"}}, Took: time.Millisecond,
	}
	d.Record(routed)
	d.Record(routed)
	d.Record(engine.Decision{
		Call:   setup.Call{Class: ecflags.Emergency, Anomalies: []setup.Anomaly{"sip-bare-lf"}},
		Routes: []engine.Route{{PSAP: "bad\xff"}}, Fallback: true, Warnings: []engine.Warning{engine.PolicyLate},
	})
	d.Record(engine.Decision{Call: setup.Call{Class: ecflags.NonEmergency}})

	testkit.Check(t, testutil.CollectAndCompare(d.decisions, strings.NewReader(`
# HELP ecallctl_decisions_total Decisions by class of call, first PSAP and use of the fallback routes.
# TYPE ecallctl_decisions_total counter
ecallctl_decisions_total{class="ecall-automatic",fallback="false",psap="north"} 2
ecallctl_decisions_total{class="emergency",fallback="true",psap="bad?"} 1
ecallctl_decisions_total{class="non-emergency",fallback="false",psap=""} 1
`)))
	for name, counter := range map[string]prometheus.Counter{
		"fallbacks": d.fallbacks.WithLabelValues("emergency"),
		"warnings":  d.warnings.WithLabelValues("policy-late"),
		"anomalies": d.anomalies.WithLabelValues("sip-bare-lf"),
	} {
		if got := testutil.ToFloat64(counter); got != 1 {
			t.Errorf("%s: got %v, want 1", name, got)
		}
	}
	if problems, err := testutil.GatherAndLint(registry); err != nil || len(problems) > 0 {
		t.Errorf("%v %v", problems, err)
	}
}
