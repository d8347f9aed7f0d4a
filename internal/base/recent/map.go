// Package recent has a map that forgets its oldest entries.
package recent

// Map remembers at least the last Limit entries that were put, and at most twice
// as many. Unlike an LRU cache it needs no allocation for an entry, and holds no
// pointers of its own for the garbage collector to follow. It has no lock.
type Map[K comparable, V any] struct {
	Limit        int
	newer, older map[K]V
}

// Put adds or renews an entry.
func (m *Map[K, V]) Put(key K, value V) {
	if m.newer == nil || len(m.newer) >= m.Limit {
		m.Age()
	}
	m.newer[key] = value
}

// Age forgets the entries that were put before its last call, or before the map was
// last full.
func (m *Map[K, V]) Age() { m.newer, m.older = map[K]V{}, m.newer }

// Get finds an entry.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, found := m.newer[key]
	if !found {
		value, found = m.older[key]
	}
	return value, found
}

// Delete forgets an entry.
func (m *Map[K, V]) Delete(key K) {
	delete(m.newer, key)
	delete(m.older, key)
}

// IsEmpty reports whether the map holds nothing.
func (m *Map[K, V]) IsEmpty() bool { return len(m.newer)+len(m.older) == 0 }
