package health

import (
	"context"
	"fmt"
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
	if got := tracker.Status("a").State; got != state || eCall != ordinary || ordinary != (state == Down || state == Drained) {
		t.Fatalf("%s, demoted for eCalls %t and for others %t; want %s", got, eCall, ordinary, state)
	}
}

func TestCallsMarkDownAndEarnARetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tracker := newTracker()
		want(t, tracker, Unchecked)
		call(tracker, engine.Answered, 200)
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
		want(t, tracker, Unchecked)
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
	want(t, tracker, Unchecked)
}

func TestABugInAPingBlamesNoPSAP(t *testing.T) {
	tracker := newTracker()
	for range 3 {
		tracker.PingAll(t.Context(), []Target{{"a", "sip:a.example"}}, func(context.Context, string) (int, error) { panic("on purpose") })
	}
	want(t, tracker, Unchecked)
}

func TestVerdictsAndDrainsReachOtherNodes(t *testing.T) {
	shared := store.NewEmbedded("")
	defer shared.Close()
	here, there := newTracker(), newTracker()
	for _, step := range []struct {
		do    func()
		state State
	}{
		{func() { call(here, engine.Answered, 200) }, Up},
		{func() { here.RetryAfter("a", time.Hour) }, Down},
		{func() { call(there, engine.Answered, 200) }, Up},
		{func() { here.Drain("a", "noc", "works", time.Time{}) }, Drained},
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

func TestAPSAPThatDeclinesEveryCallIsDemotedAndEarnsItsPlaceBack(t *testing.T) {
	for _, status := range []int{480, 600, 603, 604, 606} {
		synctest.Test(t, func(t *testing.T) {
			tracker := newTracker()
			for range 3 {
				want(t, tracker, Unchecked)
				call(tracker, engine.Refused, status)
			}
			want(t, tracker, Down)
			time.Sleep(5 * time.Minute)
			call(tracker, engine.Answered, 200)
			call(tracker, engine.Answered, 200)
			want(t, tracker, Up)
		})
	}
}

func TestRetryAfterIsHonouredUpToOurOwnLimit(t *testing.T) {
	for asked, honoured := range map[time.Duration]time.Duration{30 * time.Second: 30 * time.Second, 24 * time.Hour: 5 * time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			tracker := newTracker()
			tracker.RetryAfter("a", 0)
			want(t, tracker, Unchecked)
			tracker.RetryAfter("a", asked)
			time.Sleep(honoured - time.Second)
			want(t, tracker, Down)
			time.Sleep(time.Second)
			want(t, tracker, Unchecked)
		})
	}
}

func TestADrainEndsAtItsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tracker := newTracker()
		tracker.Drain("a", "noc", "works", time.Now().Add(time.Hour))
		time.Sleep(time.Hour - time.Second)
		want(t, tracker, Drained)
		time.Sleep(time.Second)
		want(t, tracker, Unchecked)
	})
}

func TestVerdictsThatTheFirstReleaseDrewFromProbesMoveNoCall(t *testing.T) {
	old := store.NewEmbedded("")
	defer old.Close()
	now := time.Now().UTC().Format(time.RFC3339)
	for table, cause := range map[string]string{"health:calls": "psap-unreachable", "health:msds": "no-modem-ack"} {
		row := fmt.Sprintf(`{"at":%q,"writer":"x","value":{"down":true,"cause":"probe (ecall-manual, inband): %s","last_failure":%[1]q}}`, now, cause)
		testkit.Check(t, old.SetFields(t.Context(), table, []store.Field{{Name: "a", Value: []byte(row)}}))
	}
	tracker := newTracker()
	testkit.Check(t, tracker.Sync(t.Context(), old))
	want(t, tracker, Unchecked)
	call(tracker, engine.TimedOut, 0)
	want(t, tracker, Unchecked)
}
