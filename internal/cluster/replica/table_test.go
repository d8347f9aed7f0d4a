package replica

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestCopiesAgreeOnTheLatestWritesThoughTheStoreIsLost(t *testing.T) {
	testkit.Property(t, func(rt *rapid.T) {
		shared := store.NewEmbedded("")
		defer func() { shared.Close() }()
		nodes := []*Table[int]{NewTable[int]("t", 0), NewTable[int]("t", 0), NewTable[int]("t", 0)}
		latest := map[string]int{}
		for step := range rapid.IntRange(1, 25).Draw(rt, "steps") {
			node := rapid.SampledFrom(nodes).Draw(rt, "node")
			switch action := rapid.IntRange(0, 9).Draw(rt, "action"); {
			case action == 0:
				shared.Close()
				shared = store.NewEmbedded("")
			case action < 5:
				name := fmt.Sprint(action % 3)
				latest[name] = step + 1
				node.Set(name, step+1)
			default:
				testkit.Check(t, node.Sync(t.Context(), shared))
			}
		}
		for _, node := range slices.Concat(nodes, nodes) {
			testkit.Check(t, node.Sync(t.Context(), shared))
		}
		for i, node := range nodes {
			for name, want := range latest {
				if got := node.Get(name); got != want {
					rt.Fatalf("node %d has %s = %d, want %d", i, name, got, want)
				}
			}
		}
	})
}

func TestAWriteBeatsOneFromAFastClock(t *testing.T) {
	shared := store.NewEmbedded("")
	defer shared.Close()
	testkit.Check(t, shared.SetFields(t.Context(), "t", []store.Field{
		{Name: "psap", Value: []byte(`{"at":"2099-01-01T00:00:00Z","writer":"z","value":"drained"}`)},
		{Name: "damaged", Value: []byte(`{`)},
	}))
	writer, reader := NewTable[string]("t", 0), NewTable[string]("t", 0)
	testkit.Check(t, writer.Sync(t.Context(), shared))
	writer.Set("psap", "restored")
	testkit.Check(t, writer.Sync(t.Context(), shared))
	testkit.Check(t, reader.Sync(t.Context(), shared))
	if got := reader.Values(); !slices.Equal(got, []string{"restored"}) {
		t.Errorf("the reader has %q", got)
	}
}

func TestOldRowsAreForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := store.NewEmbedded("")
		defer shared.Close()
		table := NewTable[string]("t", time.Hour)
		table.Set("old", "old")
		testkit.Check(t, table.Sync(t.Context(), shared))
		time.Sleep(2 * time.Hour)
		table.Set("new", "new")
		testkit.Check(t, table.Sync(t.Context(), shared))
		stored, err := shared.Fields(t.Context(), "t")
		if err != nil || len(stored) != 1 || !slices.Equal(table.Values(), []string{"new"}) {
			t.Errorf("stored %s, %v; in memory %q", stored, err, table.Values())
		}
	})
}

// stalling holds up the first write of fields until it is told to go on.
type stalling struct {
	store.Store
	stalled atomic.Bool
	goOn    chan struct{}
}

func (s *stalling) SetFields(ctx context.Context, table string, fields []store.Field) error {
	if !s.stalled.Swap(true) {
		<-s.goOn
	}
	return s.Store.SetFields(ctx, table, fields)
}

func TestASlowSyncDoesNotUndoALaterOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := &stalling{Store: store.NewEmbedded(""), goOn: make(chan struct{})}
		defer disk.Close()
		table := NewTable[string]("t", 0)
		for _, value := range []string{"earlier", "later"} {
			table.Set("drain", value)
			go func() { _ = table.Sync(t.Context(), disk) }()
			synctest.Wait()
		}
		close(disk.goOn)
		synctest.Wait()

		restarted := NewTable[string]("t", 0)
		testkit.Check(t, restarted.Sync(t.Context(), disk))
		if got := restarted.Get("drain"); got != "later" {
			t.Errorf("the store holds the %s write", got)
		}
	})
}
