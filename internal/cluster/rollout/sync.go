package rollout

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

const historyKey = "plan:history"

// stored is a store's history, with the bytes by which to replace just that.
type stored struct {
	History
	encoded []byte
}

func readHistory(ctx context.Context, s store.Store) (stored, error) {
	encoded, found, err := s.Get(ctx, historyKey)
	var history History
	if found && json.Unmarshal(encoded, &history) != nil {
		history = nil // The nodes' own copies replace it.
	}
	return stored{history, encoded}, err
}

// Sync adopts what is newer in a store, and gives the store what it lacks.
func (m *Manager) Sync(ctx context.Context, s store.Store) error {
	if err := m.save(ctx, s); err != nil {
		return err
	}
	if err := m.sharePending(ctx, s); err != nil {
		return err
	}
	return m.restorePlans(ctx, s)
}

// save brings a store's history up to date, and the node's own store its notes too.
func (m *Manager) save(ctx context.Context, s store.Store) error {
	// Proposals come first, since a withdrawal takes an entry out of the history.
	if err := m.proposals.Sync(ctx, s); err != nil {
		_, _ = m.hear(ctx, s) // A store that cannot be written may still be read.
		return err
	}
	theirs, err := m.hear(ctx, s)
	if err != nil {
		return err
	}
	m.mu.Lock()
	ours, noted := m.State().History, m.notes
	m.mu.Unlock()
	if !slices.EqualFunc(ours, theirs.History, Entry.is) || theirs.History == nil && theirs.encoded != nil {
		if _, err := m.offer(ctx, s, theirs, ours); err != nil {
			return err
		}
	}
	if s != m.options.Local {
		return nil
	}
	// The folder is noted last: a crash before that only has it looked at again.
	return m.saveNotes(ctx, noted)
}

func (m *Manager) hear(ctx context.Context, s store.Store) (stored, error) {
	theirs, err := readHistory(ctx, s)
	if err != nil {
		return theirs, err
	}
	return m.adopt(ctx, s, theirs)
}

// catchUpTimeout is how long a change waits to learn whether Redis is there.
const catchUpTimeout = 2 * time.Second

// catchUp learns the other nodes' last word, before a change that depends on it.
func (m *Manager) catchUp(ctx context.Context) error {
	if m.alone() {
		return nil
	}
	asking, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	if err := m.proposals.Sync(asking, m.options.Shared); err != nil {
		return err
	}
	fetching, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	_, err := m.hear(fetching, m.options.Shared)
	return err
}

// reconcile merges a store's history with ours, less the entries that a node made
// only because it had not heard from the others.
func (m *Manager) reconcile(s store.Store, theirs History) History {
	ours := m.State().History
	if s == m.options.Shared && !m.alone() {
		founded := ours.withoutUnfounded(theirs, m.notes.SharedUpTo)
		m.unfounded = m.unfounded.merged(ours[:len(ours)-len(founded)])
		ours = founded
	}
	return slices.DeleteFunc(ours.merged(theirs), func(e Entry) bool {
		// The node's own store still has an unfounded entry, and must not bring it back.
		return m.wasWithdrawn(e) || s != m.options.Shared && m.unfounded.contains(e)
	})
}

// adopt merges a store's history into ours, and runs its newest plan. A history
// whose newest plan is lost is given back as empty: writing over it makes the
// nodes that have the plan offer it again.
func (m *Manager) adopt(ctx context.Context, s store.Store, theirs stored) (stored, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	state := m.State()
	merged := m.reconcile(s, theirs.History)
	head, former := merged.head(), state.History.head()
	if s == m.options.Shared && head.is(theirs.head()) {
		m.notes.SharedUpTo = head.At
	}
	if head.is(former) || head.Revision == state.Revision || len(merged) == 0 {
		if head.Revision == state.Revision {
			m.headProblem = ""
		}
		m.change(func(s *State) { s.History, s.Example = merged, s.Example && len(merged) == 0 })
		return theirs, nil
	}
	packed, err := m.fetch(ctx, head.Revision, m.sourcesFor(s)...)
	if errors.Is(err, ErrUnknownRevision) {
		return stored{encoded: theirs.encoded}, nil
	}
	if err != nil {
		return theirs, err
	}
	next, err := unpack(packed)
	if err != nil {
		m.reloads.WithLabelValues("refused").Inc()
		m.headProblem = m.reportRefusal("revision "+head.Revision, err)
		m.change(func(s *State) { s.History = merged })
		return theirs, nil
	}
	m.headProblem = ""
	m.activate(next, merged)
	if former.isConditional() && !merged.contains(former) {
		m.retract(former, head)
	}
	return theirs, nil
}

// retract says that this node has left a plan which it should not have made live.
func (m *Manager) retract(former, live Entry) {
	m.auditSwitch(live.Revision, "this node had made revision "+former.Revision+" live before it heard from the others")
	if former.Origin == reloaded && former.Revision == m.notes.Folder {
		m.refuseFolder(former.Revision, m.errStale(live))
	}
}

// sourcesFor gives where to look for a plan that a store's history names. The
// node's own store never waits for Redis.
func (m *Manager) sourcesFor(s store.Store) []store.Store {
	return slices.Compact([]store.Store{m.options.Local, s})
}

// offer replaces a store's history, unless that has changed meanwhile. The plans
// go first, so that no reader finds an entry before its plan.
func (m *Manager) offer(ctx context.Context, s store.Store, theirs stored, ours History) (bool, error) {
	for i, entry := range ours {
		if theirs.has(entry.Revision) || ours[:i].has(entry.Revision) {
			continue
		}
		packed, err := m.fetch(ctx, entry.Revision, m.stores()...)
		switch {
		case err == nil:
			if err := s.Put(ctx, filesKey(entry.Revision), packed, 0); err != nil {
				return false, err
			}
		case i == 0:
			// Only the newest plan is needed to run, and some other node has it.
			return false, nil
		}
	}
	encoded, err := json.Marshal(ours)
	if err != nil {
		return false, err
	}
	swapped, err := s.Swap(ctx, historyKey, theirs.encoded, encoded, 0)
	for _, entry := range theirs.History {
		if swapped && !ours.has(entry.Revision) {
			_ = s.Delete(ctx, filesKey(entry.Revision)) // A leftover costs only room.
		}
	}
	return swapped, err
}
