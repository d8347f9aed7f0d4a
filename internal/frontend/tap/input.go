package tap

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
)

const (
	// reopenEvery is the pause before another try at a failed input.
	reopenEvery = time.Second
	// writerPoll is how often a FIFO with no writer is looked at.
	writerPoll = 20 * time.Millisecond
	// warnEvery keeps a link on which every packet is unreadable from filling the log.
	warnEvery = time.Minute
)

// input is an open interface or stream. Closing it ends a read in progress.
type input interface {
	// packets starts to read. A FIFO can be started again for each writer.
	packets(ctx context.Context, m *metrics) (capture.Source, error)
	// endless tells that the input is worth opening again after it has ended.
	endless() bool
	io.Closer
}

func (t *Tap) open() (input, error) {
	if t.config.Interface != "" {
		return openInterface(t.config.Interface)
	}
	if t.config.Stream == "-" {
		// A read of standard input cannot be interrupted, but one of a pipe can.
		r, w := io.Pipe()
		go func() {
			_, err := io.Copy(w, os.Stdin)
			w.CloseWithError(err)
		}()
		return stream{ReadCloser: r}, nil
	}
	// Without O_NONBLOCK, opening a FIFO would wait for its writer.
	file, err := os.OpenFile(t.config.Stream, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("tap: %w; stream names a capture file, or a FIFO made with mkfifo", err)
	}
	info, err := file.Stat()
	if err != nil || info.IsDir() {
		_ = file.Close()
		return nil, fmt.Errorf("tap: %s is no file; stream names a capture file, or a FIFO made with mkfifo", t.config.Stream)
	}
	return stream{file, info.Mode()&fs.ModeNamedPipe != 0}, nil
}

type stream struct {
	io.ReadCloser
	fifo bool
}

func (s stream) endless() bool { return s.fifo }

func (s stream) packets(ctx context.Context, _ *metrics) (capture.Source, error) {
	in := bufio.NewReader(s)
	for s.fifo { // It reads as empty for as long as it has no writer.
		if _, err := in.Peek(1); !errors.Is(err, io.EOF) || !sleep(ctx, writerPoll) {
			break
		}
	}
	return capture.Open(in)
}

// read follows an input until it ends for good or the tap stops.
func (t *Tap) read(ctx context.Context, in input) {
	for {
		var err error
		panicked := panics.Catch(func() { err = t.follow(ctx, in) })
		err = cmp.Or(panicked, err)
		switch {
		case ctx.Err() != nil:
			return
		case !in.endless() && err == nil:
			t.log.Warn("the tap's stream has ended; calls are routed without it from now on")
			return
		case !in.endless():
			t.log.Error("the tap's stream has failed; calls are routed without it from now on", "error", err)
			return
		}
		t.log.Error("the tap's input has failed, and will be opened again", "error", err)
		for err != nil {
			if !sleep(ctx, reopenEvery) {
				return
			}
			in, err = t.open()
		}
	}
}

// follow reads one open input, and closes it. A FIFO stays open between its
// writers, so that none finds it without a reader.
func (t *Tap) follow(ctx context.Context, in input) error {
	defer in.Close()
	defer context.AfterFunc(ctx, func() { _ = in.Close() })()
	for {
		source, err := in.packets(ctx, t.metrics)
		if err != nil {
			return err
		}
		err = t.decode(ctx, source)
		if !in.endless() || err != nil && !errors.Is(err, capture.ErrCut) {
			return err
		}
		t.log.Warn("the tap's FIFO has lost its writer")
	}
}

func (t *Tap) decode(ctx context.Context, source capture.Source) error {
	t.metrics.up.Set(1)
	defer t.metrics.up.Set(0)
	var warned time.Time
	warn := func(stats capture.Stats) {
		if time.Since(warned) >= warnEvery {
			warned = time.Now()
			t.log.Warn("the tap may be missing calls", "causes", stats.Warnings())
		}
	}
	_, err := capture.Decode(ctx, counted{source, t.metrics}, capture.Handlers{Call: t.observe, Loss: warn})
	return err
}

type counted struct {
	capture.Source
	metrics *metrics
}

func (c counted) Next() (capture.Packet, error) {
	packet, err := c.Source.Next()
	if err == nil {
		c.metrics.packets.Inc()
	}
	return packet, err
}
