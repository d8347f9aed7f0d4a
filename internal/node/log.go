package node

import (
	"bytes"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/ecallctl/ecallctl/internal/node/config"
)

// logBacklog is how many lines may wait for a slow reader.
const logBacklog = 4096

// NewLogger gives a logger that never waits for out: a full pipe or disk must
// not hold up the call that is being logged. Lines that find no room are dropped
// and counted. flush waits a moment for those that are queued.
func NewLogger(out io.Writer, settings config.Log) (log *slog.Logger, flush func()) {
	q := &lineQueue{lines: make(chan []byte, logBacklog), flushed: make(chan struct{}, 1)}
	handlerFor := func(w io.Writer) slog.Handler {
		options := &slog.HandlerOptions{Level: settings.Level}
		if settings.Format == "json" {
			return slog.NewJSONHandler(w, options)
		}
		return slog.NewTextHandler(w, options)
	}
	go q.copyTo(out, slog.New(handlerFor(out)))
	return slog.New(handlerFor(q)), q.flush
}

type lineQueue struct {
	// A nil line asks for a token in flushed.
	lines   chan []byte
	flushed chan struct{}
	dropped atomic.Int64
}

func (q *lineQueue) Write(line []byte) (int, error) {
	select {
	case q.lines <- bytes.Clone(line):
	default:
		q.dropped.Add(1)
	}
	return len(line), nil
}

func (q *lineQueue) copyTo(out io.Writer, direct *slog.Logger) {
	for line := range q.lines {
		if line == nil {
			q.flushed <- struct{}{}
			continue
		}
		_, _ = out.Write(line) // There is nowhere else to say so.
		if len(q.lines) == 0 && q.dropped.Load() > 0 {
			direct.Error("log lines were dropped, because the log was read too slowly", "lines", q.dropped.Swap(0))
		}
	}
}

func (q *lineQueue) flush() {
	patience := time.After(time.Second)
	select {
	case q.lines <- nil:
	case <-patience:
		return
	}
	select {
	case <-q.flushed:
	case <-patience:
	}
}
