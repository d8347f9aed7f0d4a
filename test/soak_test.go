package test

import (
	"flag"
	"fmt"
	"net/http"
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

// TestSoak runs for as long as -soak says, and otherwise for one round.
func TestSoak(t *testing.T) {
	if *soakTime == 0 {
		t.Parallel()
		mixedCalls(t)
		return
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
	t.Logf("%.0f probes (%.0f good), %.0f plans, %.0f failovers, %.0f s of CPU", d.metric(probesRun), d.metric(probesRun+`{fault="",reason="ok"`),
		d.metric(`ecallctl_plan_reloads_total{result="ok"}`), d.metric(failovers), d.metric("process_cpu_seconds_total"))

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
	defer results.print(t)
	d.endMixedCalls()
}

// mixedCalls is one round of the soak.
func mixedCalls(t *testing.T) {
	d := startMixedCalls(t)
	d.operate(1)
	d.awaitMetric(probesRun, 1)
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
	// The refusing PSAP keeps its place, so that calls keep failing over. The
	// ringing one is waited for, or a call that is to be cancelled might be answered.
	d.serve("proxy: {response_timeout: 30s}\nprobes: {interval: 30s, keep_all_audio: true}\nhealth: {ping_interval: 5s, down_after: 1000000}")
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
		// On a busy machine the node may be shedding.
		if status, _ := d.fetch(path); status != http.StatusOK && status != http.StatusServiceUnavailable {
			d.t.Errorf("GET %s gives %d", path, status)
		}
	}
	d.run("drain", "north", "-m", "works")
	d.run("restore", "north")
	d.reload(2*round + 1)
	_, err := d.client().Publish(d.t.Context(), d.writePlan(d.t.TempDir(), 2*round), "", fmt.Sprint("round ", round))
	testkit.Check(d.t, err)
	// The folder's next edit goes live only if the folder holds the live plan.
	d.run("plan", "rollback")
}

func (d *drill) endMixedCalls() {
	proxied, _ := d.loseNone()
	if proxied.byPSAP["tone"] == 0 || !d.isZero("ecallctl_proxy_tone_fallbacks_total") || d.metric(failovers) == 0 {
		d.t.Errorf("tones or failovers are missing: %v", proxied.byPSAP)
	}
	testkit.Eventually(d.t, "the proxy to hold no call", func() bool {
		return d.isZero("ecallctl_proxy_unanswered_calls") && d.isZero("ecallctl_proxy_anchored_calls")
	})
}
