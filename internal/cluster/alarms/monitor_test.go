package alarms

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

type redis struct {
	store.Store
	away bool
}

func (r *redis) Fields(ctx context.Context, table string) ([]store.Field, error) {
	if r.away {
		return nil, errors.New("away")
	}
	return r.Store.Fields(ctx, table)
}

// cluster is a node that takes four calls a minute from each region, and a standby that watches.
type cluster struct {
	t       *testing.T
	shared  *redis
	active  *totals.Totals
	monitor *Monitor
	retired string
}

func (c *cluster) call(at time.Time, regions ...string) {
	for _, region := range regions {
		c.active.Record(engine.Decision{Timestamp: at, Call: setup.Call{Class: ecflags.Emergency}, RoutedAs: ecflags.Emergency, Region: region})
	}
}

func (c *cluster) restartStandby() {
	disk := store.NewEmbedded("")
	c.t.Cleanup(func() { disk.Close() })
	c.monitor = NewMonitor(Dependencies{
		Totals: totals.New(totals.Config{}, disk, c.shared), Zone: func() *time.Location { return time.UTC },
		Exists: func(s Subject) bool { return s.Name != c.retired }, Others: func() []Alarm { return nil }, Changed: func(Alarm, bool) {},
	})
}

func (c *cluster) run(length time.Duration, regions ...string) (texts string) {
	for range length / Interval {
		c.call(time.Now(), regions...)
		testkit.Check(c.t, c.active.Sync(c.t.Context(), c.shared.Store))
		time.Sleep(Interval)
		c.monitor.Look(c.t.Context())
	}
	for _, a := range c.monitor.Alarms() {
		texts += a.Text + "."
	}
	return texts
}

func TestAStandbyNoticesAQuietRegionThroughRestartsAndStoreOutages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &cluster{t: t, shared: &redis{Store: store.NewEmbedded("")}}
		defer c.shared.Close()
		c.active = totals.New(totals.Config{}, c.shared.Store, c.shared.Store)
		for at := time.Now().Add(-10 * day); at.Before(time.Now()); at = at.Add(Interval) {
			c.call(at, "north", "south")
		}
		c.restartStandby()
		expect := func(when, got, want string) {
			t.Helper()
			if !strings.HasPrefix(got, want) || strings.Count(got, ".") != min(len(want), 1) {
				t.Fatalf("%s: %q", when, got)
			}
		}
		const northIsQuiet = "the region north has gone quiet: 0 calls, where about"
		expect("at first", c.run(40*minute, "north", "south"), "")
		c.shared.away = true
		expect("without Redis", c.run(30*minute, "north", "south"), "")
		c.shared.away = false
		expect("with Redis again", c.run(minute, "north", "south"), "")
		expect("in a lull", c.run(5*minute, "south"), "")
		expect("in an outage", c.run(4*minute, "south"), northIsQuiet)
		if series := testutil.CollectAndCount(c.monitor); series != len(Kinds)+1 {
			t.Errorf("%d series", series)
		}
		c.run(110*minute, "south")
		c.restartStandby()
		expect("after a restart", c.run(Interval, "south"), "the region north has gone quiet")
		expect("after one call", c.run(Interval, "north", "south"), "the region north has gone quiet")
		expect("once mended", c.run(2*minute, "north", "south"), "")
		expect("when all stop", c.run(10*minute), "the whole network has gone quiet")
		c.retired = "north"
		expect("once it has left the plan", c.run(10*minute, "south"), "")
	})
}

func TestAFewFailuresAndADayWithNoECallAreNoAlarm(t *testing.T) {
	start, all := time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC), Subject{Scope: Network}
	var past []hour
	for i := range int(memory.Hours()) {
		past = append(past, hour{start.Add(time.Duration(i) * time.Hour), tallies{all: {calls: 40, seen: 40, eCalls: float64((i%12 + 1) / 12)}}})
	}
	var d detector
	now := start.Add(memory)
	d.expect(learn(past, now))
	d.step(now, now.Add(minute), tallies{all: {calls: 3, seen: 3, unanswered: 3}})
	for began := now; len(d.alarms(now)) == 0; now = now.Add(time.Hour) {
		d.step(now, now.Add(time.Hour), tallies{all: {calls: 40, seen: 40}})
		if now.Sub(began) > 8*day {
			t.Fatal("eight days without the two daily eCalls raise no alarm")
		}
	}
	if alarm := d.alarms(now)[0]; alarm.Kind != Unflagged || now.Sub(alarm.Since) < 4*day {
		t.Errorf("got %+v", alarm)
	}
}
