package callers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

type redis struct {
	store.Store
	away bool
}

func (r *redis) Get(ctx context.Context, key string) ([]byte, bool, error) {
	if r.away {
		return nil, false, errors.New("away")
	}
	return r.Store.Get(ctx, key)
}

func (r *redis) Recent(ctx context.Context, log string, count int) ([][]byte, error) {
	if r.away {
		return nil, errors.New("away")
	}
	return r.Store.Recent(ctx, log, count)
}

type cluster struct {
	t      *testing.T
	redis  *redis
	reveal decisionlog.Reveal
	a, b   *Callers
}

func newStore(t *testing.T) store.Store {
	s := store.NewEmbedded("")
	t.Cleanup(func() { s.Close() })
	return s
}

func inCluster(t *testing.T, reveal bool, test func(*cluster)) {
	synctest.Test(t, func(t *testing.T) {
		c := &cluster{t: t, redis: &redis{Store: newStore(t)}, reveal: decisionlog.Reveal{Identities: reveal}}
		c.a, c.b = c.start("a", newStore(t)), c.start("b", newStore(t))
		c.sync()
		test(c)
	})
}

func (c *cluster) start(name string, disk store.Store) *Callers {
	return New(Config{}, Dependencies{Node: name, Local: disk, Shared: c.redis, Mask: c.reveal.Mask, Metrics: prometheus.NewRegistry()})
}

func (c *cluster) sync() {
	for _, node := range []*Callers{c.a, c.b, c.a, c.b} {
		time.Sleep(Interval)
		if err := node.Sync(c.t.Context(), c.redis); (err != nil) != c.redis.away {
			c.t.Fatal(err)
		}
		testkit.Check(c.t, node.Sync(c.t.Context(), node.Local))
	}
}

// dial records a call that ends with a status after some seconds. With 0 it was redirected.
func dial(node *Callers, number string, status, seconds int) {
	d := engine.Decision{ID: engine.NewID(), Timestamp: time.Now().UTC(), RoutedAs: ecflags.Emergency, Call: setup.Call{Class: ecflags.Emergency, Caller: setup.Caller{Number: number}}}
	time.Sleep(time.Duration(seconds) * time.Second)
	if status != 0 {
		result := map[bool]engine.AttemptResult{true: engine.Answered, false: engine.Refused}[status == 200]
		d.Outcome = &engine.Outcome{Status: status, Attempts: []engine.Attempt{{PSAP: "p", Result: result, Millis: int64(1000 * seconds)}}}
	}
	node.Record(d)
}

func (c *cluster) expect(node *Callers, want string) {
	c.t.Helper()
	var got []string
	list := node.Unreached(c.t.Context(), time.Time{})
	for _, caller := range list.Callers {
		got = append(got, fmt.Sprint(caller.Caller.Number, "×", caller.Failures))
	}
	if strings.Join(got, " ") != want || (len(list.Warnings) > 0) != c.redis.away || list.Masked == c.reveal.Identities {
		c.t.Errorf("%s lists %v (masked: %t) with the warnings %q, want %s", node.Node, got, list.Masked, list.Warnings, want)
	}
}

const ann, bob, cat, dan = "+447700900001", "+447700900002", "+447700900003", "+447700900004"

func TestOnlyThoseWhoDidNotGetThroughAfterwardsAreListed(t *testing.T) {
	inCluster(t, true, func(c *cluster) {
		dial(c.a, ann, 503, 1)
		dial(c.b, ann, 200, 1) // Before b has heard of the failure.
		dial(c.a, bob, 200, 1)
		dial(c.a, bob, 503, 1)
		dial(c.b, bob, 487, 30)
		dial(c.b, bob, 0, 1)
		dial(c.a, cat, 487, 2)
		dial(c.a, "112", 503, 1) // Callers with no SIM share a number.
		dial(c.a, "112", 200, 1)
		c.sync()
		c.expect(c.a, "112×1 "+bob+"×2")
		c.expect(c.b, "112×1 "+bob+"×2")

		time.Sleep(3 * 24 * time.Hour)
		c.b = c.start("b", c.b.Local)
		dial(c.b, bob, 200, 1)
		dial(c.a, ann, 480, 1)
		c.sync()
		c.expect(c.a, ann+"×1 112×1")
		time.Sleep(8 * 24 * time.Hour)
		c.expect(c.a, "")
	})
}

func TestTheListOutlivesARestartWhileRedisIsAwayAndItsReturnEmpty(t *testing.T) {
	inCluster(t, true, func(c *cluster) {
		dial(c.a, ann, 503, 1)
		c.sync()
		c.redis.away = true
		dial(c.a, bob, 503, 1)
		dial(c.b, cat, 503, 1)
		dial(c.b, dan, 503, 1)
		c.sync()
		c.a = c.start("a", c.a.Local)
		dial(c.a, dan, 200, 1)
		c.sync()
		c.expect(c.a, bob+"×1 "+ann+"×1")
		c.redis.Store, c.redis.away = newStore(c.t), false
		c.sync()
		c.expect(c.b, cat+"×1 "+bob+"×1 "+ann+"×1")
	})
}

func TestAMaskedNumberReachesNoStoreAndNoAlarm(t *testing.T) {
	inCluster(t, false, func(c *cluster) {
		for range 9 {
			dial(c.a, ann, 503, 60)
			dial(c.b, bob, 0, 0)
		}
		c.sync()
		c.expect(c.b, "+447*********×9")
		for _, s := range []store.Store{c.redis, c.a.Local} {
			values, err := s.Recent(c.t.Context(), failedLog, 99)
			if err != nil || len(values) != 9 || strings.Contains(string(slices.Concat(values...)), ann[4:]) {
				t.Errorf("stored: %s, %v", values, err)
			}
		}
		if alarms := c.b.Alarms(); len(alarms) > 0 {
			t.Errorf("nine calls raise %+v", alarms)
		}
		dial(c.a, ann, 0, 1)
		c.sync()
		if alarms := c.b.Alarms(); len(alarms) != 1 || alarms[0].Text != "the caller +447********* keeps calling: 10 calls through the node a" {
			t.Errorf("ten calls raise %+v", alarms)
		}
		time.Sleep(repeatWindow)
		dial(c.b, bob, 0, 0) // His tenth, but too long after his first.
		c.sync()
		if alarms := c.b.Alarms(); len(alarms) > 0 {
			t.Errorf("after a silence: %+v", alarms)
		}
	})
}

func TestAStormOfFailuresIsReadWhole(t *testing.T) {
	inCluster(t, true, func(c *cluster) {
		for i := range 600 {
			dial(c.a, fmt.Sprint("+4477009", 10000+i), 503, 0)
		}
		dial(c.a, dan, 503, 1)
		c.sync()
		for i := range 600 {
			dial(c.b, fmt.Sprint("+4477009", 10000+i), 200, 0)
		}
		c.sync()
		c.expect(c.a, dan+"×1")
	})
}
