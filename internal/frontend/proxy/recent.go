package proxy

import "sync"

const recentCalls = 20_000

// recent remembers at least the last recentCalls entries and at most twice as
// many. The zero value is ready for use.
type recent[T any] struct {
	mu           sync.Mutex
	newer, older map[string]T
}

func (r *recent[T]) put(key string, value T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.newer == nil || len(r.newer) >= recentCalls {
		r.newer, r.older = map[string]T{}, r.newer
	}
	r.newer[key] = value
}

func (r *recent[T]) get(key string) (T, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	value, found := r.newer[key]
	if !found {
		value, found = r.older[key]
	}
	return value, found
}
