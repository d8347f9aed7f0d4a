package history

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestEachChangeOfHealthIsListedOnceHoweverManyNodesSeeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := store.NewEmbedded("")
		defer s.Close()
		nodes := []*HealthChanges{NewHealthChanges(s, "a"), NewHealthChanges(s, "b")}
		up, down := health.Status{State: health.Up}, health.Status{State: health.Down, Cause: "calls: timeout"}
		for _, condition := range []Condition{
			{Health: health.Status{State: health.Unchecked}}, {Health: up},
			{Health: up, ProbeFailure: "no START"}, {Health: up}, {Health: down, ProbeFailure: "no START"},
			{Health: health.Status{State: health.Unchecked, Cause: "on trial"}}, {Health: up}, {Health: up, ProbesPass: true},
			{Health: health.Status{State: health.Drained, Drain: &health.Drain{}}}, {Health: up},
			{Health: health.Status{State: health.Drained, Drain: &health.Drain{Until: time.Now()}}}, {Health: up},
		} {
			for _, node := range nodes {
				time.Sleep(time.Second)
				node.Observe(map[string]Condition{"north": condition})
				testkit.Check(t, node.Flush(t.Context()))
			}
		}
		changes, err := nodes[1].Recent(t.Context())
		testkit.Check(t, err)
		var actions []Action
		for _, change := range slices.Backward(Newest(changes, "north", 99)) {
			actions = append(actions, change.Action)
		}
		if got, want := fmt.Sprint(actions), "[probes-fail down on-trial up probes-pass drain-ended]"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}
