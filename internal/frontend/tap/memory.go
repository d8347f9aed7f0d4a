package tap

import (
	"context"
	"crypto/rand"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	// maxKeys bounds the local copy. Beyond it, arbitrary keys are forgotten.
	maxKeys = 100_000
	// queueLength bounds the work that waits for a slow store or gateway.
	queueLength = 1024
	sweepEvery  = 10 * time.Second
)

// memory holds entries locally, and copies them to the store for other
// instances. The local copy answers when the store does not.
type memory struct {
	shared

	mu sync.Mutex
	// local holds each entry under its keys, and once used under its usedKey.
	local   map[string]held
	swept   time.Time
	changed chan struct{} // closed and replaced on every put
}

type held struct {
	*entry
	until time.Time
}

func newMemory(store Store, storeErrors prometheus.Counter, log *slog.Logger) *memory {
	return &memory{
		shared:  shared{store: store, errors: storeErrors, log: log, writes: make(chan write, queueLength), readers: make(chan struct{}, queueLength)},
		local:   map[string]held{},
		changed: make(chan struct{}),
	}
}

// put remembers an entry. It does not block.
func (m *memory) put(keys []string, e entry) {
	e.Version, e.ID = formatVersion, rand.Text()
	m.mu.Lock()
	for _, key := range keys {
		m.hold(key, &e)
	}
	close(m.changed)
	m.changed = make(chan struct{})
	m.mu.Unlock()
	m.enqueue(keys, e)
}

// hold needs mu.
func (m *memory) hold(key string, e *entry) {
	now := time.Now()
	if now.Sub(m.swept) > sweepEvery {
		maps.DeleteFunc(m.local, func(_ string, h held) bool { return now.After(h.until) })
		m.swept = now
	}
	for other := range m.local {
		if len(m.local) < maxKeys {
			break
		}
		delete(m.local, other)
	}
	m.local[key] = held{e, now.Add(e.TTL)}
}

// take gives the entry under the first key that has one, once. If patient, it
// waits for one to come. It returns when ctx ends, whatever the store does.
func (m *memory) take(ctx context.Context, keys []string, patient bool) (entry, bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var remote <-chan entry
	for {
		e, changed := m.takeLocal(keys)
		if e != nil {
			// With no answer the entry is used: losing an eCall's flag is worse
			// than giving it to the same caller twice.
			elsewhere := m.usedElsewhere(ctx, *e)
			m.markUsed(*e)
			if !elsewhere {
				return *e, true
			}
			continue
		}
		if remote == nil {
			remote = m.fetch(ctx, keys, patient)
			if remote == nil && !patient {
				return entry{}, false
			}
		}
		select {
		case <-changed:
		case fetched, found := <-remote:
			if !found {
				return entry{}, false
			}
			m.adopt(keys[0], fetched)
			remote = nil
		case <-ctx.Done():
			return entry{}, false
		}
	}
}

// peek is like take, but leaves the entry for the call that it belongs to.
func (m *memory) peek(ctx context.Context, keys []string, patient bool) (entry, bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	store := m.readOnly()
	e, changed := m.peekLocal(keys)
	var remote <-chan entry
	if e == nil {
		remote = store.fetch(ctx, keys, patient)
	}
	for e == nil {
		if remote == nil && !patient {
			return entry{}, false
		}
		select {
		case <-changed:
			e, changed = m.peekLocal(keys)
		case fetched, found := <-remote:
			if !found {
				return entry{}, false
			}
			e = &fetched
		case <-ctx.Done():
			return entry{}, false
		}
	}
	m.mu.Lock()
	_, used := m.local[e.usedKey()]
	m.mu.Unlock()
	return *e, !used && !store.usedElsewhere(ctx, *e)
}

// peekLocal gives an unused entry, or a channel that is closed when it is worth
// asking again.
func (m *memory) peekLocal(keys []string) (*entry, <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, key := range keys {
		if e := m.unused(key); e != nil {
			return e, nil
		}
	}
	return nil, m.changed
}

// unused needs mu.
func (m *memory) unused(key string) *entry {
	h, found := m.local[key]
	if !found || time.Now().After(h.until) {
		return nil
	}
	if _, used := m.local[h.usedKey()]; used {
		return nil
	}
	return h.entry
}

// adopt puts an entry from the store in the local copy, unless something
// newer has come meanwhile.
func (m *memory) adopt(key string, e entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, newer := m.local[key]; !newer {
		m.hold(key, &e)
	}
}

// takeLocal gives an unused entry and notes it as used. If there is none, it
// gives a channel that is closed when it is worth asking again.
func (m *memory) takeLocal(keys []string) (*entry, <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, key := range keys {
		e := m.unused(key)
		delete(m.local, key)
		if e != nil {
			m.hold(e.usedKey(), e)
			return e, nil
		}
	}
	return nil, m.changed
}

// discard uses up a local entry that no call is to get.
func (m *memory) discard(keys []string) {
	if e, _ := m.takeLocal(keys); e != nil {
		m.markUsed(*e)
	}
}
