// Package decisionlog keeps every decision as a line of JSON, and reads such
// lines back.
//
// Calls come before their record. [Log.Record] only queues, and when the disk is
// slow or full, decisions are dropped and counted.
package decisionlog

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// Config is the decision_log section of the configuration file.
type Config struct {
	// MaxFileMB is the size in MiB at which a new file is begun. Default: 100.
	MaxFileMB int `yaml:"max_file_mb"`
	// MaxFiles is how many rotated files are kept. Each day with calls makes one or more,
	// so raise it with Retention. Default: 50.
	MaxFiles int `yaml:"max_files"`
	// Retention is how long a file is kept after its last line, a minute or more. Default:
	// 720h.
	Retention time.Duration `yaml:"retention"`
	// Reveal names the personal data to keep unmasked, also in the recent calls.
	Reveal Reveal `yaml:"reveal"`
}

const (
	defaultMaxFileMB = 100
	defaultMaxFiles  = 50
	defaultRetention = 30 * 24 * time.Hour

	// maxQueued is most of a second at 20,000 calls a second.
	maxQueued = 16384
	// gatherFor lets decisions share one wake-up and one write.
	gatherFor = 50 * time.Millisecond
	// writeSize is how many bytes of lines are collected for one write.
	writeSize = 64 << 10
	tidyEvery = time.Minute
)

// Validate names the first setting that cannot be used.
func (c Config) Validate() error {
	switch {
	case c.MaxFileMB < 0 || c.MaxFileMB > 1<<20:
		return fmt.Errorf("max_file_mb is %d: give 1 to %d, or leave it out for %d", c.MaxFileMB, 1<<20, defaultMaxFileMB)
	case c.MaxFiles < 0:
		return fmt.Errorf("max_files is %d: give a positive number, or leave it out for %d", c.MaxFiles, defaultMaxFiles)
	case c.Retention != 0 && c.Retention < tidyEvery:
		return fmt.Errorf("retention is %s: give a minute or more, such as 720h for 30 days", c.Retention)
	}
	return nil
}

// Log is an [engine.Recorder] that writes to a folder of rotated files.
type Log struct {
	reveal Reveal
	log    *slog.Logger

	written, droppedBehind, droppedFailed prometheus.Counter

	mu     sync.Mutex
	queue  []engine.Decision
	closed bool

	wake       chan struct{}
	stop, done chan struct{}

	// Only the writing goroutine uses these.
	files   *files
	spare   []engine.Decision
	lines   []byte
	failing bool
}

// Open starts a log in dir. It fails only for a bad Config: a folder that cannot
// be written is logged and tried again, since it must not keep a node from
// routing. The logger and the registerer may be nil.
func Open(dir string, config Config, log *slog.Logger, registerer prometheus.Registerer) (*Log, error) {
	if err := config.Validate(); err != nil {
		return nil, fmt.Errorf("decision log: %w", err)
	}
	factory := promauto.With(registerer)
	dropped := factory.NewCounterVec(prometheus.CounterOpts{
		Name: "ecallctl_decision_log_dropped_total",
		Help: "Decisions that did not reach the decision log.",
	}, []string{"reason"})
	l := &Log{
		reveal: config.Reveal,
		log:    cmp.Or(log, slog.New(slog.DiscardHandler)),
		written: factory.NewCounter(prometheus.CounterOpts{
			Name: "ecallctl_decision_log_written_total",
			Help: "Decisions written to the decision log.",
		}),
		droppedBehind: dropped.WithLabelValues("behind"),
		droppedFailed: dropped.WithLabelValues("write-failed"),
		wake:          make(chan struct{}, 1),
		stop:          make(chan struct{}),
		done:          make(chan struct{}),
		files: &files{
			dir:       dir,
			maxSize:   int64(cmp.Or(config.MaxFileMB, defaultMaxFileMB)) << 20,
			maxFiles:  cmp.Or(config.MaxFiles, defaultMaxFiles),
			retention: cmp.Or(config.Retention, defaultRetention),
		},
	}
	l.tidy()
	go l.run()
	return l, nil
}

// Record queues a decision. It never waits for the disk.
func (l *Log) Record(decision engine.Decision) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || len(l.queue) == maxQueued {
		l.droppedBehind.Inc()
		return
	}
	l.queue = append(l.queue, decision)
	if len(l.queue) == 1 {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
}

// Shutdown writes what is queued and closes the file, unless ctx ends first.
func (l *Log) Shutdown(ctx context.Context) error {
	l.mu.Lock()
	if !l.closed {
		l.closed = true
		close(l.stop)
	}
	l.mu.Unlock()
	select {
	case <-l.done:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("decision log: the last decisions are not written: %w", ctx.Err())
	}
}

func (l *Log) run() {
	defer close(l.done)
	tidying := time.NewTicker(tidyEvery)
	defer tidying.Stop()
	for {
		select {
		case <-l.wake:
			time.Sleep(gatherFor)
			l.flush()
		case <-tidying.C:
			l.tidy()
		case <-l.stop:
			l.flush()
			if err := l.files.close(); err != nil {
				l.fail(err)
			}
			return
		}
	}
}

func (l *Log) flush() {
	l.mu.Lock()
	batch := l.queue
	l.queue = l.spare
	l.mu.Unlock()

	count := 0
	for i := range batch {
		var err error
		panicked := panics.Catch(func() { l.lines, err = appendLine(l.lines, l.reveal, batch[i]) })
		if err = cmp.Or(panicked, err); err != nil {
			l.droppedFailed.Inc()
			l.log.Error("a decision cannot be written as JSON", "call_id", batch[i].Call.CallID, "error", err)
		} else {
			count++
		}
		if len(l.lines) >= writeSize || i == len(batch)-1 {
			l.write(count)
			count = 0
		}
	}
	clear(batch)
	l.spare = batch[:0]
}

func (l *Log) write(count int) {
	err := l.files.append(l.lines, time.Now())
	l.lines = l.lines[:0]
	if err != nil {
		l.droppedFailed.Add(float64(count))
		l.fail(err)
		return
	}
	l.written.Add(float64(count))
	if l.failing {
		l.failing = false
		l.log.Info("the decision log is being written again")
	}
}

func (l *Log) tidy() {
	if err := l.files.tidy(time.Now()); err != nil {
		l.fail(err)
	}
}

// fail logs the first error of a run of them.
func (l *Log) fail(err error) {
	if !l.failing {
		l.failing = true
		l.log.Error("the decision log is failing, but calls are still routed; check the folder's free space and permissions",
			"dir", l.files.dir, "error", err)
	}
}
