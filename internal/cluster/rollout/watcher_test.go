package rollout

import (
	"context"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fsnotify/fsnotify"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

func relink(t *testing.T, target, link string) {
	t.Helper()
	testkit.Check(t, os.Symlink(target, link+".new"))
	testkit.Check(t, os.Rename(link+".new", link))
}

func revision(dir string) string {
	snapshot, _ := routing.ReadDir(dir)
	return snapshot.Revision()
}

// Each way of saving is used several times, as a lost watch shows only later.
func TestEventsRevealEveryWayOfSaving(t *testing.T) {
	for name, save := range map[string]func(t *testing.T, dir, version string){
		"in place": func(t *testing.T, dir, version string) { testkit.WriteFile(t, dir+"/cells.csv", version) },
		"by rename": func(t *testing.T, dir, version string) {
			testkit.WriteFile(t, dir+"/.cells.tmp", version)
			testkit.Check(t, os.Rename(dir+"/.cells.tmp", dir+"/cells.csv"))
		},
		"deep in the policy": func(t *testing.T, dir, version string) { testkit.WriteFile(t, dir+"/policy/lib/a.rego", version) },
		"folder replaced": func(t *testing.T, dir, version string) {
			testkit.WriteFile(t, dir+".new/policy/a.rego", version)
			testkit.Check(t, os.MkdirAll(dir, 0o777))
			testkit.Check(t, os.Rename(dir, dir+version))
			testkit.Check(t, os.Rename(dir+".new", dir))
		},
		"folder deleted and made again": func(t *testing.T, dir, version string) {
			testkit.Check(t, os.RemoveAll(dir))
			testkit.WriteFile(t, dir+"/psaps.csv", version)
		},
		"link to the folder swapped": func(t *testing.T, dir, version string) {
			testkit.WriteFile(t, dir+version+"/cells.csv", version)
			relink(t, dir+version, dir)
		},
		"file linked from elsewhere": func(t *testing.T, dir, version string) {
			testkit.WriteFile(t, dir+"-exports/cells.csv", version)
			if os.Mkdir(dir, 0o777) == nil {
				relink(t, dir+"-exports/cells.csv", dir+"/cells.csv")
			}
		},
		"Kubernetes": func(t *testing.T, dir, version string) {
			testkit.WriteFile(t, dir+"/.."+version+"/cells.csv", version)
			relink(t, ".."+version, dir+"/..data")
			if version == "1" {
				relink(t, "..data/cells.csv", dir+"/cells.csv")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "plan")
			save(t, dir, "1")
			watcher := NewWatcher(dir, WatchOptions{Settle: 5 * time.Millisecond, Poll: time.Hour})
			var seen atomic.Value
			var running sync.WaitGroup
			running.Go(func() { watcher.Run(t.Context(), func() { seen.Store(revision(dir)) }) })
			t.Cleanup(running.Wait)
			for _, version := range []string{"22", "333", "4444"} {
				save(t, dir, version)
				want := revision(dir)
				testkit.Eventually(t, "version "+version, func() bool { return seen.Load() == want })
			}
		})
	}
}

// scripted runs a watcher on a fake clock, with only the events that the test sends.
func scripted(t *testing.T, test func(cells string, events chan<- fsnotify.Event, callsAfter func(time.Duration) int32)) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	testkit.Check(t, err)
	cells := filepath.Join(dir, "cells.csv")
	testkit.WriteFile(t, cells, "a")
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		events := make(chan fsnotify.Event)
		var calls atomic.Int32
		go NewWatcher(dir, WatchOptions{}).run(ctx, events, nil, func([]string) {}, func() { calls.Add(1) })
		callsAfter := func(d time.Duration) int32 {
			time.Sleep(d)
			synctest.Wait()
			return calls.Load()
		}
		callsAfter(time.Second)
		test(cells, events, callsAfter)
	})
}

func TestPollFindsAChangeWithoutEvents(t *testing.T) {
	scripted(t, func(cells string, _ chan<- fsnotify.Event, callsAfter func(time.Duration) int32) {
		testkit.WriteFile(t, cells, "changed")
		if soon, later := callsAfter(6*time.Second), callsAfter(time.Minute); soon != 1 || later != 1 {
			t.Errorf("%d calls after one poll and %d after many, want 1", soon, later)
		}
	})
}

func TestASlowSaveIsReportedOnceItEnds(t *testing.T) {
	scripted(t, func(cells string, events chan<- fsnotify.Event, callsAfter func(time.Duration) int32) {
		for range 20 { // Size and time stay the same.
			events <- fsnotify.Event{Name: cells, Op: fsnotify.Write}
			if callsAfter(110*time.Millisecond) != 0 {
				t.Fatal("reported while the file was being written")
			}
		}
		if calls := callsAfter(time.Second); calls != 1 {
			t.Errorf("%d calls, want 1", calls)
		}
	})
}

func TestOtherFilesNeitherCauseNorDelayAReport(t *testing.T) {
	scripted(t, func(cells string, events chan<- fsnotify.Event, callsAfter func(time.Duration) int32) {
		log := filepath.Join(filepath.Dir(cells), "serve.log")
		busySecond := func() (calls int32) {
			for range 10 {
				testkit.WriteFile(t, log, time.Now().String())
				events <- fsnotify.Event{Name: log, Op: fsnotify.Write}
				calls = callsAfter(100 * time.Millisecond)
			}
			return calls
		}
		before := busySecond()
		testkit.WriteFile(t, cells, "changed")
		if after := busySecond(); before != 0 || after != 1 {
			t.Errorf("%d calls before the change and %d after, want 0 and 1", before, after)
		}
	})
}
