// Package health tells which PSAPs should be tried last: those that are down,
// or were drained by an operator. It never takes a route away, and it judges by
// real calls and pings of the live address, unless the operator opts a PSAP in
// to its probes.
package health

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strconv"
	"sync/atomic"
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
	// trial. Without a trial it would never get the calls that prove it well. It is also
	// the longest that a PSAP's own Retry-After is honoured for. Default: 5m.
	RetryAfter time.Duration `yaml:"retry_after"`
}

func (c Config) withDefaults() Config {
	c.PingTimeout = cmp.Or(c.PingTimeout, 2*time.Second)
	c.DownAfter = cmp.Or(c.DownAfter, 3)
	c.UpAfter = cmp.Or(c.UpAfter, 2)
	c.RetryAfter = cmp.Or(c.RetryAfter, 5*time.Minute)
	return c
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
	pauses *replica.Table[pause]
	drains *replica.Table[*Drain]
	// restores holds when an operator last said that a PSAP is mended.
	restores *replica.Table[time.Time]
	probes   atomic.Pointer[map[string]Probed]

	// pinged holds the targets of the last round of pings.
	pinged map[Target]bool
}

// NewTracker gives a tracker for which every PSAP is unchecked.
func NewTracker(config Config, log *slog.Logger) *Tracker {
	return &Tracker{
		config: config.withDefaults(), log: log,
		pings:    replica.NewTable[verdict]("health:pings", 0),
		calls:    replica.NewTable[verdict]("health:calls", verdictAge),
		pauses:   replica.NewTable[pause]("health:pauses", verdictAge),
		drains:   replica.NewTable[*Drain]("drains", 0),
		restores: replica.NewTable[time.Time]("health:restores", verdictAge),
	}
}

// Sync exchanges verdicts and drains with a store.
func (t *Tracker) Sync(ctx context.Context, s store.Store) error {
	return errors.Join(t.drains.Sync(ctx, s), t.calls.Sync(ctx, s), t.pauses.Sync(ctx, s), t.restores.Sync(ctx, s))
}

// Demoted implements [engine.Health].
func (t *Tracker) Demoted(psap string, _ ecflags.Class) bool {
	_, demoted := t.demotion(psap)
	return demoted
}

// Record implements [engine.Recorder]: it learns from real calls' attempts.
// Test calls go to other addresses, and say nothing of the live one.
func (t *Tracker) Record(decision engine.Decision) {
	if decision.Outcome == nil || decision.Call.Class == ecflags.Test {
		return
	}
	for _, attempt := range decision.Outcome.Attempts {
		observe := func(failure string) { t.observe(t.calls, attempt.PSAP, failure, t.config.DownAfter) }
		switch {
		case attempt.Result == engine.Answered:
			observe("")
			t.pauses.Update(attempt.PSAP, func(p pause) (pause, bool) { return pause{}, p.inForce() })
		case attempt.Result == engine.TimedOut, attempt.Result == engine.Unreachable:
			observe("calls: " + string(attempt.Result))
		case attempt.Result == engine.Refused && isFault(attempt.Status):
			observe("calls: refused with " + strconv.Itoa(attempt.Status))
		}
	}
}

// isFault tells a broken PSAP from a busy one, or one that disliked this call.
// Every 6xx counts, even "busy everywhere": it ends the search (RFC 3261 section
// 16.7), so it costs the call for as long as the PSAP comes first.
func isFault(status int) bool {
	return status == 404 || status == 408 || status == 410 || status == 480 || status >= 500
}

// observe takes one result. An empty failure is a success.
func (t *Tracker) observe(table *replica.Table[verdict], psap, failure string, downAfter int) {
	var before, after verdict
	table.Update(psap, func(old verdict) (verdict, bool) {
		before = old.withoutProbes()
		after = before.after(failure, downAfter, t.config.UpAfter)
		return after, after != old
	})
	switch {
	case after.Down && !before.Down:
		t.log.Warn("PSAP is tried last", "psap", psap, "cause", failure)
	case before.Down && !after.Down:
		t.log.Info("PSAP has recovered", "psap", psap, "from", before.Cause)
	}
}
