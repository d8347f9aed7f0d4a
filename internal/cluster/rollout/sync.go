package rollout

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

const (
	historyKey = "plan:history"
	// folderKey is in the node's own store only.
	folderKey = "plan:folder"
)

func filesKey(revision string) string { return "plan:files:" + revision }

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
	theirs, err := readHistory(ctx, s)
	if err != nil {
		return err
	}
	if theirs, err = m.adopt(ctx, s, theirs); err != nil {
		return err
	}
	// The folder is noted last: a crash before that only has it published again.
	m.mu.Lock()
	state, folder, saved := m.State(), m.folderRevision, m.savedFolderRevision
	m.mu.Unlock()
	if !slices.Equal(state.History, theirs.History) || theirs.History == nil && theirs.encoded != nil {
		if _, err := m.offer(ctx, s, theirs, state.History); err != nil {
			return err
		}
	}
	if s != m.options.Local || folder == saved {
		return nil
	}
	if err := s.Put(ctx, folderKey, []byte(folder), 0); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.savedFolderRevision = folder
	return nil
}

// adopt merges a store's history into ours, and runs its newest plan. A history
// whose newest plan is lost is given back as empty: writing over it makes the
// nodes that have the plan offer it again.
func (m *Manager) adopt(ctx context.Context, s store.Store, theirs stored) (stored, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	state := m.State()
	merged := state.History.merged(theirs.History)
	head := merged.head()
	if head == state.History.head() || head.Revision == state.Revision {
		if head.Revision == state.Revision {
			m.headProblem = ""
		}
		m.change(func(s *State) { s.History, s.Example = merged, s.Example && len(merged) == 0 })
		return theirs, nil
	}
	packed, err := m.fetch(ctx, head.Revision, s)
	if errors.Is(err, ErrUnknownRevision) {
		return stored{encoded: theirs.encoded}, nil
	}
	if err != nil {
		return theirs, err
	}
	next, err := unpack(packed)
	if m.headProblem = ""; err != nil {
		m.reloads.WithLabelValues("refused").Inc()
		m.headProblem = m.reportRefusal("revision "+head.Revision, err)
		m.change(func(s *State) { s.History = merged })
		return theirs, nil
	}
	m.activate(next, merged)
	return theirs, nil
}

// fetch gives a packed plan from memory, or from the first store that has it.
func (m *Manager) fetch(ctx context.Context, revision string, stores ...store.Store) ([]byte, error) {
	if state := m.State(); state.Revision == revision && state.packed != nil {
		return state.packed()
	}
	failure := errNotKept(revision)
	for _, s := range stores {
		packed, found, err := s.Get(ctx, filesKey(revision))
		if found {
			return packed, nil
		}
		if err != nil {
			failure = err
		}
	}
	return nil, failure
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
