// Package replica keeps a table in the memory of every node, and makes the
// copies agree through a store.
//
// Reads and writes touch memory only. The latest write of a row wins, and each
// node offers the store whatever it lacks, so a store that comes back empty or
// behind is filled again.
package replica

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

// row is the stored form of a value.
type row[T any] struct {
	At time.Time `json:"at"`
	// Writer settles a tie.
	Writer string `json:"writer"`
	Value  T      `json:"value"`
}

func (r row[T]) newerThan(other row[T]) bool {
	return r.At.After(other.At) || r.At.Equal(other.At) && r.Writer > other.Writer
}

// Table maps names to values.
type Table[T any] struct {
	name   string
	maxAge time.Duration
	writer string

	mu      sync.RWMutex
	rows    map[string]row[T]
	changes uint64
	links   map[store.Store]*link
}

// link is the table's dealings with one store.
type link struct {
	// turn holds a token during an exchange. Of two at once, the slower could write
	// an old row over one that the other has reported as stored.
	turn chan struct{}

	// What the last exchange left behind.
	stamp   []byte
	changes uint64
	at      time.Time
}

// fullSyncInterval bounds how long a lost stamp can hide a change.
const fullSyncInterval = 10 * time.Second

// NewTable makes an empty table. Rows that nobody has written for maxAge are
// forgotten, unless maxAge is 0.
func NewTable[T any](name string, maxAge time.Duration) *Table[T] {
	return &Table[T]{
		name: name, maxAge: maxAge, writer: rand.Text()[:8],
		rows: map[string]row[T]{}, links: map[store.Store]*link{},
	}
}

// Get gives a row's value, or the zero value.
func (t *Table[T]) Get(name string) T {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.rows[name].Value
}

// Values gives all values, in the order of their names.
func (t *Table[T]) Values() []T {
	t.mu.RLock()
	defer t.mu.RUnlock()
	values := make([]T, 0, len(t.rows))
	for _, name := range slices.Sorted(maps.Keys(t.rows)) {
		values = append(values, t.rows[name].Value)
	}
	return values
}

// Set writes a row.
func (t *Table[T]) Set(name string, value T) {
	t.Update(name, func(T) (T, bool) { return value, true })
}

// Update writes a row from its present value, if change says so.
func (t *Table[T]) Update(name string, change func(T) (value T, changed bool)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.rows[name]
	value, changed := change(old.Value)
	if !changed {
		return
	}
	// A write must beat the one that it saw, whatever the two nodes' clocks say.
	at := time.Now().UTC()
	if !at.After(old.At) {
		at = old.At.Add(time.Nanosecond)
	}
	t.rows[name] = row[T]{at, t.writer, value}
	t.changes++
}

// Sync exchanges changes with a store. While neither side has any, it costs one
// small read: every writer leaves a fresh stamp beside the table.
func (t *Table[T]) Sync(ctx context.Context, s store.Store) error {
	l := t.linkTo(s)
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	stampKey := "stamp:" + t.name
	stamp, stamped, err := s.Get(ctx, stampKey)
	if err != nil || stamped && t.inStep(l, stamp) {
		return err
	}
	stored, err := s.Fields(ctx, t.name)
	if err != nil {
		return err
	}
	lacking, changes, err := t.merge(stored)
	if err != nil {
		return err
	}
	if len(lacking) > 0 {
		if err := s.SetFields(ctx, t.name, lacking); err != nil {
			return err
		}
	}
	if len(lacking) > 0 || !stamped {
		// The new stamp is not noted as seen: another node may have written
		// between our read and this, so the next Sync must read again.
		return s.Put(ctx, stampKey, []byte(rand.Text()), 0)
	}
	l.stamp, l.changes, l.at = stamp, changes, time.Now()
	return nil
}

func (t *Table[T]) linkTo(s store.Store) *link {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.links[s] == nil {
		t.links[s] = &link{turn: make(chan struct{}, 1)}
	}
	return t.links[s]
}

func (t *Table[T]) inStep(l *link, stamp []byte) bool {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return bytes.Equal(l.stamp, stamp) && l.changes == t.changes && time.Since(l.at) < fullSyncInterval
}

// merge adopts the stored rows that are newer, and gives the writes that bring
// the store up to date. JSON is done outside the lock, which calls wait for.
func (t *Table[T]) merge(stored []store.Field) (lacking []store.Field, changes uint64, err error) {
	theirs := make(map[string]row[T], len(stored))
	for _, field := range stored {
		var r row[T]
		if json.Unmarshal(field.Value, &r) != nil || t.aged(r) {
			lacking = append(lacking, store.Field{Name: field.Name})
			continue
		}
		theirs[field.Name] = r
	}
	ours, changes := t.adopt(theirs)
	for name, r := range ours {
		value, err := json.Marshal(r)
		if err != nil {
			return nil, 0, err
		}
		lacking = append(lacking, store.Field{Name: name, Value: value})
	}
	return lacking, changes, nil
}

// adopt takes their newer rows, and gives those of ours that are newer.
func (t *Table[T]) adopt(theirs map[string]row[T]) (ours map[string]row[T], changes uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for name, r := range theirs {
		if r.newerThan(t.rows[name]) {
			t.rows[name] = r
			t.changes++
		}
	}
	ours = map[string]row[T]{}
	for name, r := range t.rows {
		if t.aged(r) {
			delete(t.rows, name)
		} else if r.newerThan(theirs[name]) {
			ours[name] = r
		}
	}
	return ours, t.changes
}

func (t *Table[T]) aged(r row[T]) bool { return t.maxAge > 0 && time.Since(r.At) > t.maxAge }
