package rollout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
)

// Request says who changes the plan and why.
type Request struct {
	By, Comment string
	// Base is the revision that the change means to replace. Without it, a plan
	// is published only over a folder's, or over one by the same person.
	Base string
}

// ConflictError tells that someone else changed the plan meanwhile.
type ConflictError struct{ Live Entry }

func (e *ConflictError) Error() string {
	change := fmt.Sprintf("%s made revision %s live at %s", e.Live.By, e.Live.Revision, e.Live.At.Format(time.RFC3339))
	if e.Live.Comment != "" {
		change += fmt.Sprintf(" (%q)", e.Live.Comment)
	}
	return change + ": take that change in, and name it as the base"
}

// ErrNothingEarlier tells that there is no plan to roll back to.
var ErrNothingEarlier = errors.New("the history holds no earlier plan")

// Publish checks a plan and makes it live on all nodes. Publishing the plan that
// is live changes nothing, and gives its entry.
func (m *Manager) Publish(ctx context.Context, snapshot routing.Snapshot, request Request) (Entry, check.Report, error) {
	checked, report, err := checkPlan(ctx, snapshot)
	if err != nil {
		return Entry{}, report, err
	}
	entry, err := m.commit(ctx, checked, published, request)
	return entry, report, err
}

// Rollback makes an earlier plan live again: the one whose revision begins as
// given, or with "" the one before the live one.
func (m *Manager) Rollback(ctx context.Context, revision string, request Request) (Entry, error) {
	history := m.State().History
	revision, err := history.rollbackTarget(revision)
	if err != nil {
		return Entry{}, err
	}
	packed, err := m.fetch(ctx, revision, m.stores()...)
	if err != nil {
		return Entry{}, err
	}
	earlier, err := unpack(packed)
	if err != nil {
		return Entry{}, err
	}
	request.Base = cmp.Or(request.Base, history.head().Revision)
	return m.commit(ctx, earlier, rolledBack, request)
}

func (h History) rollbackTarget(revision string) (string, error) {
	if revision != "" {
		return h.complete(revision)
	}
	for _, entry := range h {
		if entry.Revision != h.head().Revision {
			return entry.Revision, nil
		}
	}
	return "", ErrNothingEarlier
}

// commitTimeout bounds how long a slow store holds up other changes.
const commitTimeout = 10 * time.Second

// commit puts a plan on top of the shared history, and only then runs it.
func (m *Manager) commit(ctx context.Context, c candidate, origin Origin, request Request) (Entry, error) {
	packed, err := c.packed()
	if err != nil {
		return Entry{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	m.mu.Lock()
	defer m.mu.Unlock()
	shared := m.options.Shared
	for {
		theirs, err := readHistory(ctx, shared)
		if err != nil {
			return Entry{}, storeError(err)
		}
		history := m.State().History.merged(theirs.History)
		live := history.head()
		if live.Revision == c.revision() {
			return live, nil
		}
		if request.conflictsWith(live) {
			return Entry{}, &ConflictError{live}
		}
		if err := shared.Put(ctx, filesKey(c.revision()), packed, 0); err != nil {
			return Entry{}, storeError(err)
		}
		history = history.with(Entry{Revision: c.revision(), Origin: origin, By: request.By, Comment: request.Comment})
		swapped, err := m.offer(ctx, shared, theirs, history)
		if err != nil {
			return Entry{}, storeError(err)
		}
		if swapped {
			m.headProblem = ""
			m.activate(c, history)
			return history.head(), nil
		}
		if err := ctx.Err(); err != nil {
			return Entry{}, storeError(err)
		}
	}
}

func (r Request) conflictsWith(live Entry) bool {
	switch {
	case live.Revision == "":
		return false
	case r.Base != "":
		return !abbreviates(r.Base, live.Revision)
	}
	return live.Origin != seeded && live.Origin != reloaded && live.By != r.By
}

func storeError(cause error) error {
	return fmt.Errorf("the store did not confirm the change; see `ecallctl plan history` before trying again: %w", cause)
}
