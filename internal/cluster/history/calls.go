// Package history keeps in the store what people look back on: the recent calls
// of all nodes, and the audit trail of changes.
package history

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// Config bounds the recent calls. Zero values mean the defaults.
type Config struct {
	// Keep is how many are kept of eCalls, of test calls and of all others. Default: 2000.
	Keep int `yaml:"keep"`
	// Retention is how long a call is kept. Default: 168h.
	Retention time.Duration `yaml:"retention"`
}

// Call is a decision, and the node that made it.
type Call struct {
	engine.Decision
	Node string `json:"node"`
}

// partition is a log of its own for each sort of call, so that neither a storm of
// ordinary calls nor our own probes push the rare eCall out.
type partition int

const (
	eCalls partition = iota
	testCalls
	otherCalls
	partitions
)

var partitionLogs = [partitions]string{"calls:ecall", "calls:test", "calls:other"}

func partitionOf(class ecflags.Class) partition {
	switch {
	case class == ecflags.Test:
		return testCalls
	case class.IsECall():
		return eCalls
	}
	return otherCalls
}

// backlog is how many calls of a partition may wait for the next flush. It caps the
// work that a storm causes here; the decision log has every call.
const backlog = 128

// Calls is the journal of recent calls.
type Calls struct {
	store   store.Store
	node    string
	limits  store.Limits
	mask    func(engine.Decision) engine.Decision
	skipped prometheus.Counter

	mu      sync.Mutex
	waiting [partitions][]engine.Decision
	trimmed time.Time
}

// NewCalls gives a journal that stores what mask leaves of each decision.
func NewCalls(config Config, s store.Store, node string, mask func(engine.Decision) engine.Decision, metrics prometheus.Registerer) *Calls {
	c := &Calls{
		store: s, node: node, mask: mask,
		limits: store.Limits{Count: cmp.Or(config.Keep, 2000), Age: cmp.Or(config.Retention, 7*24*time.Hour)},
		skipped: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "ecallctl_recent_calls_skipped_total", Help: "Calls left out of the recent calls under load, or while the store was away.",
		}),
	}
	metrics.MustRegister(c.skipped)
	return c
}

// Record implements [engine.Recorder].
func (c *Calls) Record(decision engine.Decision) {
	partition := partitionOf(decision.Call.Class)
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waiting[partition]) == backlog {
		c.skipped.Inc()
		return
	}
	c.waiting[partition] = append(c.waiting[partition], decision)
}

// Flush stores the calls that wait; those that it cannot store wait on. Once a
// minute it also deletes calls that are past their retention. Only one
// goroutine may flush.
func (c *Calls) Flush(ctx context.Context) error {
	trim := time.Since(c.trimmed) > time.Minute
	for partition := range partitions {
		c.mu.Lock()
		batch := slices.Clone(c.waiting[partition])
		c.mu.Unlock()
		if len(batch) == 0 && !trim {
			continue
		}
		if _, err := c.store.Append(ctx, partitionLogs[partition], c.limits, c.entries(batch)...); err != nil {
			return err
		}
		c.mu.Lock()
		c.waiting[partition] = slices.Delete(c.waiting[partition], 0, len(batch))
		c.mu.Unlock()
	}
	if trim {
		c.trimmed = time.Now()
	}
	return nil
}

func (c *Calls) entries(batch []engine.Decision) (entries []store.Entry) {
	for _, decision := range batch {
		var entry store.Entry
		var err error
		// A call that brings out a bug would stay first in line, and keep all others out.
		if panics.Catch(func() { entry, err = store.JSONEntry(decision.Timestamp, Call{c.mask(decision), c.node}) }) != nil || err != nil {
			c.skipped.Inc()
			continue
		}
		entries = append(entries, entry)
	}
	return entries
}
