package test

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

var soakTime = flag.Duration("soak", 0, "run TestSoak for this long: 20m or more, since the node's bounded memories take 7 minutes to fill")

// gauges must not grow in a soak, beyond their noise.
var gauges = []struct {
	name, series string
	unit, noise  float64
}{
	{"resident MB", "process_resident_memory_bytes", 1e6, 5},
	{"heap goal MB", "go_memstats_next_gc_bytes", 1e6, 2},
	{"goroutines", "go_goroutines", 1, 20},
	{"descriptors", "process_open_fds", 1, 10},
}

func TestSoak(t *testing.T) {
	if *soakTime == 0 {
		t.Skip("it runs with -soak 20m")
	}
	const sampleEvery = 2 * time.Second
	d := startMixedCalls(t)
	samples := make([][]float64, len(gauges))
	ticks := time.Tick(sampleEvery)
	for round := range int(*soakTime / sampleEvery) {
		<-ticks
		for i, gauge := range gauges {
			samples[i] = append(samples[i], d.metric(gauge.series)/gauge.unit)
		}
		if round%5 == 0 {
			d.operate(1 + round/5)
		}
	}
	d.endMixedCalls()
	results.print(t)
	t.Logf("%.0f probes, %.0f plans, %.0f failovers, %.0f s of CPU", d.metric("ecallctl_probes_total"),
		d.metric(`ecallctl_plan_reloads_total{result="ok"}`), d.metric("ecallctl_proxy_failovers_total"), d.metric("process_cpu_seconds_total"))

	for i, gauge := range gauges {
		var medians []float64
		for third := range slices.Chunk(samples[i], (len(samples[i])+2)/3) {
			medians = append(medians, slices.Sorted(slices.Values(third))[len(third)/2])
		}
		t.Logf("%s: %.0f in the median of each third, %.0f at most", gauge.name, medians, slices.Max(samples[i]))
		if medians[2] > 1.05*medians[1]+gauge.noise {
			t.Errorf("%s is not flat: %.0f", gauge.name, samples[i])
		}
	}
}

// mixedCalls is one round of the soak.
func mixedCalls(t *testing.T) {
	d := startMixedCalls(t)
	d.operate(1)
	d.awaitMetric("ecallctl_probes_total", 1)
	d.endure()
	d.endMixedCalls()
}

// startMixedCalls offers 100 calls a second to the proxy and 100 to the redirect server.
func startMixedCalls(t *testing.T) *drill {
	d := newDrill(t)
	testURI := "sip:test@" + listenPSAP(t, "127.0.0.1:0", probe.PSAPConfig{Mode: probe.Push}).Addr().String()
	d.north.testURI, d.northTCP.testURI = testURI, testURI
	d.others = []*psap{
		{ID: "refusing", region: "north", serves: "emergency", Refuses: true},
		{ID: "tone", region: "east", serves: anyClasses, tone: true},
		{ID: "ringing", region: "west", serves: anyClasses, Rings: testkit.Patience},
	}
	// The refusing PSAP keeps its place, so that calls keep failing over.
	d.serve("probes: {interval: 30s, keep_all_audio: true}\nhealth: {ping_interval: 5s, down_after: 1000000}")
	at := func(rate int, kind calls) calls {
		kind.rate = rate
		return kind
	}
	d.call(at(40, proxiedUDP), at(35, proxiedTCP), at(50, redirectedUDP), at(50, redirectedTCP),
		at(10, calls{URN: sos, Hold: time.Second}),
		at(5, calls{URN: automatic, Cell: eastCell, Hold: sized(time.Second, 5*time.Second)}),
		at(10, calls{URN: sos, Cell: westCell, Cancelled: true}))
	return d
}

// operate does what planners, operators and their tools do.
func (d *drill) operate(round int) {
	for _, path := range []string{"/v1/status", "/v1/calls", "/v1/changes", "/v1/probes?psap=north&class=ecall-manual&kind=ng", "/v1/plan/archive"} {
		d.get(path)
	}
	d.run("drain", "north", "-m", "works")
	d.run("restore", "north")
	d.run("plan", "publish", d.writePlan(d.t.TempDir(), 2*round), "-m", fmt.Sprint("round ", round))
	d.writePlan(d.plan, 2*round+1)
	d.awaitEdition(2*round + 1)
}

func (d *drill) endMixedCalls() {
	proxied, _ := d.loseNone()
	if proxied.byPSAP["tone"] == 0 || d.metric("ecallctl_proxy_tone_fallbacks_total") > 0 || d.metric("ecallctl_proxy_failovers_total") == 0 {
		d.t.Errorf("tones or failovers are missing: %v", proxied.byPSAP)
	}
	if all, good := d.metric("ecallctl_probes_total"), d.metric(`ecallctl_probes_total{fault="",reason="ok"}`); good < all {
		d.t.Logf("%.0f of %.0f probes succeeded", good, all)
	}
	testkit.Eventually(d.t, "the proxy to hold no call", func() bool {
		return d.metric("ecallctl_proxy_unanswered_calls")+d.metric("ecallctl_proxy_anchored_calls") == 0
	})
}
