package test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

// serveWithProbes starts a node that probes a route every second.
func serveWithProbes(t *testing.T, config string) *drill {
	d := newDrill(t)
	testURI := "sip:test@" + listenPSAP(t, "127.0.0.1:0", probe.PSAPConfig{}).Addr().String()
	d.others = []*psap{{ID: "probed", region: "north", serves: "emergency", testURI: testURI}}
	return d.serve("probes: {interval: 1s, concurrency: 1}\n" + config)
}

const probesRun = "ecallctl_probes_total"

// awaitShedding waits until the console gives way, while monitoring goes on.
func (d *drill) awaitShedding() {
	d.t.Helper()
	d.awaitMetric("ecallctl_shedding", 1)
	d.get("/healthz")
	if status, _ := d.fetch("/v1/calls"); status != http.StatusServiceUnavailable {
		d.t.Errorf("the recent calls are answered with %d", status)
	}
}

func (d *drill) awaitCalm() {
	d.t.Helper()
	testkit.Eventually(d.t, "the node to calm down", func() bool { return d.metric("ecallctl_shedding") == 0 })
	d.awaitMetric(probesRun, d.metric(probesRun)+1)
	d.get("/v1/calls")
}

// shedding passes the node's limits without straining the machine.
func shedding(t *testing.T) {
	d := serveWithProbes(t, "shed_above: 10\nproxy: {max_transactions: 1}")
	d.call(usualCalls...)
	d.awaitShedding()
	before := d.metric(probesRun)
	time.Sleep(sized(2*time.Second, 10*time.Second))
	if after := d.metric(probesRun); after > before+1 { // One may have been under way.
		t.Errorf("%.0f probes ran meanwhile", after-before)
	}
	d.loseNone()
	if *fullSize {
		d.awaitCalm()
	}
}

// overload offers a burst that callers can wait out.
func overload(kind calls, share float64) func(*testing.T) {
	return func(t *testing.T) {
		const duration = 3 * time.Second
		d, sustained := flood(t, kind, share, duration)
		proxied, redirected := d.loseNone()
		d.reportOverload(sustained, proxied.offered+redirected.offered, duration)
		d.awaitCalm()
	}
}

// lastingOverload offers more than can be served before callers give up. Calls
// must be lost, so what counts is that the node goes on serving, and recovers.
func lastingOverload(kind calls, share float64) func(*testing.T) {
	return func(t *testing.T) {
		const duration = 40 * time.Second
		d, sustained := flood(t, kind, share, duration)
		stream := d.streams[0]
		time.Sleep(duration / 2)
		before, since := tallyOf(t, stream).routed, time.Now()
		time.Sleep(duration/2 - 2*time.Second)
		served := float64(tallyOf(t, stream).routed-before) / time.Since(since).Seconds()
		t.Logf("in the second half it routes %.0f calls a second", served)
		time.Sleep(2 * time.Second)
		proxied, redirected := d.hangUp()
		d.reportOverload(sustained, proxied.offered+redirected.offered, duration)
		d.awaitCalm()
		d.call(kind)
		d.endure()
		d.loseNone()
	}
}

// flood measures the calls a second that a node sustains, and starts five times
// as many. The node gets only a share of a core, or SIPp would give out first.
func flood(t *testing.T, kind calls, share float64, duration time.Duration) (d *drill, sustained float64) {
	const factor = 5
	if !*fullSize {
		t.Skip("it runs with -full")
	}
	d = serveWithProbes(t, "")
	d.limitCPU(share)

	// With a fixed number of calls open, they come as fast as they are served.
	paced := kind
	paced.rate, paced.atOnce = 10_000, 200
	stream, began := paced.start(t, d.node), time.Now()
	time.Sleep(6 * time.Second)
	stream.finish()
	sustained = float64(tallyOf(t, stream).ended) / time.Since(began).Seconds()
	d.awaitCalm()

	kind.rate = int(factor * sustained)
	d.streams = []*calls{kind.start(t, d.node)}
	stopping := time.AfterFunc(duration, d.streams[0].stop)
	t.Cleanup(func() { stopping.Stop() })
	d.awaitShedding()
	return d, sustained
}

func (d *drill) reportOverload(sustained float64, offered int, duration time.Duration) {
	d.t.Logf("%.0f calls a second are sustained, and SIPp offered %.1f times that for %s; the node takes %.0f MB, and left %.0f calls out of the recent calls and %.0f out of the decision log",
		sustained, float64(offered)/duration.Seconds()/sustained, duration, d.metric("process_resident_memory_bytes")/1e6,
		d.metric("ecallctl_recent_calls_skipped_total"), d.metric("ecallctl_decision_log_dropped_total"))
}

// limitCPU stops the node whenever it has used up its share of a core, as a
// container's quota does.
func (n *node) limitCPU(share float64) {
	const period = 10 * time.Millisecond
	allowance := time.Duration(share * float64(period))
	done := make(chan struct{})
	n.t.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		defer n.Signal(syscall.SIGCONT)
		for paid := n.cpuTime(); n.t.Context().Err() == nil; time.Sleep(period) {
			used := n.cpuTime()
			if paid = min(paid+allowance, used+period); paid < used {
				n.Signal(syscall.SIGSTOP)
			} else {
				n.Signal(syscall.SIGCONT)
			}
		}
	}()
}

func (n *node) cpuTime() (sum time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", n.PID()))
	for _, thread := range threads {
		stat, _ := os.ReadFile(thread) // A thread that has gone counts nothing.
		running, _, _ := strings.Cut(string(stat), " ")
		nanoseconds, _ := strconv.ParseInt(running, 10, 64)
		sum += time.Duration(nanoseconds)
	}
	return sum
}
