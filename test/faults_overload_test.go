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

func (d *drill) awaitNoShedding() {
	d.t.Helper()
	testkit.Eventually(d.t, "the node to calm down", func() bool { return d.isZero("ecallctl_shedding") })
}

// awaitCalm waits until probes and the console have resumed.
func (d *drill) awaitCalm() {
	d.t.Helper()
	d.awaitNoShedding()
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
		f := startFlood(t, kind, share, sized(2*time.Second, 3*time.Second))
		<-f.over
		f.report(f.loseNone())
		f.awaitCalm()
	}
}

// lastingOverload offers more than can be served before callers give up. Calls
// must be lost, so what counts is that the node goes on serving, and recovers.
func lastingOverload(kind calls, share float64) func(*testing.T) {
	return func(t *testing.T) {
		f := startFlood(t, kind, share, 40*time.Second)
		time.Sleep(f.duration / 2)
		before, since := tallyOf(t, f.streams...).routed, time.Now()
		<-f.over
		served := float64(tallyOf(t, f.streams...).routed-before) / time.Since(since).Seconds()
		t.Logf("in the second half the node routes %.0f calls a second", served)
		if served < f.sustained/2 {
			t.Errorf("overload has cost the node most of its %.0f calls a second", f.sustained)
		}
		f.report(f.hangUp())
		f.awaitCalm()
		f.call(kind)
		f.endure()
		f.loseNone()
	}
}

// flood is a drill with five times the calls that its node is measured to sustain.
type flood struct {
	*drill
	sustained float64 // calls a second
	duration  time.Duration
	over      chan struct{}
}

// startFlood gives the node only a share of a core, or SIPp would give out first.
func startFlood(t *testing.T, kind calls, share float64, duration time.Duration) flood {
	f := flood{drill: serveWithProbes(t, ""), duration: duration, over: make(chan struct{})}
	f.limitCPU(share)

	// With a fixed number of calls open, they come as fast as they are served.
	paced := kind
	paced.rate, paced.atOnce = 10_000, 200
	stream, began := paced.start(t, f.testNode), time.Now()
	time.Sleep(sized(3*time.Second, 6*time.Second))
	stream.finish(t)
	f.sustained = float64(tallyOf(t, stream).ended) / time.Since(began).Seconds()
	f.awaitNoShedding()

	kind.rate = int(5 * f.sustained)
	stream = kind.start(t, f.testNode)
	f.streams = []*calls{stream}
	time.AfterFunc(duration, func() {
		stream.stop()
		close(f.over)
	})
	f.awaitShedding()
	return f
}

func (f flood) report(proxied, redirected tally) {
	offered := float64(proxied.offered+redirected.offered) / f.duration.Seconds()
	f.t.Logf("%.0f calls a second are sustained, and SIPp offered %.1f times that for %s; the node takes %.0f MB, and left %.0f calls out of the recent calls and %.0f out of the decision log",
		f.sustained, offered/f.sustained, f.duration, f.metric("process_resident_memory_bytes")/1e6,
		f.metric("ecallctl_recent_calls_skipped_total"), f.metric("ecallctl_decision_log_dropped_total"))
}

// limitCPU stops the node whenever it has used up its share of a core, as a
// container's quota does.
func (n *testNode) limitCPU(share float64) {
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

func (n *testNode) cpuTime() (sum time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", n.PID()))
	for _, thread := range threads {
		stat, _ := os.ReadFile(thread) // A thread that has gone counts nothing.
		running, _, _ := strings.Cut(string(stat), " ")
		nanoseconds, _ := strconv.ParseInt(running, 10, 64)
		sum += time.Duration(nanoseconds)
	}
	return sum
}
