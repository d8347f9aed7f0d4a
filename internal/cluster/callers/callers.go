// Package callers follows single callers for a short while: to list those whose
// emergency call failed and who did not get through afterwards, and to notice one
// who keeps calling.
//
// A store gets a caller's identity only as the decision log would show it. Calls are
// matched by a keyed hash of the identity, which is stored only after a failed call.
package callers

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/cluster/alarms"
	"github.com/ecallctl/ecallctl/internal/cluster/replica"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/setup"
)

// Config tunes the welfare list and the alarm about a repeat caller.
type Config struct {
	// Retention is how long a failed call stays on the welfare list. Default: 168h.
	Retention time.Duration `yaml:"retention"`
	// RepeatCalls is how many calls of one caller within 15 minutes, through one node,
	// raise an alarm. Default: 10.
	RepeatCalls int `yaml:"repeat_calls"`
}

const (
	// Interval is how often [Callers.Sync] is to run.
	Interval = 2 * time.Second

	repeatWindow = 15 * time.Minute
	// mostRepeaters bounds the alarms that one node raises.
	mostRepeaters = 20
	// recall is how long a node remembers a caller, and so how late it may hear of a
	// failure on another node and still know that the caller got through.
	recall = time.Hour
	// mostRecalled and mostWaiting bound the memory and the work that a storm can cause.
	// Past half of mostRecalled, a caller with one call is remembered only for lateness.
	mostRecalled = 20_000
	mostWaiting  = 4096
	// mostFailures bounds the failed calls that wait for a store, and that a store keeps.
	mostFailures = 20_000
	// longWait makes an abandoned call a failed one: the caller heard nobody for that long.
	longWait = 10 * time.Second
)

// Dependencies are what the callers are followed with.
type Dependencies struct {
	Node string
	// Without Redis, Shared is Local.
	Local, Shared store.Store
	// Mask leaves of a decision what the decision log may show.
	Mask func(engine.Decision) engine.Decision
	// Secret is the hash's key, which all nodes must share. Without it they agree on
	// one through the shared store.
	Secret  string
	Metrics prometheus.Registerer
}

// Callers is one node's part of the work.
type Callers struct {
	Dependencies
	repeatCalls int
	limits      store.Limits
	dropped     prometheus.Counter
	repeaters   *replica.Table[[]alarms.Alarm]

	// arriving guards what calls add to, and is held only for a moment.
	arriving sync.Mutex
	calls    []call
	failures []engine.Decision

	// mu guards the rest. No call waits for it, and it is not held while a store is asked.
	mu     sync.Mutex
	key    []byte
	recent map[string]*caller
	// open holds, by pseudonym, the last failure of each caller who has not got through.
	open map[string]time.Time
	// outboxes holds, for each store, the entries that it has yet to get.
	outboxes map[store.Store]map[string][]store.Entry

	follower follower
}

// call is what is needed of every call.
type call struct {
	caller   setup.Caller
	at       time.Time
	answered bool
}

// New gives callers that wait for [Callers.Sync].
func New(config Config, deps Dependencies) *Callers {
	c := &Callers{
		Dependencies: deps, repeatCalls: cmp.Or(config.RepeatCalls, 10),
		limits:    store.Limits{Count: mostFailures, Age: cmp.Or(config.Retention, 7*24*time.Hour)},
		repeaters: replica.NewTable[[]alarms.Alarm]("callers:repeating", repeatWindow),
		dropped: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "ecallctl_welfare_dropped_total", Help: "Failed calls that found no room on the way to the welfare list. The decision log has them.",
		}),
		recent: map[string]*caller{}, open: map[string]time.Time{},
		outboxes: map[store.Store]map[string][]store.Entry{deps.Local: {}, deps.Shared: {}},
	}
	if deps.Secret != "" {
		c.key = []byte(deps.Secret)
	}
	deps.Metrics.MustRegister(c.dropped)
	return c
}

func needsCheck(e engine.Ending) bool {
	return e.Fate == engine.FateFailed || e.Fate == engine.FateAbandoned && e.Waited >= longWait
}

// Record implements [engine.Recorder].
func (c *Callers) Record(d engine.Decision) {
	if !d.IsRealCall() {
		return
	}
	ending := d.Ending()
	c.arriving.Lock()
	defer c.arriving.Unlock()
	if len(c.calls) < mostWaiting && d.Call.Caller != (setup.Caller{}) {
		c.calls = append(c.calls, call{d.Call.Caller, d.Timestamp, ending.Fate == engine.FateAnswered})
	}
	switch {
	case !needsCheck(ending):
	case len(c.failures) < mostFailures:
		c.failures = append(c.failures, d)
	default:
		c.dropped.Inc()
	}
}

// digest takes in the calls that have been recorded. They wait until there is a key.
func (c *Callers) digest() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.key == nil {
		return
	}
	c.arriving.Lock()
	calls, failures := c.calls, c.failures
	c.calls, c.failures = nil, nil
	c.arriving.Unlock()

	mac := hmac.New(sha256.New, c.key)
	for i := range failures {
		c.noteFailure(&failures[i], pseudonymOf(mac, failures[i].Call.Caller))
	}
	for _, call := range calls {
		c.noteCall(call, pseudonymOf(mac, call.caller))
	}
	c.sweep()
}
