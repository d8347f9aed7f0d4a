package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"go.etcd.io/bbolt"
)

// The file's buckets. Each table and each log is a bucket in its kind's bucket.
// Values and log entries are stored behind their time of expiry.
var (
	metaBucket   = []byte("meta")
	valuesBucket = []byte("values")
	tablesBucket = []byte("tables")
	logsBucket   = []byte("logs")
)

const expirySize = 8

func withExpiry(value []byte, expiry time.Time) []byte {
	return append(binary.BigEndian.AppendUint64(nil, uint64(expiry.UnixMilli())), value...)
}

func withTTL(value []byte, ttl time.Duration) []byte {
	if ttl == 0 {
		return withExpiry(value, time.UnixMilli(0))
	}
	return withExpiry(value, time.Now().Add(ttl))
}

func expired(stored []byte) bool {
	if len(stored) < expirySize {
		return true
	}
	expiry := int64(binary.BigEndian.Uint64(stored))
	return expiry != 0 && expiry <= time.Now().UnixMilli()
}

// live copies a value out of the file's memory map, unless it has expired.
func live(stored []byte) (value []byte, found bool) {
	if expired(stored) {
		return nil, false
	}
	return bytes.Clone(stored[expirySize:]), true
}

// Get implements [Store].
func (e *Embedded) Get(_ context.Context, key string) (value []byte, found bool, err error) {
	err = e.view(func(tx *bbolt.Tx) error {
		value, found = live(tx.Bucket(valuesBucket).Get([]byte(key)))
		return nil
	})
	return value, found, err
}

// Has implements [Store].
func (e *Embedded) Has(_ context.Context, key string) (found bool, err error) {
	err = e.view(func(tx *bbolt.Tx) error {
		found = !expired(tx.Bucket(valuesBucket).Get([]byte(key)))
		return nil
	})
	return found, err
}

// Put implements [Store].
func (e *Embedded) Put(_ context.Context, key string, value []byte, ttl time.Duration) error {
	return e.update(func(tx *bbolt.Tx) error {
		return tx.Bucket(valuesBucket).Put([]byte(key), withTTL(value, ttl))
	})
}

// Take implements [Store].
func (e *Embedded) Take(_ context.Context, key string) (value []byte, found bool, err error) {
	err = e.update(func(tx *bbolt.Tx) error {
		values := tx.Bucket(valuesBucket)
		if value, found = live(values.Get([]byte(key))); !found {
			return errUnchanged
		}
		return values.Delete([]byte(key))
	})
	return value, found && err == nil, err
}

// Swap implements [Store].
func (e *Embedded) Swap(_ context.Context, key string, old, value []byte, ttl time.Duration) (swapped bool, err error) {
	err = e.update(func(tx *bbolt.Tx) error {
		values := tx.Bucket(valuesBucket)
		held, found := live(values.Get([]byte(key)))
		swapped = found == (old != nil) && bytes.Equal(held, old)
		if !swapped {
			return errUnchanged
		}
		return values.Put([]byte(key), withTTL(value, ttl))
	})
	return swapped && err == nil, err
}

// Delete implements [Store].
func (e *Embedded) Delete(_ context.Context, key string) error {
	return e.update(func(tx *bbolt.Tx) error { return tx.Bucket(valuesBucket).Delete([]byte(key)) })
}

// Fields implements [Store].
func (e *Embedded) Fields(_ context.Context, table string) (fields []Field, err error) {
	err = e.view(func(tx *bbolt.Tx) error {
		rows := tx.Bucket(tablesBucket).Bucket([]byte(table))
		if rows == nil {
			return nil
		}
		return rows.ForEach(func(name, value []byte) error {
			fields = append(fields, Field{string(name), bytes.Clone(value)})
			return nil
		})
	})
	return fields, err
}

// SetFields implements [Store].
func (e *Embedded) SetFields(_ context.Context, table string, fields []Field) error {
	return e.update(func(tx *bbolt.Tx) error {
		rows, err := tx.Bucket(tablesBucket).CreateBucketIfNotExists([]byte(table))
		for _, field := range fields {
			switch {
			case err != nil:
			case field.Value == nil:
				err = rows.Delete([]byte(field.Name))
			default:
				err = rows.Put([]byte(field.Name), field.Value)
			}
		}
		return err
	})
}

// Append implements [Store].
func (e *Embedded) Append(_ context.Context, log string, limits Limits, entries ...Entry) (evicted [][]byte, err error) {
	err = e.update(func(tx *bbolt.Tx) error {
		bucket, err := tx.Bucket(logsBucket).CreateBucketIfNotExists([]byte(log))
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if err := bucket.Put(entryKey(entry), withExpiry(entry.Value, entry.At.Add(limits.Age))); err != nil {
				return err
			}
		}
		if evicted, err = trim(bucket, limits); err == nil && len(entries)+len(evicted) == 0 {
			return errUnchanged
		}
		return err
	})
	return evicted, err
}

// entryKey sorts by time, and tells entries of the same instant apart.
func entryKey(entry Entry) []byte {
	sum := sha256.Sum256(entry.Value)
	return append(timeKey(entry.At), sum[:8]...)
}

func timeKey(at time.Time) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(max(at.UnixMicro(), 0)))
}

func trim(log *bbolt.Bucket, limits Limits) (evicted [][]byte, err error) {
	oldest := timeKey(time.Now().Add(-limits.Age))
	var keys [][]byte
	cursor, kept := log.Cursor(), 0
	for key, stored := cursor.Last(); key != nil; key, stored = cursor.Prev() {
		if kept < limits.Count && bytes.Compare(key, oldest) > 0 {
			kept++
			continue
		}
		keys = append(keys, key)
		evicted = append(evicted, bytes.Clone(stored[expirySize:]))
	}
	slices.Reverse(evicted)
	return evicted, deleteKeys(log, keys)
}

// deleteKeys follows a walk, because a cursor that deletes skips keys.
func deleteKeys(bucket *bbolt.Bucket, keys [][]byte) error {
	for _, key := range keys {
		if err := bucket.Delete(key); err != nil {
			return err
		}
	}
	return nil
}

// Recent implements [Store].
func (e *Embedded) Recent(_ context.Context, log string, count int) (values [][]byte, err error) {
	err = e.view(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket(logsBucket).Bucket([]byte(log))
		if bucket == nil {
			return nil
		}
		cursor := bucket.Cursor()
		for key, stored := cursor.Last(); key != nil && len(values) < count; key, stored = cursor.Prev() {
			if value, found := live(stored); found {
				values = append(values, value)
			}
		}
		return nil
	})
	return values, err
}

// Count implements [Store].
func (e *Embedded) Count(_ context.Context, log string) (count int, err error) {
	err = e.view(func(tx *bbolt.Tx) error {
		if bucket := tx.Bucket(logsBucket).Bucket([]byte(log)); bucket != nil {
			count = bucket.Stats().KeyN
		}
		return nil
	})
	return count, err
}

// Sweep deletes what has expired. Redis does that by itself.
func (e *Embedded) Sweep() error {
	return e.update(func(tx *bbolt.Tx) error {
		logs := tx.Bucket(logsBucket)
		buckets := []*bbolt.Bucket{tx.Bucket(valuesBucket)}
		_ = logs.ForEachBucket(func(name []byte) error { // It gives only our own errors.
			buckets = append(buckets, logs.Bucket(name))
			return nil
		})
		swept := 0
		for _, bucket := range buckets {
			keys := expiredKeys(bucket)
			if err := deleteKeys(bucket, keys); err != nil {
				return err
			}
			swept += len(keys)
		}
		if swept == 0 {
			return errUnchanged
		}
		return nil
	})
}

func expiredKeys(bucket *bbolt.Bucket) (keys [][]byte) {
	cursor := bucket.Cursor()
	for key, stored := cursor.First(); key != nil; key, stored = cursor.Next() {
		if expired(stored) {
			keys = append(keys, key)
		}
	}
	return keys
}
