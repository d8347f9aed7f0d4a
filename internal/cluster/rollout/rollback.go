package rollout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
)

// ErrNothingEarlier tells that there is no plan to roll back to.
var ErrNothingEarlier = errors.New("the history holds no earlier plan")

// UndoError tells that a rollback which names no revision would bring back the
// plan that the last one took away, as when two people react to one fault.
type UndoError struct {
	Rollback Entry
	// Revision is the plan that was taken away.
	Revision string
}

func (e *UndoError) Error() string {
	return fmt.Sprintf("%s. That was a rollback, and another would bring back %s, the plan that it took away: name the revision that you want",
		e.Rollback.describe(), e.Revision)
}

// Rollback makes an earlier plan live again: the one whose revision begins as
// given, or with "" the one before the live one. It is the way out of a bad plan,
// so it needs no approval and no Redis.
func (m *Manager) Rollback(ctx context.Context, revision string, request Request) (Outcome, error) {
	history := m.State().History
	revision, err := history.rollbackTarget(revision)
	if err != nil {
		return Outcome{}, err
	}
	packed, err := m.fetch(ctx, revision, m.stores()...)
	if err != nil {
		return Outcome{}, err
	}
	earlier, err := unpack(packed)
	if err != nil {
		return Outcome{}, err
	}
	request.Base = cmp.Or(request.Base, history.head().Revision)
	if m.catchUp(ctx) == nil {
		outcome, err := m.commit(ctx, earlier, rolledBack, request)
		if !errors.As(err, new(*storeError)) || m.alone() {
			return outcome, err
		}
	}
	if err := ctx.Err(); err != nil {
		return Outcome{}, err
	}
	outcome, err := m.rollBackHere(earlier, request)
	_ = m.save(ctx, m.options.Local) // The next Sync tries again, and reports a failing disk.
	return outcome, err
}

// rollBackHere leaves it to [Manager.Sync] to tell the other nodes.
func (m *Manager) rollBackHere(earlier candidate, request Request) (Outcome, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	history := m.State().History
	switch live := history.head(); {
	case live.Revision == earlier.revision():
		return Outcome{Entry: live}, nil
	case request.conflictsWith(live):
		return Outcome{}, &ConflictError{live}
	}
	outcome := m.supersede(earlier, history.with(Entry{Revision: earlier.revision(), Origin: rolledBack, By: request.By, Comment: request.Comment}))
	outcome.Unshared = true
	return outcome, nil
}

func (h History) rollbackTarget(revision string) (string, error) {
	if revision != "" {
		return h.complete(revision)
	}
	live := h.head()
	for _, entry := range h {
		switch {
		case entry.Revision == live.Revision:
		case live.Origin == rolledBack:
			return "", &UndoError{live, entry.Revision}
		default:
			return entry.Revision, nil
		}
	}
	return "", ErrNothingEarlier
}
