package probes

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
)

// testLine is a scheduler with one in-band route, whose results a test dictates.
type testLine struct {
	*Scheduler
	t       *testing.T
	tracker *health.Tracker
	next    probe.Result
}

func newTestLine(t *testing.T, settings Settings) *testLine {
	l := &testLine{t: t}
	l.Scheduler = newNode(t, "a", store.NewEmbedded(""), Config{PSAPs: map[string]*Settings{"north": &settings}},
		[]Route{route("north", probe.InBand)}, func(context.Context, Route) probe.Result { return l.next })
	l.tracker = l.Health.(*health.Tracker)
	return l
}

func (l *testLine) ends(times int, reason probe.Reason, status int) (last Record) {
	l.next = result(reason)
	l.next.Status = status
	for range times {
		last = l.run(l.t.Context(), l.Routes()[0], "")
	}
	return last
}

func (l *testLine) state() health.State { return l.tracker.Status("north").State }

func TestByDefaultNoProbeMovesARealCall(t *testing.T) {
	l := newTestLine(t, Settings{OwnTestPSAP: true})
	for _, reason := range probe.Reasons() {
		l.ends(4, reason, 200)
		if l.state().MovesCalls() || l.tracker.LosesMSD("north", engine.InBandMSD) {
			t.Errorf("after %s the PSAP is %s", reason, l.state())
		}
	}
}

func TestWhatTheProberLacksNeverCountsAgainstAPSAP(t *testing.T) {
	for _, c := range []struct {
		reason probe.Reason
		status int
		lacks  Lack
	}{
		{probe.NoModemAck, 200, LacksTables}, {probe.BadSDP, 200, LacksCodec}, {probe.NoCodec, 488, LacksCodec},
		{probe.NoExtension, 421, LacksExtension}, {probe.NoCredentials, 407, LacksCredentials}, {probe.Rejected, 403, LacksCredentials},
	} {
		l := newTestLine(t, Settings{Steer: true})
		if last := l.ends(4, c.reason, c.status); !last.Unprovable() || last.Lacks != c.lacks || l.state() != health.Unchecked {
			t.Errorf("%s with %d: the PSAP is %s after %+v", c.reason, c.status, l.state(), last.Summary)
		}
		// After a pass it is an alarm. Only of the tables is it then known that they fit.
		l.ends(1, probe.OK, 200)
		if last := l.ends(4, c.reason, c.status); !last.Failed() || l.state().MovesCalls() != (c.lacks == LacksTables) {
			t.Errorf("%s with %d after a pass: the PSAP is %s after %+v", c.reason, c.status, l.state(), last.Summary)
		}
	}
}

func TestAnUnprovableRouteSaysSoOnceAndStillShowsOtherFaults(t *testing.T) {
	var log bytes.Buffer
	l := newTestLine(t, Settings{})
	l.Log = slog.New(slog.NewTextHandler(&log, nil))
	l.ends(5, probe.NoModemAck, 200)
	if lines := strings.Split(strings.TrimSpace(log.String()), "\n"); len(lines) != 1 || !strings.Contains(lines[0], "stand-in tables") {
		t.Errorf("the log is:\n%s", &log)
	}
	if last := l.ends(1, probe.NoStart, 200); !last.Failed() {
		t.Errorf("a silent modem gives %+v", last.Summary)
	}
}

func TestAnOptedInPSAPIsSteeredUntilAPassARestoreOrTheEndOfItsProbes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newTestLine(t, Settings{Steer: true, OwnTestPSAP: true})
		for i, step := range []struct {
			do   func()
			want health.State
		}{
			{func() { l.ends(9, probe.Busy, 486) }, health.Unchecked},
			{func() { l.ends(2, probe.PSAPUnreachable, 408) }, health.Unchecked},
			{func() { l.ends(1, probe.PSAPUnreachable, 408) }, health.Down},
			{func() { l.ends(1, probe.OK, 200) }, health.Up},
			{func() { l.ends(1, probe.NoModemAck, 200) }, health.NoMSD},
			{func() { l.tracker.Restore("north") }, health.Unchecked},
			{func() { l.ends(1, probe.NoStart, 200) }, health.NoMSD},
			{func() { time.Sleep(time.Hour); testkit.Check(t, l.Sync(t.Context(), l.Store)) }, health.Unchecked},
		} {
			time.Sleep(time.Second)
			step.do()
			if l.state() != step.want || l.tracker.LosesMSD("north", engine.SignalledMSD) {
				t.Fatalf("after step %d the PSAP is %s, want %s", i, l.state(), step.want)
			}
		}
	})
}

func noTables(string) (*modem.Tables, error) { return nil, os.ErrNotExist }

func TestEachPSAPIsProbedWithItsOwnSettings(t *testing.T) {
	path := filepath.Join(t.TempDir(), "car.wav")
	testkit.Check(t, os.WriteFile(path, wavfile.Encode([]int16{1, 2, 3}), 0o600))
	config := Config{Jitter: 1, PSAPs: map[string]*Settings{
		"north": {Uplink: path, Via: "192.0.2.7", Cell: "geran:001-01-100-7"},
		"south": nil,
		"*":     {Interval: time.Hour, Caller: "+447700900001"},
	}}
	testkit.Check(t, config.Load(noTables))
	options := func(psap string, kind probe.Kind) probe.Options {
		return config.Options(route(psap, kind), probe.Options{Via: "127.0.0.1"})
	}
	if o := options("north", probe.InBand); !slices.Equal(o.Uplink, []int16{1, 2, 3}) || o.Via != "192.0.2.7" || o.Cell.ID != 7 || o.Caller != "" {
		t.Errorf("north gets %+v", o)
	}
	if o := options("north", probe.NG); o.Uplink != nil || !o.NoFallback {
		t.Errorf("north's NG probe gets %+v", o)
	}
	if o := options("west", probe.InBand); o.Uplink != nil || o.Via != "127.0.0.1" || o.Caller != "+447700900001" {
		t.Errorf("west gets %+v", o)
	}
	routes := []Route{route("north", probe.InBand), route("south", probe.InBand), route("west", probe.InBand)}
	if due := newNode(t, "a", store.NewEmbedded(""), config, routes, nil).due(time.Now()); len(due) != 1 || due[0].route.PSAP != "west" {
		t.Errorf("due are %+v", due)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, settings := range map[string]Settings{
		`did you mean "inband"`: {Kinds: []probe.Kind{"in-band"}},
		"too short":             {Interval: -time.Hour},
		"cell: ":                {Cell: "7"},
		"tables: ":              {Tables: "none.json"},
		"uplink: judge.go":      {Uplink: "judge.go"},
		"udp, tcp or tls":       {Transport: "sctp"},
		"international":         {Caller: "112"},
		"no host and port":      {Via: "5060"},
	} {
		err := Config{PSAPs: map[string]*Settings{"north": &settings}}.Load(noTables)
		if err == nil || !strings.HasPrefix(err.Error(), "probes.psaps.north: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestALikelyCancellerIsNoLackOfTables(t *testing.T) {
	l := newTestLine(t, Settings{})
	l.next = result(probe.NoModemAck)
	l.next.LikelyCause = probe.CauseEchoCanceller
	if record := l.run(t.Context(), l.Routes()[0], ""); !record.Failed() {
		t.Errorf("got %+v", record.Summary)
	}
}

func TestTheCancellerIsMeasuredOnlyAtOurOwnTestPSAP(t *testing.T) {
	psap := routing.PSAP{Classes: []ecflags.Class{ecflags.Manual}, Modem: routing.ModemPull}
	for want, settings := range map[string]Settings{
		"[inband]": {}, "[inband echo]": {OwnTestPSAP: true}, "[echo]": {Kinds: []probe.Kind{probe.Echo}},
	} {
		if got := fmt.Sprint(kindsOf(psap, ecflags.Manual, settings)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestWhatWasMeasuredIsAMetric(t *testing.T) {
	l := newTestLine(t, Settings{})
	l.next = result(probe.CancellerActive)
	l.next.NLP, l.next.Echo = echometer.Active, ecctl.Disable
	l.run(t.Context(), l.Routes()[0], "")
	page := httptest.NewRecorder()
	promhttp.HandlerFor(l.Metrics.(prometheus.Gatherer), promhttp.HandlerOpts{}).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/", nil))
	if !regexp.MustCompile(`ecallctl_probe_nlp\{asked="disable",.*nlp="active",psap="north"\} 1`).MatchString(page.Body.String()) {
		t.Errorf("the metrics are\n%s", page.Body)
	}
}
