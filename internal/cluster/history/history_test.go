package history

import (
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

func TestAnECallOutlivesAStormButNotItsRetention(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := store.NewEmbedded("")
		defer s.Close()
		mask := func(d engine.Decision) engine.Decision { d.Call.Caller = setup.Caller{}; return d }
		calls := NewCalls(Config{Keep: 10, Retention: time.Hour}, s, "node", mask, prometheus.NewRegistry())
		record := func(id string, class ecflags.Class) {
			time.Sleep(time.Millisecond)
			calls.Record(engine.Decision{ID: id, Timestamp: time.Now(), Region: "North", Routes: []engine.Route{{PSAP: "first"}, {PSAP: "other"}}, Call: setup.Call{Class: class, Caller: setup.Caller{IMSI: "001010123456789"}}})
		}
		for i := range 1000 {
			if record(strconv.Itoa(i), ecflags.Emergency); i == 500 {
				record("crash", ecflags.Automatic)
			}
		}
		count := func(query Query) int {
			testkit.Check(t, calls.Flush(t.Context()))
			found, err := calls.Search(t.Context(), query)
			testkit.Check(t, err)
			return len(found)
		}
		for query, want := range map[Query]int{
			{Limit: 99}: 11, {Limit: 3}: 3, {Class: ecflags.Automatic, Limit: 9}: 1, {Class: ecflags.Manual, Limit: 9}: 0,
			{Since: time.Now().Add(-600 * time.Millisecond), Limit: 99}: 1, {Until: time.Now().Add(-600 * time.Millisecond), Limit: 1}: 1,
			{Until: time.Now().Add(-time.Hour), Limit: 9}: 0, {PSAP: "other", Limit: 9}: 0, {PSAP: "first", Limit: 9}: 9,
			{Text: "north CRASH", Limit: 9}: 1, {Text: "001010123456789", Limit: 9}: 0,
		} {
			if got := count(query); got != want {
				t.Errorf("%+v finds %d calls, want %d", query, got, want)
			}
		}
		time.Sleep(61 * time.Minute)
		if got := count(Query{Limit: 99}); got != 0 {
			t.Errorf("%d calls outlived their retention", got)
		}
	})
}

func TestACallThatBringsOutABugKeepsNoOtherOut(t *testing.T) {
	s := store.NewEmbedded("")
	defer s.Close()
	calls := NewCalls(Config{}, s, "node", func(d engine.Decision) engine.Decision {
		if d.ID == "odd" {
			panic("on purpose")
		}
		return d
	}, prometheus.NewRegistry())
	for _, id := range []string{"odd", "plain"} {
		calls.Record(engine.Decision{ID: id, Timestamp: time.Now(), Call: setup.Call{Class: ecflags.Emergency}})
	}
	testkit.Check(t, calls.Flush(t.Context()))
	_, err := calls.Find(t.Context(), "plain")
	testkit.Check(t, err)
}

func TestChangesWaitForTheStore(t *testing.T) {
	obstacle := filepath.Join(t.TempDir(), "data")
	testkit.WriteFile(t, obstacle, "")
	s := store.NewEmbedded(obstacle)
	defer s.Close()
	changes := NewChanges(s, s, "node", slog.New(slog.DiscardHandler))
	changes.Add(Change{By: "noc", Action: Drain, Subject: "north"})
	if changes.Sync(t.Context(), s) == nil {
		t.Fatal("flushed into a store that cannot open")
	}
	testkit.Check(t, os.Remove(obstacle))
	testkit.Check(t, changes.Sync(t.Context(), s))
	if trail, err := changes.Recent(t.Context(), 9); err != nil || len(trail) != 1 || trail[0].By != "noc" || trail[0].Node != "node" {
		t.Errorf("the trail is %+v, %v", trail, err)
	}
}

func TestTheTrailOutlivesARestartWithoutRedisAndItsLoss(t *testing.T) {
	redis, local, log := testkit.StartRedis(t), store.NewEmbedded(""), slog.New(slog.DiscardHandler)
	defer local.Close()
	shared, err := store.NewRedis(store.RedisConfig{URL: "redis://" + redis.Addr()})
	testkit.Check(t, err)
	defer shared.Close()
	cutOff := NewChanges(local, shared, "node", log)
	cutOff.Add(Change{Action: Rollback})
	testkit.Check(t, cutOff.Sync(t.Context(), local))

	restarted := NewChanges(local, shared, "node", log)
	restarted.Add(Change{Action: Drain})
	for range 3 {
		testkit.Check(t, restarted.Sync(t.Context(), local))
		testkit.Check(t, restarted.Sync(t.Context(), shared))
		testkit.Check(t, restarted.Sync(t.Context(), shared))
		if trail, err := restarted.Recent(t.Context(), 9); err != nil || len(trail) != 2 || trail[1].Action != Rollback {
			t.Fatalf("the trail is %+v, %v", trail, err)
		}
		redis.Do(t, "del", "ecallctl:v1:log:changes")
	}
}
