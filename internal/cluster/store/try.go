package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
)

// Try uses each kind of operation once, under a name of its own, and so finds an
// ACL that is too narrow, a replica or a Redis that is too old. What it leaves
// behind expires within a minute.
func (r *Redis) Try(ctx context.Context) error {
	name, value := "check:"+rand.Text(), []byte("check")
	for _, step := range []struct {
		what string
		do   func() error
	}{
		{"reading", func() error { _, err := r.Has(ctx, name); return err }},
		{"writing", func() error { return r.Put(ctx, name, value, time.Minute) }},
		{"running a script", func() error { _, err := r.Swap(ctx, name, value, value, time.Minute); return err }},
		{"GETDEL, which needs Redis 6.2", func() error { _, _, err := r.Take(ctx, name); return err }},
		{"a transaction on a hash", func() error { return r.SetFields(ctx, name, []Field{{Name: name}}) }},
		{"a transaction on a sorted set", func() error {
			_, err := r.Append(ctx, name, Limits{Age: time.Minute}, Entry{time.Now(), value})
			return err
		}},
	} {
		if err := step.do(); err != nil {
			return fmt.Errorf("%s: %w", step.what, err)
		}
	}
	return nil
}

// TryFolder tells whether a node could keep its state in a data folder, and
// changes nothing there. It gives [ErrLocked] for a folder that is fit for use
// but that a running node has.
func TryFolder(dir string) error {
	if err := tryWriting(dir); err != nil {
		return err
	}
	path := filepath.Join(dir, FileName)
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err := errors.Join(err, file.Close()); err != nil || info.Size() == 0 {
		return err
	}
	if err := tryReading(path, info); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// tryWriting writes in a folder, or else in the nearest one above it that exists.
func tryWriting(dir string) error {
	file, err := os.CreateTemp(dir, ".check")
	if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
		return tryWriting(parent)
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("nothing can be written in %s: %w", dir, failed.Err)
	}
	if err != nil {
		return err
	}
	const room = 1 << 20
	_, err = file.Write(make([]byte, room))
	return errors.Join(err, file.Sync(), file.Close(), os.Remove(file.Name()))
}

func tryReading(path string, info fs.FileInfo) error {
	if cutEarly(info) {
		return ErrDamaged
	}
	db, err := openBolt(path, true)
	if err != nil {
		return err
	}
	defer db.Close()
	return guard(func() error {
		if _, err := formatOf(db); err != nil {
			return err
		}
		return db.View(func(tx *bbolt.Tx) error {
			return tx.ForEach(func(_ []byte, bucket *bbolt.Bucket) error {
				bucket.Stats() // It visits every page, and panics at a damaged one.
				return nil
			})
		})
	})
}
