// Package health tells which PSAPs should be tried last: those that are down,
// lose MSDs, or were drained by an operator. It never takes a route away.
package health

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/replica"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// Config tunes the verdicts. Zero values mean the defaults.
type Config struct {
	// PingInterval is the time between OPTIONS pings of a PSAP's live address. Default: no
	// pings.
	PingInterval time.Duration `yaml:"ping_interval"`
	// PingTimeout is how long a ping waits for its response. Default: 2s.
	PingTimeout time.Duration `yaml:"ping_timeout"`
	// DownAfter is how many failures in a row mark a PSAP down. Default: 3.
	DownAfter int `yaml:"down_after"`
	// UpAfter is how many successes in a row mark it up again. Default: 2.
	UpAfter int `yaml:"up_after"`
	// RetryAfter is how long after its last failed call a PSAP gets its place back on
	// trial. Without a trial it would never get the calls that prove it well. Default: 5m.
	RetryAfter time.Duration `yaml:"retry_after"`
}

func (c Config) withDefaults() Config {
	c.PingTimeout = cmp.Or(c.PingTimeout, 2*time.Second)
	c.DownAfter = cmp.Or(c.DownAfter, 3)
	c.UpAfter = cmp.Or(c.UpAfter, 2)
	c.RetryAfter = cmp.Or(c.RetryAfter, 5*time.Minute)
	return c
}

// Drain is an operator's order to try a PSAP last.
type Drain struct {
	By     string    `json:"by"`
	At     time.Time `json:"at"`
	Reason string    `json:"reason,omitempty"`
}

// verdictAge is when a verdict that nothing has renewed is forgotten.
const verdictAge = 30 * 24 * time.Hour

// Tracker gathers the evidence about PSAPs. It answers from memory.
//
// Each kind of evidence has a verdict of its own, so that a PSAP which answers
// pings but fails calls stays down.
type Tracker struct {
	config Config
	log    *slog.Logger

	// pings stay on this node, since they tell of its own path to the PSAP.
	pings  *replica.Table[verdict]
	calls  *replica.Table[verdict]
	msds   *replica.Table[verdict]
	drains *replica.Table[*Drain]

	// pinged holds the targets of the last round of pings.
	pinged map[Target]bool
}

// NewTracker gives a tracker for which every PSAP is up.
func NewTracker(config Config, log *slog.Logger) *Tracker {
	return &Tracker{
		config: config.withDefaults(), log: log,
		pings:  replica.NewTable[verdict]("health:pings", 0),
		calls:  replica.NewTable[verdict]("health:calls", verdictAge),
		msds:   replica.NewTable[verdict]("health:msds", verdictAge),
		drains: replica.NewTable[*Drain]("drains", 0),
	}
}

// Sync exchanges verdicts and drains with a store.
func (t *Tracker) Sync(ctx context.Context, s store.Store) error {
	return errors.Join(t.drains.Sync(ctx, s), t.calls.Sync(ctx, s), t.msds.Sync(ctx, s))
}

// Demoted implements [engine.Health].
func (t *Tracker) Demoted(psap string, class ecflags.Class) bool {
	return t.drains.Get(psap) != nil || t.pings.Get(psap).Down || t.failingCalls(t.calls.Get(psap)) ||
		class.IsECall() && t.msds.Get(psap).Down
}

func (t *Tracker) failingCalls(v verdict) bool {
	return v.Down && time.Since(v.LastFailure) < t.config.RetryAfter
}

// Drain has a PSAP tried last until it is restored.
func (t *Tracker) Drain(psap, by, reason string) {
	t.drains.Set(psap, &Drain{By: by, At: time.Now().UTC(), Reason: reason})
}

// Restore ends a drain and clears the verdicts of calls and probes, which is
// how an operator says that a PSAP is mended.
func (t *Tracker) Restore(psap string) {
	t.drains.Set(psap, nil)
	t.calls.Set(psap, verdict{})
	t.msds.Set(psap, verdict{})
}

// Record implements [engine.Recorder]: it learns from real calls' attempts.
// Test calls go to other addresses, and count through [Tracker.Reached].
func (t *Tracker) Record(decision engine.Decision) {
	if decision.Outcome == nil || decision.Call.Class == ecflags.Test {
		return
	}
	for _, attempt := range decision.Outcome.Attempts {
		switch {
		case attempt.Result == engine.Answered:
			t.Reached(attempt.PSAP, "")
		case attempt.Result == engine.TimedOut, attempt.Result == engine.Unreachable:
			t.Reached(attempt.PSAP, "calls: "+string(attempt.Result))
		case attempt.Result == engine.Refused && isFault(attempt.Status):
			t.Reached(attempt.PSAP, "calls: refused with "+strconv.Itoa(attempt.Status))
		}
	}
}

// isFault tells a broken PSAP from a busy one, or one that disliked this call.
func isFault(status int) bool {
	return status == 404 || status == 408 || status == 410 || status == 480 || status/100 == 5
}

// Reached takes the result of calling a PSAP. An empty failure is a success.
func (t *Tracker) Reached(psap, failure string) {
	t.observe(t.calls, psap, failure, t.config.DownAfter)
}

// Delivered takes the result of probing a PSAP with MSDs. One failure is
// enough, since probes are minutes apart and the PSAP keeps all other calls.
func (t *Tracker) Delivered(psap, failure string) {
	t.observe(t.msds, psap, failure, 1)
}

func (t *Tracker) observe(table *replica.Table[verdict], psap, failure string, downAfter int) {
	var before, after verdict
	table.Update(psap, func(old verdict) (verdict, bool) {
		before, after = old, old.after(failure, downAfter, t.config.UpAfter)
		return after, after != before
	})
	switch {
	case after.Down && !before.Down:
		t.log.Warn("PSAP is tried last", "psap", psap, "cause", failure)
	case before.Down && !after.Down:
		t.log.Info("PSAP has recovered", "psap", psap, "from", before.Cause)
	}
}
