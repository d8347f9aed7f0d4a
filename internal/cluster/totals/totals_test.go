package totals

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/setup"
)

func call(at time.Time, outcome *engine.Outcome) engine.Decision {
	return engine.Decision{
		Timestamp: at, Call: setup.Call{Class: ecflags.Emergency}, RoutedAs: ecflags.Emergency, Region: "north",
		Routes: []engine.Route{{PSAP: "first"}, {PSAP: "backup"}}, Outcome: outcome,
	}
}

func newStore(t testing.TB) store.Store {
	s := store.NewEmbedded("")
	t.Cleanup(func() { s.Close() })
	return s
}

func callsIn(t testing.TB, totals *Totals, from, to time.Time) (calls uint64) {
	t.Helper()
	sums, err := totals.Sum(t.Context(), from, to)
	testkit.Check(t, err)
	var byHour uint64
	for key, counts := range sums.Rows {
		if key.Dimension == ByRegion {
			calls += counts[Calls]
		}
	}
	for _, counts := range sums.Hours {
		byHour += counts[Calls]
	}
	if byHour != calls || sums.Unreadable > 0 {
		t.Fatalf("%d calls by region, %d by hour, %d unreadable blocks", calls, byHour, sums.Unreadable)
	}
	return calls
}

func TestWhatACallCountsAs(t *testing.T) {
	attempt := func(psap string, result engine.AttemptResult, millis int64) engine.Attempt {
		return engine.Attempt{PSAP: psap, Result: result, Millis: millis}
	}
	ended := func(status int, attempts ...engine.Attempt) *engine.Outcome {
		return &engine.Outcome{Status: status, Attempts: attempts}
	}
	for name, c := range map[string]struct {
		outcome *engine.Outcome
		psap    string
		want    Counts
	}{
		"redirected": {nil, "first", Counts{Calls: 1, Unseen: 1}},
		"stateless":  {ended(0), "first", Counts{Calls: 1, Unseen: 1}},
		"passed 302": {ended(302, attempt("first", engine.Refused, 5)), "first", Counts{Calls: 1, Unseen: 1}},
		"answered":   {ended(200, attempt("first", engine.Answered, 900)), "first", Counts{Calls: 1, Answered: 1, AnswerMillis: 900, AnsweredPromptly: 1}},
		"failed over": {
			ended(200, attempt("first", engine.TimedOut, 9000), attempt("backup", engine.Answered, 2000)), "backup",
			Counts{Calls: 1, Answered: 1, AnswerMillis: 11000, Failovers: 1},
		},
		"failed":    {ended(603, attempt("first", engine.Refused, 5)), "first", Counts{Calls: 1, Failed: 1}},
		"abandoned": {ended(487, attempt("first", engine.Cancelled, 5)), "first", Counts{Calls: 1, Abandoned: 1}},
	} {
		d := call(time.Now().Add(-time.Minute), c.outcome)
		if key, got := countCall(&d); got != c.want || key.PSAP != c.psap {
			t.Errorf("%s: %v at %s", name, got, key.PSAP)
		}
	}
}

func TestTestCallsAndHandoversAreNoCalls(t *testing.T) {
	local := newStore(t)
	totals, now := New(Config{}, local, local), time.Now()
	test, other := call(now, nil), call(now, nil)
	test.Call.Class, other.RoutedAs = ecflags.Test, ""
	for _, d := range []engine.Decision{test, other, call(now, &engine.Outcome{Continues: "x"}), call(now, nil)} {
		totals.Record(d)
	}
	if got := callsIn(t, totals, now.Add(-time.Hour), now.Add(time.Hour)); got != 1 {
		t.Errorf("%d calls", got)
	}
}

func TestWhatAProbeCountsAs(t *testing.T) {
	for name, c := range map[string]struct {
		result probe.Result
		fault  probe.Fault
		want   Counts
	}{
		"passed": {
			probe.Result{OK: true, Kind: probe.InBand, MSDDelivered: true, Timings: probe.Timings{MSD: 2500}}, "",
			Counts{Probes: 1, ProbesPassed: 1, ProbesConnected: 1, MSDsSent: 1, MSDsDelivered: 1, MSDMillis: 2500},
		},
		"no MSD":      {probe.Result{Kind: probe.NG}, probe.FaultMSD, Counts{Probes: 1, ProbesFailed: 1, ProbesConnected: 1, MSDsSent: 1}},
		"unreachable": {probe.Result{Kind: probe.NG}, probe.FaultCall, Counts{Probes: 1, ProbesFailed: 1}},
		"unprovable":  {probe.Result{Kind: probe.InBand}, probe.FaultProber, Counts{Probes: 1}},
		"canceller":   {probe.Result{Kind: probe.Echo, NLP: echometer.Active}, probe.FaultCanceller, Counts{Probes: 1, ProbesFailed: 1, ProbesConnected: 1, CancellerOn: 1}},
	} {
		if got := countProbe(&c.result, c.fault); got != c.want {
			t.Errorf("%s: %v", name, got)
		}
	}
}

// flakyStore is a Redis that can be away, can lose its answer to a write that it has
// done, and can come back empty.
type flakyStore struct {
	store.Store
	away, losesAnswers bool
}

var errAway = errors.New("away")

func (f *flakyStore) Fields(ctx context.Context, table string) ([]store.Field, error) {
	if f.away {
		return nil, errAway
	}
	return f.Store.Fields(ctx, table)
}

func (f *flakyStore) SetFields(ctx context.Context, table string, fields []store.Field) error {
	if f.away {
		return errAway
	}
	if err := f.Store.SetFields(ctx, table, fields); err != nil || !f.losesAnswers {
		return err
	}
	return errAway
}

func TestNoCallIsCountedTwiceOrDroppedByRestartsAndOutages(t *testing.T) {
	config := Config{Retention: 5 * 24 * time.Hour} // Few days make a full pass quick.
	testkit.Property(t, func(rt *rapid.T) {
		steps := rapid.SliceOfN(rapid.IntRange(0, 23), 1, 25).Draw(rt, "steps")
		synctest.Test(t, func(t *testing.T) {
			redis, disks := &flakyStore{Store: newStore(t)}, []store.Store{newStore(t), newStore(t)}
			nodes := []*Totals{New(config, disks[0], redis), New(config, disks[1], redis)}
			sync := func(n *Totals) {
				testkit.Check(t, n.Sync(t.Context(), n.local))
				_ = n.Sync(t.Context(), redis)
			}
			start, placed := time.Now(), uint64(0)
			for _, step := range steps {
				switch i := step % 2; step / 2 {
				case 0:
					sync(nodes[i])
					nodes[i] = New(config, disks[i], redis)
				case 1:
					redis.away = !redis.away
				case 2:
					redis.losesAnswers = !redis.losesAnswers
				case 3:
					redis.Store = newStore(t)
				case 4:
					time.Sleep(time.Duration(1+3*i) * 55 * time.Minute)
				case 5, 6, 7:
					sync(nodes[i])
				default:
					nodes[i].Record(call(time.Now(), nil))
					placed++
				}
			}
			redis.away, redis.losesAnswers = false, false
			for range 3 {
				time.Sleep(upkeepInterval)
				sync(nodes[0])
				sync(nodes[1])
			}
			// Each disk alone, and Redis alone, has the whole cluster's calls.
			for _, s := range append(disks, redis) {
				if got := callsIn(t, New(config, s, s), start, start.AddDate(0, 0, 9)); got != placed {
					t.Errorf("%d calls of %d after %v", got, placed, steps)
				}
			}
		})
	})
}

func TestAnySpanOfHoursAddsUp(t *testing.T) {
	local := newStore(t)
	totals, start := New(Config{}, local, local), time.Date(2026, time.March, 27, 0, 0, 0, 0, time.UTC)
	for hour := range 120 {
		totals.Record(call(start.Add(time.Duration(hour)*time.Hour+time.Minute), nil))
	}
	testkit.Check(t, totals.Sync(t.Context(), local))
	testkit.Property(t, func(rt *rapid.T) {
		from := rapid.IntRange(0, 120).Draw(rt, "from")
		to := rapid.IntRange(from, 120).Draw(rt, "to")
		if got := callsIn(t, totals, start.Add(time.Duration(from)*time.Hour), start.Add(time.Duration(to)*time.Hour)); got != uint64(to-from) {
			rt.Fatalf("%d calls", got)
		}
	})
}

func TestTotalsLastThirteenMonthsAndThenGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		local, start := newStore(t), time.Now()
		totals := New(Config{}, local, local)
		totals.Record(call(start, nil))
		for _, step := range []struct{ days, want int }{{400, 1}, {40, 0}} {
			time.Sleep(time.Duration(step.days) * 24 * time.Hour)
			for range pruneSpan {
				time.Sleep(upkeepInterval)
				testkit.Check(t, totals.Sync(t.Context(), local))
			}
			if got := callsIn(t, totals, start, start.AddDate(0, 0, 1)); got != uint64(step.want) {
				t.Errorf("%d calls after %s", got, time.Since(start))
			}
		}
	})
}

func TestTheLogOfAnEarlierReleaseIsCountedOnce(t *testing.T) {
	dir, local, started := t.TempDir(), newStore(t), time.Now()
	line := func(at time.Time) string {
		text, err := json.Marshal(call(at, nil))
		testkit.Check(t, err)
		return string(text) + "\n"
	}
	old := line(started.Add(-48 * time.Hour))
	testkit.WriteFile(t, filepath.Join(dir, "decisions-20261201T000000.000000000Z.jsonl"), old+"torn\n"+old)
	testkit.WriteFile(t, filepath.Join(dir, "decisions-copy.jsonl"), old)
	testkit.WriteFile(t, filepath.Join(dir, "decisions.jsonl"), line(started.Add(-time.Second))+line(started.Add(time.Second)))

	writes := 0
	importer := Importer{Dir: dir, Started: started, Busy: func() bool { return false }, Write: func(path, content string) error {
		writes++
		if writes == 2 {
			return errAway // A crash between storing the counts and noting that.
		}
		return os.WriteFile(path, []byte(content), 0o600)
	}}
	var results []string
	for range 3 {
		totals := New(Config{}, local, local)
		calls, err := totals.ImportLog(t.Context(), importer)
		results = append(results, fmt.Sprint(calls, err != nil, callsIn(t, totals, started.AddDate(0, 0, -9), started.Add(2*time.Hour))))
		importer.Started = importer.Started.Add(time.Hour)
	}
	if diff := cmp.Diff([]string{"3 true 3", "3 false 3", "0 false 3"}, results); diff != "" {
		t.Error(diff)
	}
}

func TestABlockOfTheFirstFormatReads(t *testing.T) {
	var s summer
	testkit.Check(t, s.addRows([]byte("\x12rnorth\x00emergency\x00a\x83\x80\x80\x80\x01\x05\x04\x07")))
	want := map[Key]*Counts{{ByRegion, "north", ecflags.Emergency, "a"}: {Calls: 5, Answered: 4}}
	if diff := cmp.Diff(want, s.take()); diff != "" {
		t.Error(diff)
	}
}

func FuzzBlock(f *testing.F) {
	f.Add(encodeBlock(3, []row{{Key{ByRegion, "north", ecflags.Manual, "a"}, Counts{Calls: 300}}}))
	f.Add([]byte("\x03r\x00\x00\x01\x05"))
	f.Fuzz(func(_ *testing.T, data []byte) {
		var s summer
		_, _ = s.add(data), s.addRows(data)
		s.take()
	})
}

// BenchmarkYear sums a year in which three nodes each saw every class from each of
// 400 regions on every day. It reads Redis and the disk, as a node does.
func BenchmarkYear(b *testing.B) {
	redis, err := store.NewRedis(store.RedisConfig{URL: "redis://" + testkit.StartRedis(b).Addr()})
	testkit.Check(b, err)
	defer redis.Close()
	local, start := newStore(b), time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)
	size := 0
	for range 3 {
		l := newLedger(randomID)
		for i := range 400 * 26 {
			region, hour := i%400, i/400
			class := []ecflags.Class{ecflags.Emergency, ecflags.Automatic, ecflags.Manual}[max(0, hour-23)]
			n := uint64(1 + i*7%11)
			l.add(start.Add(time.Duration(hour%24)*time.Hour), &Counts{Calls: n, Answered: n, AnswerMillis: n * uint64(3000+i%4001), AnsweredPromptly: n},
				Key{ByRegion, fmt.Sprint("region-", region), class, fmt.Sprint("psap-", region)})
		}
		// Every day gets the first one's blocks.
		first := dayOf(start)
		for i, table := range first.tables() {
			fields := (&Totals{ledger: l}).openBlocks(table)
			for d := first; d < first+365; d++ {
				testkit.Check(b, errors.Join(local.SetFields(b.Context(), d.tables()[i], fields), redis.SetFields(b.Context(), d.tables()[i], fields)))
				for _, field := range fields {
					size += len(field.Value)
				}
			}
		}
	}
	totals := New(Config{}, local, redis)
	for b.Loop() {
		callsIn(b, totals, start.Add(-time.Hour), start.AddDate(1, 0, 0).Add(-time.Hour))
	}
	b.ReportMetric(float64(size)/1e6, "MB-stored")
}

func BenchmarkRecord(b *testing.B) {
	local := newStore(b)
	totals, d := New(Config{}, local, local), call(time.Now(), nil)
	for b.Loop() {
		totals.Record(d)
	}
}
