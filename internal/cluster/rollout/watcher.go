package rollout

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/fsnotify/fsnotify"
)

// WatchOptions tune a [Watcher]. Zero values mean the defaults.
type WatchOptions struct {
	// Settle is how long the files must stay as they are before a change is
	// reported, so that a save in several steps counts once. The default is 250 ms.
	Settle time.Duration
	// Poll is the time between looks that no event prompted. The default is 5 s.
	Poll time.Duration
	Log  *slog.Logger
}

// Watcher tells when the files in a plan's folder have changed. The folder need
// not exist all the time.
//
// Editors save by renaming, deployments replace whole folders and Kubernetes
// swaps links, so no single file event means "changed". Events therefore only
// prompt a look at the folder, as does a slow poll for file systems that send
// none, and what counts is that two looks differ.
type Watcher struct {
	dir     string
	options WatchOptions
	last    view
}

// NewWatcher notes what the folder holds. Call it before reading the plan, so that a
// change made in between is not missed.
func NewWatcher(dir string, options WatchOptions) *Watcher {
	if absolute, err := filepath.Abs(dir); err == nil {
		dir = absolute
	}
	options.Settle = cmp.Or(options.Settle, 250*time.Millisecond)
	options.Poll = cmp.Or(options.Poll, 5*time.Second)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	return &Watcher{dir: dir, options: options, last: look(dir)}
}

// Run calls changed whenever the plan may have changed, until ctx is done.
// Calls never overlap, and a change during one leads to another. The content
// may be the same as before: compare revisions.
func (w *Watcher) Run(ctx context.Context, changed func()) {
	notifier, err := fsnotify.NewWatcher()
	if err != nil {
		w.options.Log.Warn("file events are not available, so the plan is polled", "every", w.options.Poll, "error", err)
		w.run(ctx, nil, nil, func([]string) {}, changed)
		return
	}
	defer notifier.Close()
	w.run(ctx, notifier.Events, notifier.Errors, func(folders []string) { follow(notifier, folders) }, changed)
}

func (w *Watcher) run(ctx context.Context, events <-chan fsnotify.Event, lost <-chan error, watch func(folders []string), changed func()) {
	watch(w.last.folders)
	timer := time.NewTimer(w.options.Settle)
	defer timer.Stop()
	// soon tells that the timer is short already. Events do not push it back,
	// or a busy neighbour of the plan could put off the look for ever.
	soon, written, unreported := true, false, false
	for {
		select {
		case <-ctx.Done():
			return
		case event := <-events:
			// A rewrite can keep a file's size and time.
			written = written || event.Has(fsnotify.Write) && w.last.files[event.Name] != nil
		case err := <-lost:
			w.options.Log.Debug("file events were lost, so the plan is taken to have changed", "error", err)
			written = true
		case <-timer.C:
			now := look(w.dir)
			watch(now.folders)
			moving := written || !now.equal(w.last)
			if unreported && !moving {
				changed()
			}
			w.last, soon, written, unreported = now, false, false, moving
			if !moving {
				timer.Reset(w.options.Poll)
				continue
			}
		}
		if !soon {
			soon = true
			timer.Reset(w.options.Settle)
		}
	}
}

// follow makes the notifier watch just these folders. Adding one again moves the
// watch to whatever has its name now. The poll covers any that cannot be watched.
func follow(notifier *fsnotify.Watcher, folders []string) {
	wanted := map[string]bool{}
	for _, folder := range folders {
		if !wanted[folder] {
			wanted[folder] = true
			_ = notifier.Add(folder)
		}
	}
	for _, folder := range notifier.WatchList() {
		if !wanted[folder] {
			_ = notifier.Remove(folder)
		}
	}
}
