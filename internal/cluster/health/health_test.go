package health

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func newTracker() *Tracker { return NewTracker(Config{}, slog.New(slog.DiscardHandler)) }

func call(t *Tracker, result engine.AttemptResult, status int) {
	t.Record(engine.Decision{Outcome: &engine.Outcome{Attempts: []engine.Attempt{{PSAP: "a", Result: result, Status: status}}}})
}

func want(t *testing.T, tracker *Tracker, state State) {
	t.Helper()
	eCall, ordinary := tracker.Demoted("a", ecflags.Automatic), tracker.Demoted("a", ecflags.Emergency)
	if got := tracker.Status("a").State; got != state || eCall != (state != Up) || ordinary != (state == Down || state == Drained) {
		t.Fatalf("%s, demoted for eCalls %t and for others %t; want %s", got, eCall, ordinary, state)
	}
}

func TestCallsMarkDownAndEarnARetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tracker := newTracker()
		for range 5 { // Neither flapping, nor being busy, nor a caller who hangs up.
			call(tracker, engine.TimedOut, 0)
			call(tracker, engine.Refused, 503)
			call(tracker, engine.Refused, 486)
			call(tracker, engine.Cancelled, 0)
			want(t, tracker, Up)
			call(tracker, engine.Answered, 200)
		}
		for range 3 {
			call(tracker, engine.Unreachable, 0)
		}
		want(t, tracker, Down)

		time.Sleep(5 * time.Minute)
		want(t, tracker, Up)
		call(tracker, engine.Answered, 200)
		call(tracker, engine.TimedOut, 0) // On trial, one failure is enough.
		want(t, tracker, Down)

		call(tracker, engine.Answered, 200)
		want(t, tracker, Down)
		call(tracker, engine.Answered, 200)
		call(tracker, engine.TimedOut, 0)
		want(t, tracker, Up)
	})
}

func TestPingsDoNotReviveAPSAPThatFailsCalls(t *testing.T) {
	tracker := newTracker()
	pings := func(times, status int) {
		for range times {
			tracker.PingAll(t.Context(), []Target{{"a", "sip:a.example"}}, func(context.Context, string) (int, error) { return status, nil })
		}
	}
	pings(9, 405)
	pings(2, 503)
	want(t, tracker, Up)
	pings(1, 503)
	pings(1, 200)
	want(t, tracker, Down)
	pings(1, 200)
	want(t, tracker, Up)
	for range 3 {
		call(tracker, engine.Refused, 500)
	}
	pings(9, 200)
	want(t, tracker, Down)
}

func TestAPSAPThatIsNoLongerPingedIsNotLeftDown(t *testing.T) {
	tracker := newTracker()
	refuse := func(context.Context, string) (int, error) { return 503, nil }
	for range 3 {
		tracker.PingAll(t.Context(), []Target{{"a", "sip:a.example"}}, refuse)
	}
	want(t, tracker, Down)
	tracker.PingAll(t.Context(), nil, refuse)
	want(t, tracker, Up)
}

func TestABugInAPingBlamesNoPSAP(t *testing.T) {
	tracker := newTracker()
	for range 3 {
		tracker.PingAll(t.Context(), []Target{{"a", "sip:a.example"}}, func(context.Context, string) (int, error) { panic("on purpose") })
	}
	want(t, tracker, Up)
}

func TestVerdictsAndDrainsReachOtherNodes(t *testing.T) {
	shared := store.NewEmbedded("")
	defer shared.Close()
	here, there := newTracker(), newTracker()
	for _, step := range []struct {
		do    func()
		state State
	}{
		{func() { here.Delivered("a", "no-ack") }, NoMSD},
		{func() { there.Delivered("a", "") }, NoMSD},
		{func() { here.Delivered("a", "") }, Up},
		{func() { here.Drain("a", "noc", "works") }, Drained},
		{func() { there.Restore("a") }, Up},
	} {
		step.do()
		for _, tracker := range []*Tracker{here, there, here} {
			testkit.Check(t, tracker.Sync(t.Context(), shared))
		}
		want(t, here, step.state)
		want(t, there, step.state)
	}
}
