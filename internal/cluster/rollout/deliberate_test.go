package rollout

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

// line is one node's way to the shared store, which can be cut.
type line struct {
	store.Store
	cut bool
}

func (l *line) Get(ctx context.Context, key string) ([]byte, bool, error) {
	if l.cut {
		return nil, false, os.ErrDeadlineExceeded
	}
	return l.Store.Get(ctx, key)
}

func (n *node) edit(psap string) *node {
	writePlan(n.t, n.options.Folder, psap)
	n.Reload(n.t.Context())
	return n
}

func (n *node) restart() *node {
	testkit.Check(n.t, n.Sync(n.t.Context(), n.options.Local))
	return start(n.t, n.options.Folder, n.options.Local, n.options.Shared)
}

func (n *node) rollBack() Outcome {
	n.t.Helper()
	outcome, err := n.Rollback(n.t.Context(), "", Request{By: "noc"})
	testkit.Check(n.t, err)
	return outcome
}

func (n *node) wantLive(psap string) *node {
	n.t.Helper()
	if n.live != psap {
		n.t.Fatalf("%s is live, want %s", n.live, psap)
	}
	return n
}

// wantTrail compares the actions that the node has audited, with "!" for a refusal.
func (n *node) wantTrail(want string) {
	n.t.Helper()
	var got []string
	for _, change := range n.trail {
		action := string(change.Action)
		if change.Refused != "" {
			action += "!"
		}
		got = append(got, action)
	}
	if strings.Join(got, " ") != want {
		n.t.Errorf("the trail is %v, want %s", got, want)
	}
}

// pair gives a node that watches a folder with the plan "first" and can be cut
// off, and another that has neither.
func pair(t *testing.T) (watching, other *node, way *line) {
	folder, shared := t.TempDir(), newStore(t)
	way = &line{Store: shared}
	writePlan(t, folder, "first")
	watching = start(t, folder, newStore(t), way).want("first", false)
	return watching, start(t, "", newStore(t), shared).want("first", false), way
}

func TestAStaleFolderNeverReplacesThePublishedPlan(t *testing.T) {
	n, other, _ := pair(t)
	testkit.Check(t, other.publish("published", Request{By: "planning"}))
	n.edit("stale").want("published", true) // It had not yet heard of the other.
	if problem := n.State().Problem; !strings.Contains(problem, "plan publish "+n.options.Folder+" --base "+n.State().Revision) {
		t.Errorf("the problem gives no way on: %s", problem)
	}
	n.wantTrail("folder folder!")
	n.edit("staler").want("published", true)

	// Nor does it slip in when the plan that it began from is live again.
	other.rollBack()
	n = n.want("first", true).restart().want("first", true)
	n.Reload(t.Context())
	n.want("first", true)
	other.want("first", false)
}

func TestAStaleFolderGetsBackInStep(t *testing.T) {
	for name, mend := range map[string]func(n *node) (live string){
		"by being published": func(n *node) string {
			testkit.Check(t, n.publish("stale", Request{Base: n.State().Revision}))
			return "stale"
		},
		"by getting the live plan": func(n *node) string {
			n.edit("published")
			return "published"
		},
	} {
		t.Run(name, func(t *testing.T) {
			n, other, _ := pair(t)
			testkit.Check(t, other.publish("published", Request{}))
			n.edit("stale").want("published", true)
			n.want(mend(n), false).restart().edit("next").want("next", false)
			other.want("next", false)
		})
	}
}

func TestAFolderThatWasRolledBackIsStale(t *testing.T) {
	n, _, _ := pair(t)
	n.edit("bad").rollBack()
	n.edit("bad-with-a-comment").want("first", true)
}

func TestAFolderThatChangedWhileItsNodeWasDownIsStaleToo(t *testing.T) {
	n, other, _ := pair(t)
	testkit.Check(t, other.publish("published", Request{}))
	writePlan(t, n.options.Folder, "example")
	n.restart().wantLive("published").want("published", true)
}

func TestAFileThatOnlyThisReleaseReadsDoesNotGoLiveWithTheUpgrade(t *testing.T) {
	n, _, _ := pair(t)
	live := n.State().Revision
	testkit.Check(t, n.options.Local.Delete(t.Context(), notesKey))
	testkit.WriteFile(t, filepath.Join(n.options.Folder, "regions.csv"), "region,code\nnorth,1\n")
	n = start(t, n.options.Folder, n.options.Local, n.options.Shared).want("first", true)
	if state := n.restart().State(); state.Revision != live || state.Problem == "" {
		t.Errorf("the state is %+v", state)
	}
}

func TestAFolderChangeWithoutRedisYieldsToWhatItMissed(t *testing.T) {
	n, other, way := pair(t)
	way.cut = true
	testkit.Check(t, other.publish("published", Request{}))
	n = n.edit("one").edit("two").restart().wantLive("two")
	way.cut = false
	n.want("published", true).want("published", true).wantTrail("switch folder!")
	other.want("published", false)
	n.restart().want("published", false)
}

func TestAFolderChangeWithoutRedisSpreadsIfItMissedNothing(t *testing.T) {
	n, other, way := pair(t)
	way.cut = true
	n.edit("one").edit("two")
	way.cut = false
	n.want("two", false)
	other.want("two", false)
}

func TestANewNodesFolderYieldsToTheClusterThatItCouldNotReach(t *testing.T) {
	_, other, way := pair(t)
	way.cut = true
	folder := t.TempDir()
	writePlan(t, folder, "own")
	n := start(t, folder, newStore(t), way).edit("edited").wantLive("edited")
	way.cut = false
	n.want("first", true)
	other.want("first", false)
}

func TestNodesThatWatchCopiesOfOneFolderAgree(t *testing.T) {
	a, _, way := pair(t)
	folder := t.TempDir()
	writePlan(t, folder, "first")
	b := start(t, folder, newStore(t), way.Store)
	a.edit("second").want("second", false).edit("third").want("third", false)
	b.edit("second").edit("third").want("third", false).edit("fourth").want("fourth", false)
	a.want("fourth", false).edit("fourth").edit("fifth").want("fifth", false)
}

// writeSized writes a plan with that many cells, regions and PSAPs.
func writeSized(t *testing.T, dir string, cells, regions, psaps int) routing.Snapshot {
	var cellRows, psapRows strings.Builder
	for i := range cells {
		fmt.Fprintf(&cellRows, "geran,001,01,100,%d,r%d\n", i+1, i%regions)
	}
	for i := range psaps {
		fmt.Fprintf(&psapRows, "p%d,*,emergency,%d,sip:112@p%[1]d.example\n", i, i+1)
	}
	testkit.WriteFile(t, filepath.Join(dir, "cells.csv"), "rat,mcc,mnc,area,cell,region\n"+cellRows.String())
	testkit.WriteFile(t, filepath.Join(dir, "psaps.csv"), "id,regions,classes,priority,uri\n"+psapRows.String())
	snapshot, err := routing.ReadDir(dir)
	testkit.Check(t, err)
	return snapshot
}

func TestALargeDropNeedsAConfirmation(t *testing.T) {
	for _, c := range []struct {
		cells, regions, psaps int
		drop                  string
	}{
		{75, 3, 3, ""},
		{74, 4, 4, "26 of 100 cells"},
		{0, 4, 4, "100 of 100 cells and 4 of 4 regions"},
		{100, 2, 4, "2 of 4 regions"},
		{100, 4, 1, "3 of 4 PSAPs"},
	} {
		folder, data := t.TempDir(), newStore(t)
		writeSized(t, folder, 100, 4, 4)
		n := start(t, folder, data, data)
		smaller := writeSized(t, folder, c.cells, c.regions, c.psaps)
		n.Reload(t.Context())
		if state := n.State(); (state.Revision == smaller.Revision()) != (c.drop == "") || !strings.Contains(state.Problem, c.drop) {
			t.Errorf("%+v from the folder gives %+v", c, state)
		}
		_, _, err := n.Publish(t.Context(), smaller, Request{})
		if drop, refused := errors.AsType[*DropError](err); refused != (c.drop != "") || refused && drop.Drop != "the plan drops "+c.drop {
			t.Errorf("publishing %+v gives %v", c, err)
		}
		_, _, err = n.Publish(t.Context(), smaller, Request{ConfirmDrop: true})
		if state := n.State(); err != nil || state.Revision != smaller.Revision() || state.Problem != "" {
			t.Errorf("confirming %+v gives %+v, %v", c, state, err)
		}
	}
}

func TestASecondRollbackMustNameItsPlan(t *testing.T) {
	n, other, _ := pair(t)
	bad := n.edit("bad").State().Revision
	n.rollBack()
	_, err := other.want("first", false).Rollback(t.Context(), "", Request{})
	if undo, ok := errors.AsType[*UndoError](err); !ok || undo.Revision != bad {
		t.Fatalf("a second rollback gave %v", err)
	}
	_, err = other.Rollback(t.Context(), bad, Request{})
	testkit.Check(t, err)
	n.want("bad", false)
}

func TestARollbackNeedsNoRedis(t *testing.T) {
	n, other, way := pair(t)
	testkit.Check(t, other.publish("bad", Request{}))
	n.want("bad", false)
	way.cut = true
	if outcome := n.rollBack(); !outcome.Unshared {
		t.Errorf("the outcome is %+v", outcome)
	}
	n = start(t, "", n.options.Local, way).wantLive("first")
	way.cut = false
	n.want("first", false)
	other.want("first", false)
}

func TestWhateverTheStoreLosesSinglyIsPutBack(t *testing.T) {
	n, _, shared := pair(t)
	n.edit("second").want("second", false).edit("third").want("third", false)
	keys := []string{historyKey}
	for _, entry := range n.State().History {
		keys = append(keys, filesKey(entry.Revision))
	}
	for _, key := range keys {
		testkit.Check(t, shared.Delete(t.Context(), key))
		clear(n.restored)
		n.want("third", false)
		if has, err := shared.Has(t.Context(), key); !has {
			t.Errorf("%s is still lost: %v", key, err)
		}
	}
}

func TestAnEarlierReleaseMayDropAnEntrysNewFields(t *testing.T) {
	ours := History{}.with(Entry{Revision: "abcd", By: "north", ApprovedBy: "south", Proposal: "id"})
	theirs := History{{Revision: "abcd", By: "north", At: ours[0].At}}
	if !slices.Equal(theirs.merged(ours), ours) || !slices.Equal(ours.merged(theirs), ours) {
		t.Errorf("they merge to %v", ours.merged(theirs))
	}
}
