package decisionlog

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const (
	// FileName is the name of the file that is being written.
	FileName = "decisions.jsonl"
	// rotatedName is a time layout, so rotated files sort by age.
	rotatedName = "decisions-20060102T150405.000000000Z.jsonl"

	day = 24 * time.Hour
)

// files is the folder of a log. The usual rotators go by size and prune only as
// they rotate, which on a quiet node would keep personal data for ever.
type files struct {
	dir       string
	maxSize   int64
	maxFiles  int
	retention time.Duration

	current   *os.File // nil while closed
	size      int64
	lastWrite time.Time
}

func (f *files) path() string { return filepath.Join(f.dir, FileName) }

// append writes whole lines, or nothing.
func (f *files) append(lines []byte, now time.Time) error {
	if err := f.prepare(int64(len(lines)), now); err != nil {
		return err
	}
	if _, err := f.current.Write(lines); err != nil {
		return errors.Join(err, f.current.Truncate(f.size), f.close())
	}
	f.size, f.lastWrite = f.size+int64(len(lines)), now
	return nil
}

// tidy enforces the retention time although nothing is being written. It also
// opens the file anew, in case somebody has moved or removed it.
func (f *files) tidy(now time.Time) error {
	return errors.Join(f.close(), f.prepare(0, now), f.prune(now))
}

// prepare opens a file that may take so many more bytes. No file spans more
// than a day or the retention time, so that none outlives it by more than that.
func (f *files) prepare(size int64, now time.Time) error {
	if f.current == nil {
		if err := f.open(); err != nil {
			return err
		}
	}
	period := min(day, f.retention)
	if f.size == 0 || f.size+size <= f.maxSize && now.Truncate(period).Equal(f.lastWrite.Truncate(period)) {
		return nil
	}
	if err := f.close(); err != nil {
		return err
	}
	// Somebody may have moved the file away since the last tidying.
	if err := os.Rename(f.path(), filepath.Join(f.dir, now.UTC().Format(rotatedName))); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	_ = f.prune(now) // No reason to lose lines; the next tidying reports it.
	return f.open()
}

func (f *files) open() error {
	if err := os.MkdirAll(f.dir, 0o750); err != nil {
		return err
	}
	file, err := os.OpenFile(f.path(), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o640)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil {
		f.lastWrite = info.ModTime()
		f.size, err = dropTornLine(file, info.Size())
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	f.current = file
	return nil
}

// dropTornLine cuts off the half line that a crash can leave, and gives the size
// that remains.
func dropTornLine(file *os.File, size int64) (int64, error) {
	block := make([]byte, 4096)
	end := size
	for end > 0 {
		start := max(0, end-int64(len(block)))
		if _, err := file.ReadAt(block[:end-start], start); err != nil {
			return 0, err
		}
		newline := bytes.LastIndexByte(block[:end-start], '\n')
		end = start + int64(newline) + 1
		if newline >= 0 {
			break
		}
	}
	if end == size {
		return size, nil
	}
	return end, file.Truncate(end)
}

// prune removes the rotated files that are too old or too many, and no others.
func (f *files) prune(now time.Time) error {
	entries, err := os.ReadDir(f.dir)
	kept := 0
	for _, entry := range slices.Backward(entries) {
		name := entry.Name()
		if _, foreign := time.Parse(rotatedName, name); foreign != nil {
			continue
		}
		if info, gone := entry.Info(); gone == nil && kept < f.maxFiles && now.Sub(info.ModTime()) < f.retention {
			kept++
		} else if failed := os.Remove(filepath.Join(f.dir, name)); !errors.Is(failed, fs.ErrNotExist) {
			err = errors.Join(err, failed)
		}
	}
	return err
}

func (f *files) close() error {
	if f.current == nil {
		return nil
	}
	file := f.current
	f.current = nil
	return file.Close()
}
