package test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/ecallctl/ecallctl/internal/access"
	"github.com/ecallctl/ecallctl/internal/api"
	"github.com/ecallctl/ecallctl/internal/decisionlog"
	"github.com/ecallctl/ecallctl/internal/health"
	"github.com/ecallctl/ecallctl/internal/rollout"
	"github.com/ecallctl/ecallctl/internal/service"
	"github.com/ecallctl/ecallctl/internal/store"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// killedInMidCall has calls arriving, ringing and answered at each kill.
func killedInMidCall(t *testing.T) {
	d := newDrill(t)
	d.north.Rings = 500 * time.Millisecond
	d.serve("").call(proxiedUDP, redirectedUDP)
	for range sized(2, 10) {
		time.Sleep(rand.N(sized(100*time.Millisecond, time.Second)))
		d.Kill()
		d.start()
		d.awaitCalls()
	}
	d.loseOnlyCallsInFlight()
}

// loseOnlyCallsInFlight allows for the calls that had 100 Trying at a kill, but
// that no PSAP had taken up: nobody repeats those.
func (d *drill) loseOnlyCallsInFlight() {
	proxied, redirected := d.hangUp()
	if proxied.routed < proxied.offered*95/100 || proxied.ended != proxied.routed || redirected.ended != redirected.offered {
		d.reportLoss("the proxy's calls are %+v, and the redirect server's %+v", proxied, redirected)
	}
}

func killedInMidWrite(t *testing.T) {
	d := newDrill(t).serve("")
	d.call(proxiedUDP, redirectedUDP)
	var w writers
	for range sized(3, 30) {
		client := d.client()
		var writing sync.WaitGroup
		writing.Go(func() { w.publish(d, client) })
		writing.Go(func() { w.drain(d, client) })
		d.awaitMetric(`ecallctl_plan_reloads_total{result="ok"}`, 3)
		time.Sleep(rand.N(100 * time.Millisecond))
		logged := int(d.metric("ecallctl_decision_log_written_total"))
		d.Kill()
		writing.Wait()
		d.checkStore()
		d.start()
		w.checkKept(d)
		if w.decisions += logged; d.countDecisions() < w.decisions {
			t.Errorf("the decision log has %d of the %d lines that were written", d.countDecisions(), w.decisions)
		}
		d.awaitCalls()
	}
	t.Logf("%d plans and %d drains were confirmed", w.plans, w.drains)
	d.loseOnlyCallsInFlight()
}

// writers make changes until the node dies, and remember those that it confirmed.
type writers struct {
	plans, drains, decisions int
	revision                 string
}

func (w *writers) publish(d *drill, client *api.Client) {
	dir := d.t.TempDir()
	for {
		snapshot := d.writePlan(dir, w.plans+1)
		if _, err := client.Publish(d.t.Context(), snapshot, "", ""); err != nil {
			return
		}
		w.plans, w.revision = w.plans+1, snapshot.Revision()
	}
}

func (w *writers) drain(d *drill, client *api.Client) {
	for {
		if result, err := client.Drain(d.t.Context(), "north-tcp", fmt.Sprint(w.drains+1)); err != nil || result.Warning != "" {
			return
		}
		w.drains++
	}
}

// checkKept allows for one more change, which was stored but not confirmed.
func (w *writers) checkKept(d *drill) {
	history, err := d.client().History(d.t.Context())
	testkit.Check(d.t, err)
	if history.Live != history.History[0].Revision || !slices.ContainsFunc(history.History[:2], func(e rollout.Entry) bool { return e.Revision == w.revision }) {
		d.t.Errorf("revision %s was confirmed, but the history is %+v", w.revision, history)
	}
	if got := d.healthOf("north-tcp").Cause; w.drains > 0 && got != fmt.Sprint(w.drains) && got != fmt.Sprint(w.drains+1) {
		d.t.Errorf("drain %d was confirmed, but the node has %q", w.drains, got)
	}
	for _, path := range []string{"/v1/calls", "/v1/changes", "/v1/plan/archive?revision=" + history.History[1].Revision} {
		d.get(path)
	}
}

func (n *node) client() *api.Client {
	token, err := os.ReadFile(filepath.Join(n.data, service.TokenFile))
	testkit.Check(n.t, err)
	client, err := api.NewClient(n.http, strings.TrimSpace(string(token)), access.TLSFiles{})
	testkit.Check(n.t, err)
	return client
}

func (n *node) healthOf(id string) health.Status {
	psaps := n.status().PSAPs
	return psaps[slices.IndexFunc(psaps, func(p api.PSAP) bool { return p.ID == id })].Health
}

// checkStore has bbolt check every page of a node that is not running.
func (n *node) checkStore() {
	db, err := bbolt.Open(filepath.Join(n.data, store.FileName), 0, &bbolt.Options{ReadOnly: true})
	testkit.Check(n.t, err)
	defer db.Close()
	testkit.Check(n.t, db.View(func(tx *bbolt.Tx) (err error) {
		for fault := range tx.Check() {
			err = errors.Join(err, fault)
		}
		return err
	}))
}

// countDecisions fails for any broken line but the last, which may be being written.
func (n *node) countDecisions() (count int) {
	names, err := filepath.Glob(filepath.Join(n.data, "decisions*.jsonl"))
	testkit.Check(n.t, err)
	for _, name := range names {
		content, err := os.ReadFile(name)
		testkit.Check(n.t, err)
		text := string(content)
		for _, err := range decisionlog.Read(strings.NewReader(text[:strings.LastIndex(text, "\n")+1])) {
			testkit.Check(n.t, err)
			count++
		}
	}
	return count
}

// smallDisk puts the node's data folder on a disk of its own.
func (d *drill) smallDisk() (fill, free func()) {
	const size = 32 << 20
	testkit.Check(d.t, os.Mkdir(d.data, 0o700))
	output(d.t, exec.Command("mount", "-t", "tmpfs", "-o", fmt.Sprint("size=", size), "tmpfs", d.data))
	d.t.Cleanup(func() { output(d.t, exec.Command("umount", "--lazy", d.data)) })
	ballast := filepath.Join(d.data, "ballast")
	fill = func() {
		if err := os.WriteFile(ballast, make([]byte, size+1), 0o600); !errors.Is(err, syscall.ENOSPC) {
			d.t.Fatalf("filling the disk: %v", err)
		}
	}
	return fill, func() { testkit.Check(d.t, os.Remove(ballast)) }
}

const (
	storeUp          = `ecallctl_store_up{store="local"}`
	decisionsDropped = `ecallctl_decision_log_dropped_total{reason="write-failed"}`
)

func (d *drill) awaitFullDisk() {
	d.t.Helper()
	d.awaitMetric(decisionsDropped, 1)
	testkit.Eventually(d.t, "the store to fail", func() bool { return d.metric(storeUp) == 0 })
	d.endure()
}

// awaitRoom waits until the node writes again, with no restart.
func (d *drill) awaitRoom() {
	d.t.Helper()
	d.awaitMetric(storeUp, 1)
	d.awaitMetric("ecallctl_decision_log_written_total", d.metric("ecallctl_decision_log_written_total")+1)
	d.countDecisions()
	d.endure()
}

func diskFills(t *testing.T) {
	needSandbox(t)
	d := newDrill(t).prepare("")
	fill, free := d.smallDisk()
	d.start()
	d.call(proxiedUDP, redirectedUDP)
	fill()
	d.awaitFullDisk()
	d.Kill()
	d.start()
	d.awaitFullDisk()

	// What the operator changes meanwhile works at once, and is stored later.
	d.run("drain", "north-tcp")
	revision := d.reload(1)
	free()
	d.awaitRoom()
	d.Kill()
	d.checkStore()
	d.start()
	if got, live := d.healthOf("north-tcp"), d.status().Plan.Revision; got.State != health.Drained || live != revision {
		t.Errorf("the drained PSAP is %+v, and revision %s is live in place of %s", got, live, revision)
	}
	d.loseNone()
}

func diskFullAtFirstStart(t *testing.T) {
	needSandbox(t)
	d := newDrill(t).prepare("")
	fill, free := d.smallDisk()
	fill()
	d.start()
	d.call(proxiedUDP, redirectedUDP)
	d.awaitFullDisk()
	d.Kill()
	d.start()
	d.awaitFullDisk()
	free()
	d.awaitRoom()
	testkit.Eventually(t, "the admin token to work", func() bool {
		_, err := d.try("drain", "north-tcp")
		return err == nil
	})
	d.loseNone()
}

// The policies that never end.
const (
	looping = `package ecall
decision := {"routes": [{"psap": "north"} | some a in numbers.range(1, 5000); some b in numbers.range(1, 5000); a + b == input.time.minute - 60]}`
	allocating = `package ecall
grow(text) := concat("", [text | some _ in numbers.range(1, 1000)])
decision := {"routes": [{"psap": "north"}], "reason": grow(grow(grow(grow(sprintf("%d", [input.time.minute])))))}`
)

// runaway gets a policy live in the one way past the check: as a node's only plan.
func runaway(policy string) func(*testing.T) {
	return func(t *testing.T) {
		d := newDrill(t).prepare("")
		testkit.WriteFile(t, filepath.Join(d.plan, "policy", "ecall.rego"), policy)
		d.start()
		d.call(usualCalls...)
		d.awaitMetric(`ecallctl_decision_warnings_total{warning="policy-overran"}`, 1)
		d.endure()
		t.Logf("the node takes %.0f MB", d.metric("process_resident_memory_bytes")/1e6)
		if heap := d.metric("go_memstats_heap_sys_bytes"); heap > 500e6 {
			t.Errorf("the heap has reached %.0f bytes", heap)
		}
		testkit.Check(t, os.RemoveAll(filepath.Join(d.plan, "policy")))
		d.awaitMetric("ecallctl_plan_last_reload_successful", 1)
		d.awaitCalls()
		if proxied, _ := d.loseNone(); proxied.byPSAP["backup"] == 0 || proxied.byPSAP["north"] == 0 {
			t.Errorf("the calls went to %v", proxied.byPSAP)
		}
	}
}

func brokenReloads(t *testing.T) {
	d := newDrill(t).serve("")
	d.call(usualCalls...)
	const refused = `ecallctl_plan_reloads_total{result="refused"}`
	live := d.status().Plan.Revision
	write := func(name, content string) func() {
		return func() { testkit.WriteFile(t, filepath.Join(d.plan, name), content) }
	}
	for _, spoil := range []func(){
		write("policy/ecall.rego", "package ecall\ndecision := {"),
		write("policy/ecall.rego", allocating),
		write("policy/ecall.rego", looping),
		write("cells.csv", "rat,mcc,mnc,area,cell,region\ngeran,001,0"),
		write("psaps.csv", "\x00\xff\xfe"),
		func() { testkit.Check(t, os.RemoveAll(d.plan)) },
	} {
		before := d.metric(refused)
		spoil()
		d.Signal(syscall.SIGHUP)
		d.awaitMetric(refused, before+1)
		d.awaitCalls()
	}
	if state := d.status().Plan; state.Revision != live || state.Problem == "" {
		t.Errorf("the plan is %+v", state)
	}
	d.reload(1)
	d.endure()
	d.loseNone()
}
