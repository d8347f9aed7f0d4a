// Package store keeps the service's state: in a file for one node, or in Redis
// for several.
//
// A store may be slow or gone at any time, so no call is answered from it.
// Its users work from copies in memory.
package store

import (
	"context"
	"encoding/json"
	"fmt"
	"time"
)

// FormatVersion covers the layout of a store and the JSON of its values. It is
// part of every Redis key, and is written in the embedded store's file.
const FormatVersion = 1

// Store holds three kinds of things, each with names of its own: values, tables
// of fields, and logs ordered by time. A ttl of 0 means for ever.
type Store interface {
	Get(ctx context.Context, key string) (value []byte, found bool, err error)
	// Has is Get without the cost of a large value.
	Has(ctx context.Context, key string) (bool, error)
	Put(ctx context.Context, key string, value []byte, ttl time.Duration) error
	// Take gives a value to one caller only, and deletes it.
	Take(ctx context.Context, key string) (value []byte, found bool, err error)
	// Swap puts value only if the key still holds old. A nil old means nothing.
	Swap(ctx context.Context, key string, old, value []byte, ttl time.Duration) (swapped bool, err error)
	Delete(ctx context.Context, key string) error

	Fields(ctx context.Context, table string) ([]Field, error)
	// SetFields deletes each field whose value is nil.
	SetFields(ctx context.Context, table string, fields []Field) error

	// Append adds entries to a log and gives back the values that the limits push
	// out. Adding an entry again changes nothing.
	Append(ctx context.Context, log string, limits Limits, entries ...Entry) (evicted [][]byte, err error)
	// Recent gives the values of up to count entries, the newest first.
	Recent(ctx context.Context, log string, count int) ([][]byte, error)
	// Count tells how many entries a log has.
	Count(ctx context.Context, log string) (int, error)

	Close() error
}

// Field is one row of a table.
type Field struct {
	Name  string
	Value []byte
}

// Entry is one item of a log. Logs order entries to the microsecond.
type Entry struct {
	At    time.Time
	Value []byte
}

// Limits bound a log.
type Limits struct {
	Count int
	Age   time.Duration
}

// JSONEntry makes an entry of a value's JSON.
func JSONEntry[T any](at time.Time, value T) (Entry, error) {
	encoded, err := json.Marshal(value)
	return Entry{At: at, Value: encoded}, err
}

// RecentJSON is [Store.Recent] for a log of JSON values.
func RecentJSON[T any](ctx context.Context, s Store, log string, count int) ([]T, error) {
	encoded, err := s.Recent(ctx, log, count)
	if err != nil {
		return nil, err
	}
	values := make([]T, len(encoded))
	for i := range encoded {
		if err := json.Unmarshal(encoded[i], &values[i]); err != nil {
			return nil, fmt.Errorf("an entry of the log %s is damaged: %w", log, err)
		}
	}
	return values, nil
}
