package totals

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
)

// originFile is in the data folder, beside the decision log. It is not in the
// store, whose loss would then have the log counted a second time.
const (
	originFile   = "totals.json"
	originFormat = 1
)

// origin tells when a data folder's node began to keep totals.
type origin struct {
	Version int       `json:"version"`
	Since   time.Time `json:"since"`
	// ID is that under which the log's calls are stored, so that an import that is
	// repeated after a crash replaces its own blocks.
	ID       string `json:"id"`
	Imported bool   `json:"imported"`
}

// Importer counts the calls that a release without totals left in a decision log.
type Importer struct {
	// Dir is the data folder, and Started is before this process's first call.
	Dir     string
	Started time.Time
	// Write replaces a file whole or not at all.
	Write func(path, content string) error
	// Busy tells that calls need the machine.
	Busy func() bool
}

// ImportLog does the import unless it has been done, and gives the calls counted.
func (t *Totals) ImportLog(ctx context.Context, in Importer) (calls int, err error) {
	o, err := in.origin()
	if err != nil || o.Imported {
		return 0, err
	}
	names, err := decisionlog.Files(in.Dir)
	if err != nil {
		return 0, err
	}
	// Opened at once, the files can be read although the log rotates meanwhile.
	var files []*os.File
	for _, name := range names {
		file, err := os.Open(name)
		if err != nil {
			return 0, err
		}
		defer file.Close()
		files = append(files, file)
	}
	earlier := newLedger(func() string { return o.ID })
	for _, file := range files {
		counted, err := in.count(ctx, file, o.Since, earlier)
		if err != nil {
			return 0, err
		}
		calls += counted
	}
	if err := earlier.save(ctx, t.local); err != nil {
		return 0, err
	}
	if calls > 0 {
		t.imports.Add(1)
	}
	o.Imported = true
	return calls, in.keep(o)
}

// count skips what cannot be read: the rest of the log is still worth having.
func (in Importer) count(ctx context.Context, file *os.File, before time.Time, into *ledger) (calls int, err error) {
	for decision, err := range decisionlog.Read(file) {
		for in.Busy() && ctx.Err() == nil {
			time.Sleep(100 * time.Millisecond)
		}
		if ctx.Err() != nil {
			break
		}
		if err == nil && decision.IsRealCall() && decision.Timestamp.Before(before) && decision.Timestamp.Unix() > 0 {
			into.addCall(&decision)
			calls++
		}
	}
	return calls, ctx.Err()
}

func (in Importer) origin() (o origin, err error) {
	content, err := os.ReadFile(filepath.Join(in.Dir, originFile))
	switch {
	case errors.Is(err, os.ErrNotExist):
		o = origin{Version: originFormat, Since: in.Started.UTC(), ID: "log-" + randomID()}
		return o, in.keep(o)
	case err != nil:
		return o, err
	}
	isSound := json.Unmarshal(content, &o) == nil && o.Version == originFormat
	// Even a damaged file shows that totals have been kept here, so an import would count calls twice.
	o.Imported = o.Imported || !isSound
	return o, nil
}

func (in Importer) keep(o origin) error {
	content, err := json.Marshal(o)
	if err == nil {
		err = in.Write(filepath.Join(in.Dir, originFile), string(content)+"\n")
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", originFile, err)
	}
	return nil
}
