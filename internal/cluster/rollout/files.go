package rollout

import (
	"context"
	"errors"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/routing"
)

func filesKey(revision string) string { return "plan:files:" + revision }

// Archive gives a plan's files as a zip archive: those of the revision that
// begins as given, or with "" those of the live plan.
func (m *Manager) Archive(ctx context.Context, revision string) ([]byte, error) {
	state := m.State()
	if revision == "" {
		return state.packed()
	}
	// The example, and a folder that fails its check, are live but in no history.
	known := append(History{{Revision: state.Revision}}, state.History...)
	if state.Pending != nil {
		known = append(known, Entry{Revision: state.Pending.Revision})
	}
	revision, err := known.complete(revision)
	if err != nil {
		return nil, err
	}
	if state.Pending != nil && revision == state.Pending.Revision {
		return m.fetchProposed(ctx, *state.Pending)
	}
	return m.fetch(ctx, revision, m.stores()...)
}

// Snapshot is [Manager.Archive] unpacked.
func (m *Manager) Snapshot(ctx context.Context, revision string) (snapshot routing.Snapshot, err error) {
	packed, err := m.Archive(ctx, revision)
	if err == nil {
		err = snapshot.UnmarshalBinary(packed)
	}
	return snapshot, err
}

// fetch gives a packed plan from memory, or from the first store that has it.
func (m *Manager) fetch(ctx context.Context, revision string, stores ...store.Store) ([]byte, error) {
	if state := m.State(); state.Revision == revision && state.packed != nil {
		return state.packed()
	}
	return firstOf(ctx, stores, filesKey(revision), errNotKept(revision))
}

// firstOf gives a key's value from the first store that has it. If none has, it
// gives the last store's failure, or else missing.
func firstOf(ctx context.Context, stores []store.Store, key string, missing error) (value []byte, err error) {
	for _, s := range stores {
		var found bool
		if value, found, err = s.Get(ctx, key); found {
			return value, nil
		}
	}
	if err != nil {
		return nil, err
	}
	return nil, missing
}

// restoreInterval is how often a store is searched for plans that it has lost.
const restoreInterval = 2 * time.Second

// restorePlans puts back each plan of the history that a store has lost, to
// eviction, with a Cluster's shard or by a slip of the hand.
func (m *Manager) restorePlans(ctx context.Context, s store.Store) error {
	m.mu.Lock()
	due := time.Since(m.restored[s]) >= restoreInterval
	m.mu.Unlock()
	if !due {
		return nil
	}
	defer func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.restored[s] = time.Now()
	}()
	history, sources := m.State().History, m.stores()
	for i, entry := range history {
		if history[:i].has(entry.Revision) {
			continue
		}
		err := putIfLacking(ctx, s, filesKey(entry.Revision), 0, func() ([]byte, error) {
			packed, err := m.fetch(ctx, entry.Revision, sources...)
			if err != nil && !errors.Is(err, ErrUnknownRevision) {
				sources = nil // Do not wait for a frozen Redis once for each plan.
			}
			return packed, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// putIfLacking gives a store a value that it lacks, if this node can get it. If
// not, some other node will.
func putIfLacking(ctx context.Context, s store.Store, key string, ttl time.Duration, get func() ([]byte, error)) error {
	if has, err := s.Has(ctx, key); has || err != nil {
		return err
	}
	if value, err := get(); err == nil {
		return s.Put(ctx, key, value, ttl)
	}
	return nil
}
