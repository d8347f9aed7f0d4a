package history

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

// The changes of a PSAP's health. Nobody makes them, so they have no By.
const (
	WentDown  Action = "down"
	LostMSD   Action = "no-msd"
	Recovered Action = "up"
	// OnTrial is a PSAP that has its place back, though nothing shows that it works.
	OnTrial    Action = "on-trial"
	DrainEnded Action = "drain-ended"
	ProbesFail Action = "probes-fail"
	ProbesPass Action = "probes-pass"
)

// healthLog is apart from the audit trail, which a flapping PSAP must not push out.
const healthLog = "health-changes"

var healthLimits = store.Limits{Count: 2000, Age: 90 * 24 * time.Hour}

// Condition is what a node knows of a PSAP at one moment.
type Condition struct {
	Health health.Status
	// ProbeFailure is the meaning of a failure that its last probes blame on it.
	ProbeFailure string
	// ProbesPass tells that it has been probed, and no last probe failed.
	ProbesPass bool
}

// HealthChanges is the journal of changes in the PSAPs' health.
type HealthChanges struct {
	store store.Store
	node  string

	mu      sync.Mutex
	last    map[string]Condition
	waiting []store.Entry
}

// NewHealthChanges gives the journal in a store.
func NewHealthChanges(s store.Store, node string) *HealthChanges {
	return &HealthChanges{store: s, node: node}
}

// Observe notes how each PSAP's condition differs from the last one observed.
func (h *HealthChanges) Observe(now map[string]Condition) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for psap, is := range now {
		was, known := h.last[psap]
		if !known {
			continue
		}
		if is.ProbeFailure == "" && !is.ProbesPass { // A probe with no verdict changes nothing.
			is.ProbeFailure = was.ProbeFailure
			now[psap] = is
		}
		h.note(psap, healthAction(was.Health, is.Health), is.Health.Cause)
		h.note(psap, probeAction(was, is), is.ProbeFailure)
	}
	h.last = now
}

func (h *HealthChanges) note(psap string, action Action, cause string) {
	if action == "" || len(h.waiting) >= healthLimits.Count {
		return
	}
	change := Change{At: time.Now().UTC(), Node: h.node, Action: action, Subject: psap, Comment: cause}
	if entry, err := store.JSONEntry(change.At, change); err == nil {
		h.waiting = append(h.waiting, entry)
	}
}

// healthAction leaves out what an operator did, which the audit trail has.
func healthAction(was, is health.Status) Action {
	switch {
	case is.State == was.State || is.State == health.Drained:
		return ""
	case is.State == health.Down:
		return WentDown
	case is.State == health.NoMSD:
		return LostMSD
	case was.Drain != nil && !was.Drain.Until.IsZero() && !time.Now().Before(was.Drain.Until):
		return DrainEnded
	case was.State == health.Drained:
		return ""
	case is.State == health.Up && (was.State.MovesCalls() || was.Cause != ""):
		return Recovered
	case was.State.MovesCalls():
		return OnTrial
	}
	return ""
}

func probeAction(was, is Condition) Action {
	switch {
	case was.ProbeFailure == "" && is.ProbeFailure != "":
		return ProbesFail
	case was.ProbeFailure != "" && is.ProbeFailure == "":
		return ProbesPass
	}
	return ""
}

// Flush stores the changes that wait. Only one goroutine may flush.
func (h *HealthChanges) Flush(ctx context.Context) error {
	h.mu.Lock()
	batch := h.waiting
	h.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	if _, err := h.store.Append(ctx, healthLog, healthLimits, batch...); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.waiting = h.waiting[len(batch):]
	return nil
}

// Recent gives the changes, the newest first. Every node notes what it sees, and of
// a change that several saw, only the first note is given.
func (h *HealthChanges) Recent(ctx context.Context) ([]Change, error) {
	noted, err := store.RecentJSON[Change](ctx, h.store, healthLog, healthLimits.Count)
	type topic struct {
		psap   string
		probes bool
	}
	var changes []Change
	latest := map[topic]Change{}
	for _, change := range slices.Backward(noted) {
		about := topic{change.Subject, change.Action == ProbesFail || change.Action == ProbesPass}
		if before := latest[about]; before.Action != change.Action || before.Node == change.Node {
			changes, latest[about] = append(changes, change), change
		}
	}
	slices.Reverse(changes)
	return changes, err
}

// Newest gives up to count of the changes about a subject, or about any if that is
// empty, the newest first. A probe's subject starts with its PSAP.
func Newest(changes []Change, subject string, count int) []Change {
	changes = slices.DeleteFunc(changes, func(c Change) bool {
		return subject != "" && c.Subject != subject && (c.Action != Probe || !strings.HasPrefix(c.Subject, subject+"/"))
	})
	slices.SortStableFunc(changes, func(a, b Change) int { return b.At.Compare(a.At) })
	return changes[:min(len(changes), count)]
}
