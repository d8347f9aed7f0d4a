package rollout

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

// writePlan writes a plan whose only PSAP has the given id.
func writePlan(t *testing.T, dir, psap string) routing.Snapshot {
	testkit.WriteFile(t, filepath.Join(dir, "cells.csv"), "rat,mcc,mnc,area,cell,region\ngeran,001,01,100,7,north\n")
	testkit.WriteFile(t, filepath.Join(dir, "psaps.csv"), "id,regions,classes,priority,uri\n"+psap+",*,emergency,1,sip:112@psap.example\n")
	snapshot, err := routing.ReadDir(dir)
	testkit.Check(t, err)
	return snapshot
}

type node struct {
	*Manager
	t     *testing.T
	live  string
	trail []history.Change
}

func newStore(t *testing.T) store.Store {
	s := store.NewEmbedded("")
	t.Cleanup(func() { s.Close() })
	return s
}

func open(t *testing.T, folder string, local, shared store.Store) (*node, error) {
	n := &node{t: t}
	var err error
	n.Manager, err = Open(t.Context(), Options{
		Node: "node", Folder: folder, Local: local, Shared: shared, Log: slog.New(slog.DiscardHandler), Metrics: prometheus.NewRegistry(),
		Audit:    func(change history.Change) { n.trail = append(n.trail, change) },
		Activate: func(c *engine.Compiled) { n.live = c.Plan().PSAPs()[0].ID },
	})
	return n, err
}

// start gives a node that has looked at its folder.
func start(t *testing.T, folder string, local, shared store.Store) *node {
	t.Helper()
	n, err := open(t, folder, local, shared)
	testkit.Check(t, err)
	if folder != "" {
		n.FirstLook()(t.Context())
	}
	return n
}

// want syncs, and then compares the live PSAP and whether there is a problem.
func (n *node) want(psap string, problem bool) *node {
	n.t.Helper()
	for _, s := range slices.Backward(n.stores()) {
		testkit.Check(n.t, n.Sync(n.t.Context(), s))
	}
	if got := n.State().Problem; n.live != psap || (got != "") != problem {
		n.t.Fatalf("%s is live, with the problem %q; want %s, %t", n.live, got, psap, problem)
	}
	return n
}

func (n *node) publish(psap string, request Request) error {
	_, _, err := n.Publish(n.t.Context(), writePlan(n.t, n.t.TempDir(), psap), request)
	return err
}

func TestTheLastGoodPlanStaysAlsoAcrossARestart(t *testing.T) {
	folder, data := t.TempDir(), newStore(t)
	writePlan(t, folder, "first")
	n := start(t, folder, data, data).want("first", false)
	writePlan(t, folder, "second")
	n.Reload(t.Context())
	n.want("second", false)

	testkit.WriteFile(t, filepath.Join(folder, "psaps.csv"), "id,regions\n")
	n.Reload(t.Context())
	n.want("second", true)
	n = start(t, folder, data, data).want("second", true)
	if _, err := open(t, folder, newStore(t), newStore(t)); err == nil || !strings.Contains(err.Error(), "psaps.csv") {
		t.Errorf("with no earlier plan, starting gave %v", err)
	}

	writePlan(t, folder, "second")
	n.Reload(t.Context())
	n.want("second", false)
	writePlan(t, folder, "edited-while-stopped")
	start(t, folder, data, data).want("edited-while-stopped", false)
}

func TestAPlanThatFailsItsCheckRunsOnlyForWantOfAnother(t *testing.T) {
	folder, data := t.TempDir(), newStore(t)
	writePlan(t, folder, "only")
	testkit.WriteFile(t, filepath.Join(folder, "policy", "p.rego"), "package ecall\n\ndecision := {\"routes\": [], \"reason\": \"none\"}\n")
	n := start(t, folder, data, data).want("only", true)
	snapshot, err := n.Snapshot(t.Context(), "")
	testkit.Check(t, err)
	if _, _, err := n.Publish(t.Context(), snapshot, Request{}); !errors.As(err, new(*CheckError)) || len(n.State().History) != 0 {
		t.Errorf("publishing it gave %v, and the history is %v", err, n.State().History)
	}
}

func TestARestartDoesNotUndoAPublishedPlan(t *testing.T) {
	folder, data := t.TempDir(), newStore(t)
	writePlan(t, folder, "folder")
	n := start(t, folder, data, data).want("folder", false)
	testkit.Check(t, n.publish("published", Request{By: "planning"}))
	n = start(t, folder, data, data).want("published", false)
	_, err := n.Rollback(t.Context(), "", Request{By: "noc"})
	testkit.Check(t, err)
	start(t, "", data, data).want("folder", false)
}

func TestPublishingOverSomeoneElseNeedsTheirRevision(t *testing.T) {
	shared := newStore(t)
	a, b := start(t, "", newStore(t), shared), start(t, "", newStore(t), shared)
	if _, err := a.Rollback(t.Context(), "", Request{}); !errors.Is(err, ErrNothingEarlier) || !a.State().Example {
		t.Errorf("rolling back the example gave %v", err)
	}
	testkit.Check(t, a.publish("one", Request{By: "north"}))
	base := a.State().Revision
	testkit.Check(t, a.publish("two", Request{By: "north"}))
	// b has heard of neither.
	for _, request := range []Request{{By: "south"}, {By: "south", Base: base}, {By: "north", Base: base}} {
		if err := b.publish("three", request); !errors.As(err, new(*ConflictError)) {
			t.Errorf("%+v gave %v", request, err)
		}
	}
	testkit.Check(t, b.publish("three", Request{By: "south", Base: a.State().Revision}))
	_, err := a.want("three", false).Rollback(t.Context(), base[:6], Request{By: "noc"})
	testkit.Check(t, err)
	if state := b.want("one", false).State(); len(state.History) != 4 || state.Example {
		t.Errorf("the state is %+v", state)
	}
}

func TestNodesRefillALostStoreAndANewNodeChangesNothing(t *testing.T) {
	folder, shared := t.TempDir(), newStore(t)
	writePlan(t, folder, "first")
	old := start(t, folder, newStore(t), shared).want("first", false)
	testkit.Check(t, old.publish("current", Request{}))
	old.want("current", false)

	for _, key := range []string{historyKey, filesKey(old.State().History[0].Revision), filesKey(old.State().History[1].Revision)} {
		testkit.Check(t, shared.Delete(t.Context(), key))
	}
	stale := t.TempDir()
	writePlan(t, stale, "stale")
	joined := start(t, stale, newStore(t), shared).want("stale", false)
	old.want("current", false)
	joined.want("current", false)
	start(t, stale, newStore(t), shared).want("current", false)

	// A Cluster can lose the shard with the plan and keep the one with the history.
	testkit.Check(t, shared.Delete(t.Context(), filesKey(old.State().Revision)))
	late := start(t, "", newStore(t), shared).want("north-ecall", false)
	old.want("current", false)
	_, err := late.want("current", false).Rollback(t.Context(), "", Request{})
	testkit.Check(t, err)
	late.want("first", false)
}

func TestMergingHistoriesDoesNotDependOnOrder(t *testing.T) {
	entry := rapid.Custom(func(t *rapid.T) Entry {
		second := rapid.IntRange(0, 200).Draw(t, "second")
		origin := []Origin{published, reloaded, seeded}[second%3]
		return Entry{Revision: strconv.Itoa(rapid.IntRange(0, 3).Draw(t, "revision")), At: time.Unix(int64(second), 0).UTC(), Origin: origin}
	})
	testkit.Property(t, func(t *rapid.T) {
		history := rapid.SliceOfN(entry, 0, 80)
		a, b := History(history.Draw(t, "a")), History(history.Draw(t, "b"))
		merged := a.merged(b)
		if !slices.Equal(merged, b.merged(a)) || !slices.Equal(merged, merged.merged(merged)) || len(merged) > historyLength {
			t.Fatal(merged)
		}
	})
}

// untouchable is a store that ends the test if it is used.
type untouchable struct{ store.Store }

func TestARestartWaitsForNeitherRedisNorTheFolder(t *testing.T) {
	folder, local := t.TempDir(), newStore(t)
	writePlan(t, folder, "first")
	start(t, folder, local, local).want("first", false)
	writePlan(t, folder, "second")

	redis := &untouchable{}
	n, err := open(t, folder, local, redis)
	if err != nil || n.live != "first" {
		t.Fatalf("%s is live: %v", n.live, err)
	}
	redis.Store = newStore(t)
	n.FirstLook()(t.Context())
	if n.live != "second" {
		t.Errorf("after the check, %s is live", n.live)
	}
}

func TestAFirstStartRoutesBeforeTheCheck(t *testing.T) {
	folder, data := t.TempDir(), newStore(t)
	writePlan(t, folder, "first")
	n, err := open(t, folder, data, data)
	if err != nil || n.live != "first" || len(n.State().History) != 0 {
		t.Fatalf("%s is live, with the history %v: %v", n.live, n.State().History, err)
	}
	n.FirstLook()(t.Context())
	if history := n.State().History; len(history) != 1 || history[0].Origin != seeded || n.counted("ok") != 1 {
		t.Errorf("the history is %v, and %v plans went live", history, n.counted("ok"))
	}
}

func TestAClusterThatTurnsUpDuringTheFirstCheckKeepsItsPlan(t *testing.T) {
	folder, shared := t.TempDir(), newStore(t)
	writePlan(t, folder, "stale")
	joining, err := open(t, folder, newStore(t), shared)
	testkit.Check(t, err)
	check := joining.FirstLook()
	testkit.Check(t, start(t, "", newStore(t), shared).publish("current", Request{}))
	joining.want("current", false)
	check(t.Context())
	joining.Reload(t.Context())
	joining.want("current", false)
}

func TestAnInterruptedCheckLeavesTheFolderToTheNext(t *testing.T) {
	folder, data := t.TempDir(), newStore(t)
	writePlan(t, folder, "first")
	n, err := open(t, folder, data, data)
	testkit.Check(t, err)
	interrupted, interrupt := context.WithCancel(t.Context())
	interrupt()
	n.FirstLook()(interrupted)
	n.Reload(interrupted)
	n.want("first", false).Reload(t.Context())
	if history := n.State().History; len(history) != 1 || n.counted("refused") != 0 {
		t.Errorf("the history is %v, and %v plans were refused", history, n.counted("refused"))
	}
}

func (n *node) counted(result string) float64 {
	return testutil.ToFloat64(n.reloads.WithLabelValues(result))
}

func TestARefusedFolderIsCountedOnce(t *testing.T) {
	folder, data := t.TempDir(), newStore(t)
	writePlan(t, folder, "good")
	n := start(t, folder, data, data)
	spoil := func(content string) func() {
		return func() { testkit.WriteFile(t, filepath.Join(folder, "psaps.csv"), content) }
	}
	for i, step := range []struct {
		change  func()
		refused float64
	}{
		{spoil("id\n"), 1},
		{spoil("id,regions\n"), 2},
		{func() { writePlan(t, folder, "good") }, 2},
		{spoil("id,regions\n"), 3},
		{func() { testkit.Check(t, os.RemoveAll(folder)) }, 4},
	} {
		step.change()
		n.Reload(t.Context())
		n.Reload(t.Context())
		if got := n.counted("refused"); got != step.refused {
			t.Fatalf("after step %d the count is %v, want %v", i, got, step.refused)
		}
	}
}

func TestARevisionIsNeverGuessed(t *testing.T) {
	history := History{{Revision: "1abc11"}, {Revision: "1abc22"}, {Revision: "2def33"}, {Revision: "2def33"}}
	for start, want := range map[string]string{"1abc2": "1abc22", "2DEF": "2def33", "2": "", "1abc": "", "9999": ""} {
		if got, err := history.complete(start); got != want || errors.Is(err, ErrUnknownRevision) != (want == "") {
			t.Errorf("%s gives %q, %v; want %q", start, got, err, want)
		}
	}
}
