package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// FileName is the embedded store's file in the data folder.
const FileName = "state.db"

var (
	// ErrLocked tells that another process has the data folder open.
	ErrLocked = errors.New("another process has it open; give each node its own data folder")
	// ErrNewerFormat tells that a later release wrote the file.
	ErrNewerFormat = errors.New("a later release wrote it; upgrade ecallctl or use another data folder")
	// ErrDamaged tells that the file is no sound database.
	ErrDamaged = errors.New("the file is damaged; move it away, and the node starts a new one")
)

var formatKey = []byte("format")

// Embedded is a [Store] in one bbolt file. Every write is on disk before it
// returns.
//
// It opens the file on first use and after each failure to do so. A node can
// thus start on a full disk, and keeps its state again once there is room.
type Embedded struct {
	dir string

	// writing queues writers here, not in bbolt, where they would wait for ever
	// behind one that panics.
	writing sync.Mutex

	mu     sync.Mutex
	db     *bbolt.DB
	closed bool
	// opened is the file of db. damaged is one not to try again: bbolt keeps it
	// locked after a panic.
	opened, damaged os.FileInfo
}

// NewEmbedded gives the store in a data folder. With no folder, it gives one
// that ends with the process.
func NewEmbedded(dir string) *Embedded { return &Embedded{dir: dir} }

// Open opens the file now, to tell whether that works.
func (e *Embedded) Open() error {
	_, err := e.database()
	return err
}

func (e *Embedded) database() (_ *bbolt.DB, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.closed:
		return nil, bolterrors.ErrDatabaseNotOpen
	case e.db != nil:
	case e.dir == "":
		e.db, err = openTemporary()
	default:
		e.db, err = e.openIn(filepath.Join(e.dir, FileName))
	}
	return e.db, err
}

func openTemporary() (*bbolt.DB, error) {
	dir, err := os.MkdirTemp("", "ecallctl")
	if err != nil {
		return nil, err
	}
	// The open file outlives its name, so not even kill -9 leaves it behind.
	defer os.RemoveAll(dir)
	db, err := openFile(filepath.Join(dir, FileName))
	if err == nil {
		db.NoSync = true
	}
	return db, err
}

func (e *Embedded) openIn(path string) (*bbolt.DB, error) {
	if err := create(path); err != nil {
		return nil, fmt.Errorf("creating %s: %w", path, err)
	}
	file, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if cutEarly(file) || os.SameFile(file, e.damaged) {
		return nil, fmt.Errorf("opening %s: %w", path, ErrDamaged)
	}
	db, err := openFile(path)
	e.opened = file
	if errors.Is(err, ErrDamaged) {
		e.damaged = file
	}
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	return db, nil
}

// cutEarly reports whether a file ends within its two meta pages, for which bbolt
// has no error of its own.
func cutEarly(file os.FileInfo) bool {
	return file.Size() > 0 && file.Size() < 2*int64(os.Getpagesize())
}

// create makes a missing file whole or not at all: bbolt cannot open one whose
// first write was cut short by a crash or a full disk.
func create(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft := path + ".new"
	_ = os.Remove(draft) // It is there only after a crash.
	defer os.Remove(draft)
	db, err := openFile(draft)
	if err != nil {
		return err
	}
	if err := db.Close(); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

func openBolt(path string, readOnly bool) (db *bbolt.DB, err error) {
	err = guard(func() (err error) {
		// Without a timeout bbolt waits for ever for the lock.
		db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second, ReadOnly: readOnly})
		return err
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, ErrLocked
	case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrChecksum):
		return nil, ErrDamaged
	}
	return db, err
}

func openFile(path string) (*bbolt.DB, error) {
	db, err := openBolt(path, false)
	if err != nil {
		return nil, err
	}
	if err := guard(func() error { return prepare(db) }); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// formatOf gives a file's version, which is 0 for a new file.
func formatOf(db *bbolt.DB) (version int, err error) {
	err = db.View(func(tx *bbolt.Tx) (err error) {
		if meta := tx.Bucket(metaBucket); meta != nil {
			version, err = strconv.Atoi(string(meta.Get(formatKey)))
		}
		return err
	})
	switch {
	case err != nil:
		return 0, ErrDamaged
	case version > FormatVersion:
		return 0, fmt.Errorf("format %d: %w", version, ErrNewerFormat)
	}
	return version, nil
}

// prepare lays out a new file. An old one it only reads, so that it opens on a
// full disk.
func prepare(db *bbolt.DB) error {
	if version, err := formatOf(db); err != nil || version == FormatVersion {
		return err
	}
	return db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{metaBucket, valuesBucket, tablesBucket, logsBucket} {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return tx.Bucket(metaBucket).Put(formatKey, []byte(strconv.Itoa(FormatVersion)))
	})
}

// guard keeps a damaged file from ending the process: bbolt panics on a bad
// page, and faults on reading past the end of a cut file.
func guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w (%v)", ErrDamaged, cause)
		}
	}()
	return use()
}

func (e *Embedded) view(read func(*bbolt.Tx) error) error {
	return e.use(func(db *bbolt.DB) error { return db.View(read) })
}

// errUnchanged ends an update that has found nothing to do. bbolt would commit
// even that, with two syncs of the disk.
var errUnchanged = errors.New("nothing to write")

func (e *Embedded) update(write func(*bbolt.Tx) error) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	if err := e.use(func(db *bbolt.DB) error { return db.Update(write) }); !errors.Is(err, errUnchanged) {
		return err
	}
	return nil
}

// use gives up a file that shows damage. It cannot be closed, since bbolt may
// still hold its own locks.
func (e *Embedded) use(work func(*bbolt.DB) error) error {
	db, err := e.database()
	if err != nil {
		return err
	}
	if err = guard(func() error { return work(db) }); errors.Is(err, ErrDamaged) {
		e.mu.Lock()
		defer e.mu.Unlock()
		if e.db == db {
			e.db, e.damaged = nil, e.opened
		}
	}
	return err
}

// Close implements [Store].
func (e *Embedded) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed = true
	if e.db == nil {
		return nil
	}
	return e.db.Close()
}
