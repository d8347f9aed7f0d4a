package decisionlog

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup/invite"
)

// decision is about a call with identities, an MSD and a PIDF-LO position.
func decision(t testing.TB, id string) engine.Decision {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testkit.Root(), "setup", "invite", "testdata", "ml-full.sip"))
	testkit.Check(t, err)
	call, err := invite.Parse(data)
	testkit.Check(t, err)
	call.Caller.IMSI = "001010123456789"
	return engine.Decision{
		ID: id, Timestamp: time.Date(2026, 12, 21, 10, 0, 0, 0, time.UTC), Call: call, Region: "north",
		Routes: []engine.Route{{PSAP: "north-ecall", URI: "sip:ecall@north.example", Echo: "disable"}},
	}
}

func open(t *testing.T, dir string, config Config) *Log {
	t.Helper()
	l, err := Open(dir, config, nil, nil)
	testkit.Check(t, err)
	return l
}

// logged gives the IDs in a folder, the oldest first.
func logged(t *testing.T, dir string) (ids []string) {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(dir, "*.jsonl"))
	testkit.Check(t, err)
	for _, name := range names {
		data, err := os.ReadFile(name)
		testkit.Check(t, err)
		for d, err := range Read(bytes.NewReader(data)) {
			testkit.Check(t, err)
			ids = append(ids, d.ID)
		}
	}
	return ids
}

func TestRotationLosesNothing(t *testing.T) {
	dir := t.TempDir()
	l, d := open(t, dir, Config{MaxFileMB: 1}), decision(t, "")
	var want []string
	for i := range 3000 {
		d.ID = fmt.Sprint(i)
		want = append(want, d.ID)
		l.Record(d)
	}
	testkit.Check(t, l.Shutdown(t.Context()))
	if got := logged(t, dir); !slices.Equal(got, want) || testutil.ToFloat64(l.written) != 3000 {
		t.Errorf("got %d decisions, counted %v", len(got), testutil.ToFloat64(l.written))
	}
	if entries, _ := os.ReadDir(dir); len(entries) < 3 {
		t.Errorf("got %d files", len(entries))
	}
}

func TestTornLineIsDropped(t *testing.T) {
	whole, err := appendLine(nil, Reveal{}, decision(t, "before"))
	testkit.Check(t, err)
	for content, want := range map[string][]string{
		string(whole) + `{"log_ver`:               {"before", "after"},
		string(whole) + strings.Repeat("x", 9000): {"before", "after"},
		`{"log_ver`: {"after"},
	} {
		dir := t.TempDir()
		testkit.WriteFile(t, filepath.Join(dir, FileName), content)
		l := open(t, dir, Config{})
		l.Record(decision(t, "after"))
		testkit.Check(t, l.Shutdown(t.Context()))
		if got := logged(t, dir); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestDropsWhenBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := open(t, t.TempDir(), Config{})
		for range maxQueued + 5 { // The writer sleeps while the clock stands still.
			l.Record(engine.Decision{})
		}
		testkit.Check(t, l.Shutdown(t.Context()))
		if dropped, written := testutil.ToFloat64(l.droppedBehind), testutil.ToFloat64(l.written); dropped != 5 || written != maxQueued {
			t.Errorf("dropped %v and wrote %v", dropped, written)
		}
	})
}

func TestFullDiskAndRecovery(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		testkit.Check(t, os.Symlink("/dev/full", filepath.Join(dir, FileName)))
		l := open(t, dir, Config{})
		l.Record(decision(t, "lost"))
		time.Sleep(2 * gatherFor)
		testkit.Check(t, os.Remove(filepath.Join(dir, FileName)))
		l.Record(decision(t, "kept"))
		testkit.Check(t, l.Shutdown(t.Context()))
		if got := logged(t, dir); !slices.Equal(got, []string{"kept"}) || testutil.ToFloat64(l.droppedFailed) != 1 {
			t.Errorf("got %q, dropped %v", got, testutil.ToFloat64(l.droppedFailed))
		}
	})
}

func TestRetentionOnAQuietNode(t *testing.T) {
	f := &files{dir: t.TempDir(), maxSize: 1 << 20, maxFiles: 9, retention: 3 * day}
	defer f.close()
	notes := filepath.Join(f.dir, "decisions-notes.txt")
	testkit.WriteFile(t, notes, "not ours")
	text, err := appendLine(nil, Reveal{}, decision(t, "old"))
	testkit.Check(t, err)
	now := time.Now()
	testkit.Check(t, f.append(text, now))

	testkit.Check(t, f.tidy(now.Add(2*day)))
	if got := logged(t, f.dir); len(got) != 1 {
		t.Errorf("within the retention time: got %q", got)
	}
	testkit.Check(t, f.tidy(now.Add(4*day)))
	if got := logged(t, f.dir); len(got) != 0 {
		t.Errorf("after the retention time: got %q", got)
	}
	_, err = os.Stat(notes)
	testkit.Check(t, err)
}

func TestOnlyTheNewestFilesAreKept(t *testing.T) {
	f := &files{dir: t.TempDir(), maxSize: 1, maxFiles: 2, retention: day}
	defer f.close()
	for _, id := range []string{"a", "b", "c", "d", "e"} {
		text, err := appendLine(nil, Reveal{}, decision(t, id))
		testkit.Check(t, err)
		testkit.Check(t, f.append(text, time.Now()))
	}
	if got := logged(t, f.dir); !slices.Equal(got, []string{"c", "d", "e"}) {
		t.Errorf("got %q", got)
	}
}

func TestRotatingAFileThatWasRemovedLosesNoLine(t *testing.T) {
	f := files{dir: t.TempDir(), maxSize: 8, maxFiles: 1, retention: day}
	defer f.close()
	err := errors.Join(f.append([]byte("first\n"), time.Now()), os.Remove(f.path()), f.append([]byte("second\n"), time.Now()))
	if content, _ := os.ReadFile(f.path()); err != nil || string(content) != "second\n" {
		t.Errorf("the file holds %q: %v", content, err)
	}
}
