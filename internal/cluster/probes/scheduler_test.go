package probes

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
)

func route(psap string, kind probe.Kind) Route {
	return Route{RouteID: RouteID{psap, ecflags.Automatic, kind}, Address: "sip:test@" + psap + ".example"}
}

func result(reason probe.Reason) probe.Result {
	return probe.Result{
		OK: reason == probe.OK, Reason: reason, Fault: reason.Fault(),
		Audio: probe.Audio{Uplink: []int16{1, -2, 3}, Downlink: []int16{-32768}},
	}
}

func newNode(t *testing.T, name string, shared store.Store, config Config, routes []Route, run func(context.Context, Route) probe.Result) *Scheduler {
	t.Cleanup(func() { shared.Close() })
	log := slog.New(slog.DiscardHandler)
	return New(config, Dependencies{
		Node: name, Store: shared, Routes: func() []Route { return routes }, Probe: run,
		Health: health.NewTracker(health.Config{}, log), Busy: func() bool { return false },
		Log: log, Metrics: prometheus.NewPedanticRegistry(),
	})
}

func TestEachProbeRunsOnceAcrossNodesAndWithinTheCap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var routes []Route
		for i := range 8 {
			routes = append(routes, route(strconv.Itoa(i), probe.InBand))
		}
		shared := store.NewEmbedded("")
		ctx, stop := context.WithTimeout(t.Context(), 5*time.Minute)
		defer stop()
		var mu sync.Mutex
		turns := map[string]int{}
		var nodes sync.WaitGroup
		for _, name := range []string{"a", "b", "c"} {
			var inFlight atomic.Int32
			node := newNode(t, name, shared, Config{Interval: time.Minute, Concurrency: 2}, routes, func(_ context.Context, r Route) probe.Result {
				if inFlight.Add(1) > 2 {
					t.Errorf("node %s runs more than two probes", name)
				}
				defer inFlight.Add(-1)
				mu.Lock()
				turns[r.PSAP+time.Now().Add(-share(time.Minute, r.Name())).Format(" 15:04")]++
				mu.Unlock()
				time.Sleep(leaseTime + 5*time.Second)
				return result(probe.OK)
			})
			nodes.Go(func() { node.Run(ctx) })
		}
		nodes.Wait()
		if len(turns) < 5*len(routes) {
			t.Errorf("only %d turns were taken", len(turns))
		}
		for turn, probes := range turns {
			if probes != 1 {
				t.Errorf("turn %s had %d probes", turn, probes)
			}
		}
	})
}

func TestAnotherNodeTakesOverUnlessBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared, config := store.NewEmbedded(""), Config{Interval: 24 * time.Hour, Jitter: 1}
		routes := []Route{route("north", probe.InBand)}
		life, die := context.WithCancel(t.Context())
		newNode(t, "dying", shared, config, routes, func(context.Context, Route) probe.Result {
			die()
			return result(probe.Cancelled)
		}).Run(life)

		survivor := newNode(t, "survivor", shared, config, routes, func(context.Context, Route) probe.Result { return result(probe.OK) })
		runFor := func(duration time.Duration, busy bool) []Summary {
			ctx, stop := context.WithTimeout(t.Context(), duration)
			defer stop()
			survivor.Busy = func() bool { return busy }
			survivor.Run(ctx)
			history, err := survivor.History(t.Context(), routes[0].RouteID)
			testkit.Check(t, err)
			return history
		}
		if history := append(runFor(leaseTime/2, false), runFor(leaseTime, true)...); len(history) != 0 {
			t.Errorf("probed under another's lease, or while busy: %v", history)
		}
		if history := runFor(time.Minute, false); len(history) != 1 || history[0].Node != "survivor" {
			t.Errorf("the history is %v", history)
		}
	})
}

func TestFailuresOutliveSuccesses(t *testing.T) {
	reason, north := probe.NoStart, route("north", probe.InBand)
	s := newNode(t, "a", store.NewEmbedded(""), Config{KeepSuccesses: 2}, []Route{north}, func(context.Context, Route) probe.Result { return result(reason) })
	failure := s.run(t.Context(), north, "")
	reason = probe.OK
	first := s.run(t.Context(), north, "")
	s.run(t.Context(), north, "")
	last := s.run(t.Context(), north, "")

	history, err := s.History(t.Context(), north.RouteID)
	if err != nil || len(history) != 3 || history[0].ID != last.ID || history[2].ID != failure.ID {
		t.Errorf("the history is %v, %v", history, err)
	}
	audio, err := s.Audio(t.Context(), failure.ID)
	if err != nil || !slices.Equal(audio.Uplink, []int16{1, -2, 3}) || !slices.Equal(audio.Downlink, []int16{-32768, 0, 0}) {
		t.Errorf("the failure's audio is %v, %v", audio, err)
	}
	if _, err := s.Record(t.Context(), first.ID); !errors.Is(err, ErrNotKept) {
		t.Errorf("an evicted probe's record gave %v", err)
	}
	if _, err := s.Audio(t.Context(), last.ID); !errors.Is(err, ErrNotKept) {
		t.Errorf("a scheduled success's audio gave %v", err)
	}
}

func TestOnlyTheRouteThatFailedCanClearItsPSAP(t *testing.T) {
	inBand, ng, other := route("north", probe.InBand), route("north", probe.NG), route("south", probe.NG)
	reasons := map[Route]probe.Reason{inBand: probe.NoStart, ng: probe.OK, other: probe.LocalError}
	s := newNode(t, "a", store.NewEmbedded(""), Config{PSAPs: map[string]*Settings{"*": {Steer: true}}}, []Route{inBand, ng, other}, func(_ context.Context, r Route) probe.Result { return result(reasons[r]) })
	states := func(routes ...Route) string {
		for _, r := range routes {
			_, err := s.RunNow(t.Context(), r.RouteID, "noc")
			testkit.Check(t, err)
		}
		tracker := s.Health.(*health.Tracker)
		return string(tracker.Status("north").State + " " + tracker.Status("south").State)
	}
	if got := states(inBand, ng, ng, ng, other, other, other); got != "no-msd unchecked" {
		t.Errorf("the PSAPs are %s", got)
	}
	testkit.Check(t, testutil.GatherAndCompare(s.Metrics.(prometheus.Gatherer), strings.NewReader(`
# HELP ecallctl_probe_success Whether the test route's last probe succeeded. Absent while the prober is at fault.
# TYPE ecallctl_probe_success gauge
ecallctl_probe_success{class="ecall-automatic",kind="inband",psap="north"} 0
ecallctl_probe_success{class="ecall-automatic",kind="ng",psap="north"} 1
`), "ecallctl_probe_success"))
	reasons[inBand] = probe.OK
	if got := states(inBand, ng); got != "up unchecked" {
		t.Errorf("after the repair the PSAPs are %s", got)
	}
}

func TestRoutesOfAPlan(t *testing.T) {
	snapshot, err := routing.ReadFS(fstest.MapFS{
		"cells.csv": {Data: []byte("rat,mcc,mnc,area,cell,region\ngeran,001,01,100,7,north\n")},
		"psaps.csv": {Data: []byte(`id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri
both,north,ecall-automatic,1,sip:a@a.example,pull,yes,,sip:test@a.example
backup,*,ecall-manual emergency,9,sip:b@b.example,push,no,,sip:test@b.example
untested,*,emergency,1,sip:c@c.example,none,no,,
`)},
	})
	testkit.Check(t, err)
	plan, problems := routing.Load(snapshot)
	testkit.Check(t, problems.Err())
	var got []string
	for _, route := range (Config{}).RoutesOf(plan) {
		got = append(got, strings.TrimSpace(route.Name()+" "+route.Cell.String()))
	}
	want := []string{
		"both/ecall-automatic/inband geran:001-01-100-7", "both/ecall-automatic/ng geran:001-01-100-7",
		"backup/ecall-manual/inband", "backup/emergency/voice",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the routes are %q", got)
	}
}

func TestABugInAProbeBlamesNoPSAP(t *testing.T) {
	north := route("north", probe.InBand)
	node := newNode(t, "a", store.NewEmbedded(""), Config{}, []Route{north}, func(context.Context, Route) probe.Result { panic("on purpose") })
	record, err := node.RunNow(t.Context(), north.RouteID, "operator")
	if err != nil || record.OK || record.Fault != probe.FaultProber {
		t.Errorf("got %+v, %v", record, err)
	}
}

func TestAProbeDatedInTheFutureStopsNoOthers(t *testing.T) {
	north := route("north", probe.InBand)
	node := newNode(t, "a", store.NewEmbedded(""), Config{Interval: time.Hour, Jitter: 1}, []Route{north}, nil)
	node.note(Summary{RouteID: north.RouteID, Started: time.Now().AddDate(1, 0, 0), OK: true, Reason: probe.OK}, "")
	if len(node.due(time.Now())) != 1 {
		t.Error("the route is not due")
	}
}
