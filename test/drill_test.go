package test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

const manual = "urn:service:sos.ecall.manual"

// drill is a node between SIPp callers and SIPp PSAPs, to which a test does something.
type drill struct {
	*testNode
	t    *testing.T
	plan string
	// Manual eCalls go to north over UDP, automatic ones to northTCP, and then both to backup.
	north, northTCP, backup *psap
	others                  []*psap
	streams                 []*calls
}

func newDrill(t *testing.T) *drill {
	return &drill{
		t: t, plan: t.TempDir(),
		north:    &psap{ID: "north", region: "north", serves: "ecall-manual"},
		northTCP: &psap{ID: "north-tcp", region: "north", serves: "ecall-automatic", tcp: true},
		backup:   &psap{ID: "backup", region: "*", serves: anyClasses},
	}
}

func (d *drill) psaps() []*psap { return append([]*psap{d.north, d.northTCP, d.backup}, d.others...) }

// prepare starts the PSAPs, and makes the node ready to be started.
func (d *drill) prepare(config string) *drill {
	for _, p := range d.psaps() {
		p.start(d.t)
	}
	d.writePlan(d.plan, 0)
	d.testNode = newNode(d.t, config, "--plan", d.plan)
	return d
}

func (d *drill) serve(config string) *drill {
	d.prepare(config).start()
	return d
}

// writePlan writes the drill's plan. Its editions differ in a part that no call uses.
func (d *drill) writePlan(dir string, edition int) routing.Snapshot {
	var rows []string
	for _, p := range d.psaps() {
		rows = append(rows, p.row())
	}
	rows = append(rows, fmt.Sprintf("unused,south,emergency,1,tel:+447700900%03d,none,no,,", edition%1000))
	snapshot, err := routing.ReadDir(writePlan(d.t, dir, rows...))
	testkit.Check(d.t, err)
	return snapshot
}

// reload writes an edition to the node's folder, and waits until it is live.
func (d *drill) reload(edition int) (revision string) {
	d.t.Helper()
	revision = d.writePlan(d.plan, edition).Revision()
	d.awaitMetric(`ecallctl_plan_info{revision="`+revision, 1)
	return revision
}

// The usual streams of calls.
var (
	proxiedUDP    = calls{URN: manual, Hold: time.Second}
	proxiedTCP    = calls{URN: automatic, MSD: true, tcp: true, Hold: time.Second}
	redirectedUDP = calls{URN: manual, Redirected: true}
	redirectedTCP = calls{URN: automatic, MSD: true, tcp: true, Redirected: true}
	usualCalls    = []calls{proxiedUDP, proxiedTCP, redirectedUDP, redirectedTCP}
)

// call starts streams of calls, and waits until they flow.
func (d *drill) call(kinds ...calls) {
	for _, kind := range kinds {
		if kind.rate == 0 {
			kind.rate = sized(20, 50)
		}
		d.streams = append(d.streams, kind.start(d.t, d.testNode))
	}
	d.awaitCalls()
}

// awaitCalls waits until each stream has had a few more calls routed.
func (d *drill) awaitCalls() {
	d.t.Helper()
	var before []int
	for _, stream := range d.streams {
		before = append(before, tallyOf(d.t, stream).routed)
	}
	for i, stream := range d.streams {
		testkit.Eventually(d.t, "calls to be routed", func() bool { return tallyOf(d.t, stream).routed >= before[i]+3 })
	}
}

// endure lets calls meet the present state of things.
func (d *drill) endure() {
	d.t.Helper()
	time.Sleep(sized(0, 5*time.Second))
	d.awaitCalls()
}

func (d *drill) awaitMetric(series string, atLeast float64) {
	d.t.Helper()
	testkit.Eventually(d.t, fmt.Sprint(series, " to reach ", atLeast), func() bool { return d.metric(series) >= atLeast })
}

// hangUp stops the streams, waits for their last calls, and adds them to the results.
func (d *drill) hangUp() (proxied, redirected tally) {
	for _, stream := range d.streams {
		stream.stop()
	}
	var toProxy, toRedirect []*calls
	for _, stream := range d.streams {
		stream.finish(d.t)
		if stream.Redirected {
			toRedirect = append(toRedirect, stream)
		} else {
			toProxy = append(toProxy, stream)
		}
	}
	d.streams = nil
	proxied, redirected = tallyOf(d.t, toProxy...), tallyOf(d.t, toRedirect...)
	results.add(d.t, "proxy", proxied)
	results.add(d.t, "redirect", redirected)
	return proxied, redirected
}

// loseNone is hangUp where every call must have been routed and ended.
func (d *drill) loseNone() (proxied, redirected tally) {
	d.t.Helper()
	proxied, redirected = d.hangUp()
	for _, got := range []tally{proxied, redirected} {
		if got.routed != got.offered || got.ended != got.offered {
			d.t.Errorf("of %d calls, %d were routed and %d ended", got.offered, got.routed, got.ended)
		}
	}
	return proxied, redirected
}

var results resultTable

type resultTable struct {
	mu   sync.Mutex
	rows []string
}

func (r *resultTable) add(t *testing.T, listener string, got tally) {
	if got.offered == 0 {
		return
	}
	var shares []string
	for _, id := range slices.Sorted(maps.Keys(got.byPSAP)) {
		shares = append(shares, fmt.Sprint(id, " ", got.byPSAP[id]))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rows = append(r.rows, fmt.Sprintf("%s\t%s\t%d\t%d\t%d\t%d\t%.2f s\t%s\n", strings.TrimPrefix(t.Name(), "TestFaults/"), listener,
		got.offered, got.routed, got.offered-got.routed, got.routed-got.ended, got.slowest.Seconds(), strings.Join(shares, ", ")))
}

// print shows the rows so far, and forgets them.
func (r *resultTable) print(t *testing.T) {
	table := tabwriter.NewWriter(t.Output(), 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "FAULT\tLISTENER\tOFFERED\tROUTED\tLOST\tNOT ENDED\tSLOWEST\tROUTED TO\n", strings.Join(r.rows, ""))
	r.rows = nil
	testkit.Check(t, table.Flush())
}
