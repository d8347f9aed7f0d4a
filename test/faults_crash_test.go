package test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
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

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/api"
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
	d.loseNone()
}

// killedBetweenTCPPeers has calls ringing and answered at each kill. SIPp cannot
// outlive a connection, so a Kamailio stands on either side. Both ends are frozen
// while the node is down, since what is sent over TCP meanwhile is not repeated.
func killedBetweenTCPPeers(t *testing.T) {
	d := newDrill(t)
	d.north.Rings, d.north.edge = 500*time.Millisecond, testkit.FreeAddr(t)
	d.serve("")
	startEdge(t, d.north.edge, "sip:127.0.0.1:"+d.north.port)
	kind := proxiedUDP
	kind.edge = testkit.FreeAddr(t)
	startEdge(t, kind.edge, "sip:"+d.proxy+";transport=tcp")
	d.call(kind)
	for range sized(2, 10) {
		time.Sleep(time.Second + rand.N(time.Second))
		d.streams[0].Signal(syscall.SIGSTOP)
		d.north.Signal(syscall.SIGSTOP)
		time.Sleep(200 * time.Millisecond) // What is on its way arrives.
		d.Kill()
		d.start()
		d.north.Signal(syscall.SIGCONT)
		d.streams[0].Signal(syscall.SIGCONT)
	}
	if proxied, _ := d.loseNone(); proxied.byPSAP["north"] != proxied.routed {
		t.Errorf("the calls went to %v", proxied.byPSAP)
	}
}

// startEdge runs Kamailio as a stateful proxy that sends new calls to the next hop.
func startEdge(t *testing.T, addr, nextHop string) {
	testkit.Start(t, exec.Command(testkit.Peer(t, "kamailio", "kamailio"), "-f", "testdata/edge.cfg", "-DD", "-E", "-Y", t.TempDir(),
		"-l", "udp:"+addr, "-l", "tcp:"+addr, "-A", `NEXT_HOP="`+nextHop+`"`))
	testkit.Eventually(t, "Kamailio to listen", func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
}

// frozenNode holds the node up, as the migration of a virtual machine would, while
// the responses of the only route come in. It wakes to timers that have run out.
func frozenNode(t *testing.T) {
	d := newDrill(t).serve("")
	onlyToBackup := proxiedUDP
	onlyToBackup.Cell = eastCell
	d.call(onlyToBackup, proxiedTCP, redirectedUDP, redirectedTCP)
	d.backup.Signal(syscall.SIGSTOP)
	before := tallyOf(t, d.streams[0]).offered
	testkit.Eventually(t, "calls to wait for the PSAP", func() bool { return tallyOf(t, d.streams[0]).offered >= before+10 })
	d.Signal(syscall.SIGSTOP)
	d.backup.Signal(syscall.SIGCONT)
	time.Sleep(10 * time.Second)
	d.Signal(syscall.SIGCONT)
	d.awaitCalls()
	d.loseNone()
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
	d.loseNone()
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
		if result, err := client.Drain(d.t.Context(), "north-tcp", api.DrainRequest{Reason: fmt.Sprint(w.drains + 1)}); err != nil || result.Warning != "" {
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

func (n *testNode) client() *api.Client {
	token, err := os.ReadFile(filepath.Join(n.data, node.TokenFile))
	testkit.Check(n.t, err)
	client, err := api.NewClient(n.http, strings.TrimSpace(string(token)), access.TLSFiles{})
	testkit.Check(n.t, err)
	return client
}

func (n *testNode) healthOf(id string) health.Status {
	psaps := n.status().PSAPs
	return psaps[slices.IndexFunc(psaps, func(p api.PSAP) bool { return p.ID == id })].Health
}

// checkStore has bbolt check every page of a node that is not running.
func (n *testNode) checkStore() {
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
func (n *testNode) countDecisions() (count int) {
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
