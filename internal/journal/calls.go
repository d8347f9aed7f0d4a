// Package journal keeps in the store what people look back on: the recent calls
// of all nodes, and the audit trail of changes.
package journal

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/store"
)

// Config bounds the recent calls. Zero values mean the defaults.
type Config struct {
	// Keep is how many are kept of eCalls, of test calls and of all others.
	Keep      int           `yaml:"keep"`
	Retention time.Duration `yaml:"retention"`
}

// Call is a decision, and the node that made it.
type Call struct {
	engine.Decision
	Node string `json:"node"`
}

// shelf is a log of its own for each sort of call, so that neither a storm of
// ordinary calls nor our own probes push the rare eCall out.
type shelf int

const (
	eCalls shelf = iota
	testCalls
	otherCalls
	shelves
)

var shelfLogs = [shelves]string{"calls:ecall", "calls:test", "calls:other"}

func shelfOf(class ecflags.Class) shelf {
	switch {
	case class == ecflags.Test:
		return testCalls
	case class.IsECall():
		return eCalls
	}
	return otherCalls
}

// backlog is how many calls of a shelf may wait for the next flush. It caps the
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
	waiting [shelves][]engine.Decision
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
	shelf := shelfOf(decision.Call.Class)
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waiting[shelf]) == backlog {
		c.skipped.Inc()
		return
	}
	c.waiting[shelf] = append(c.waiting[shelf], decision)
}

// Flush stores the calls that wait; those that it cannot store wait on. Once a
// minute it also deletes calls that are past their retention. Only one
// goroutine may flush.
func (c *Calls) Flush(ctx context.Context) error {
	trim := time.Since(c.trimmed) > time.Minute
	for shelf := range shelves {
		c.mu.Lock()
		batch := slices.Clone(c.waiting[shelf])
		c.mu.Unlock()
		if len(batch) == 0 && !trim {
			continue
		}
		if _, err := c.store.Append(ctx, shelfLogs[shelf], c.limits, c.entries(batch)...); err != nil {
			return err
		}
		c.mu.Lock()
		c.waiting[shelf] = slices.Delete(c.waiting[shelf], 0, len(batch))
		c.mu.Unlock()
	}
	if trim {
		c.trimmed = time.Now()
	}
	return nil
}

func (c *Calls) entries(batch []engine.Decision) (entries []store.Entry) {
	for _, decision := range batch {
		entry, err := store.JSONEntry(decision.Timestamp, Call{c.mask(decision), c.node})
		if err != nil {
			c.skipped.Inc()
			continue
		}
		entries = append(entries, entry)
	}
	return entries
}

// Query picks up to Limit calls.
type Query struct {
	// Text holds words that must each be in the call's JSON, in any letter case.
	// One that starts with "-" must not be.
	Text  string
	Class ecflags.Class
	Limit int
}

// Search gives the newest calls that match.
func (c *Calls) Search(ctx context.Context, query Query) ([]Call, error) {
	words := strings.Fields(strings.ToLower(query.Text))
	depth := c.limits.Count
	if len(words) == 0 && query.Class == "" {
		depth = query.Limit
	}
	found := []Call{}
	for _, log := range shelfLogs {
		values, err := c.store.Recent(ctx, log, depth)
		if err != nil {
			return nil, err
		}
		found = append(found, matches(values, words, query)...)
	}
	slices.SortStableFunc(found, func(a, b Call) int { return b.Timestamp.Compare(a.Timestamp) })
	return found[:min(len(found), query.Limit)], nil
}

func matches(values [][]byte, words []string, query Query) (found []Call) {
	for _, value := range values {
		text := strings.ToLower(string(value))
		var call Call
		if slices.ContainsFunc(words, func(word string) bool { return !fits(text, word) }) ||
			json.Unmarshal(value, &call) != nil || query.Class != "" && call.Call.Class != query.Class {
			continue
		}
		if found = append(found, call); len(found) == query.Limit {
			break
		}
	}
	return found
}

func fits(text, word string) bool {
	if unwanted, negated := strings.CutPrefix(word, "-"); negated && unwanted != "" {
		return !strings.Contains(text, unwanted)
	}
	return strings.Contains(text, word)
}
