package capture

import "time"

const (
	// generationSize is how many bytes a table takes in before it forgets.
	generationSize = 16 << 20
	// entrySize is roughly what an entry costs before any buffer.
	entrySize = 256
)

// table is a map that forgets. It keeps two generations, and drops the older
// when the younger is full or has reached its age. Using an entry makes it
// young, so that there is no cost for each entry's expiry.
type table[K comparable, V any] struct {
	young, old map[K]V
	clock      *time.Time
	born       time.Time
	age        time.Duration
	weigh      func(V) int
	weight     int
	// evicted, if set, is told of each forgotten value. It must not use the table.
	evicted func(V)
}

func newTable[K comparable, V any](clock *time.Time, age time.Duration, weigh func(V) int) *table[K, V] {
	return &table[K, V]{young: map[K]V{}, old: map[K]V{}, clock: clock, age: age, weigh: weigh}
}

func (t *table[K, V]) get(key K) (V, bool) {
	t.expire()
	value, found := t.young[key]
	if !found {
		if value, found = t.old[key]; found {
			t.put(key, value)
		}
	}
	return value, found
}

// put stores a value. Put it again when it has grown.
func (t *table[K, V]) put(key K, value V) {
	t.remove(key)
	t.expire()
	if t.weight >= generationSize {
		t.turn()
	}
	t.young[key] = value
	t.weight += t.weigh(value)
}

func (t *table[K, V]) remove(key K) {
	delete(t.young, key)
	delete(t.old, key)
}

func (t *table[K, V]) expire() {
	if lived := t.clock.Unix() - t.born.Unix(); lived > int64(t.age/time.Second) {
		t.turn()
		if lived > int64(2*t.age/time.Second) {
			t.turn()
		}
	}
}

func (t *table[K, V]) turn() {
	if t.evicted != nil {
		for _, value := range t.old {
			t.evicted(value)
		}
	}
	clear(t.old)
	t.young, t.old, t.born, t.weight = t.old, t.young, *t.clock, 0
}
