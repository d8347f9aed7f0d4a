package sipstack

import (
	"maps"
	"slices"
	"sync"
)

// table holds transactions by key.
type table[T comparable] struct {
	mu    sync.Mutex
	items map[string]T
}

func (t *table[T]) get(key string) (T, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	item, found := t.items[key]
	return item, found
}

func (t *table[T]) put(key string, item T) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.items == nil {
		t.items = map[string]T{}
	}
	t.items[key] = item
}

// remove leaves a newer item with the same key alone.
func (t *table[T]) remove(key string, item T) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.items[key] == item {
		delete(t.items, key)
	}
}

func (t *table[T]) size() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.items)
}

func (t *table[T]) all() []T {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.items))
}
