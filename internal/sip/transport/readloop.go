package transport

import (
	"bytes"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// A source gives messages: the UDP socket, a connection or the admission queue.
// One goroutine at a time uses it.
type source interface {
	// receive gives the next message, which is valid until the next call. Any
	// error is final.
	receive() (wire []byte, from sip.Hop, err error)
	// busy reports whether more is unread than a burst of a few calls brings.
	busy() bool
}

const (
	// maxParallelUDP and maxParallelConn bound the slow work in progress.
	maxParallelUDP  = 2048
	maxParallelConn = 256
	// Work that is in progress at two checks in a row holds up its source.
	checkEvery = 15 * time.Millisecond
	// slowWork is many times the cost of evaluating a policy.
	slowWork = 2 * time.Millisecond
	// A stall, or slow work, lets so many of the next calls go parallel. A span of
	// time would not do: on a starved machine some decision is always slow, and
	// going parallel for good would triple the CPU that calls need.
	parallelAfterStall = 256
	parallelAfterSlow  = 64
)

// readLoop feeds a source's messages to the handler.
//
// Passing a call to another goroutine costs more than routing it, so the reader
// does the handler's slow work itself. But a decision can wait, on a slow policy
// or for the tap. A watchdog then starts a new reader, and for as long as the work
// stays slow each piece gets a goroutine of its own.
type readLoop struct {
	transport *Transport
	source    source
	workers   sync.WaitGroup
	slots     chan struct{} // one for each goroutine besides the reader
	ended     chan error

	// current numbers the work that the reader is doing, or is 0.
	current, count atomic.Uint64
	watchdog       *time.Timer
	watching       atomic.Bool
	wasSlow        atomic.Bool
	lastChecked    atomic.Uint64 // count at the watchdog's last check
	parallel       atomic.Int64  // work still to get a goroutine each; need not be exact
}

// read serves a source until it fails and all its messages are handled.
func (t *Transport) read(from source, maxParallel int) error {
	l := &readLoop{transport: t, source: from, slots: make(chan struct{}, maxParallel), ended: make(chan error, 1)}
	l.watchdog = time.AfterFunc(time.Hour, l.check)
	defer l.watchdog.Stop()

	l.workers.Go(l.run)
	err := <-l.ended
	l.workers.Wait()
	return err
}

func (l *readLoop) run() {
	for {
		wire, from, err := l.source.receive()
		if err != nil {
			l.ended <- err
			return
		}
		var slow func()
		l.guard(from, func() { slow = l.handle(wire, from) })
		if slow == nil {
			continue
		}
		if l.parallel.Load() > 0 && l.takeSlot() {
			l.parallel.Add(-1)
			l.inParallel(from, slow)
			continue
		}

		number := l.count.Add(1)
		l.current.Store(number)
		l.watch()
		l.work(from, slow)
		if !l.current.CompareAndSwap(number, 0) {
			<-l.slots // The watchdog has started another reader.
			return
		}
	}
}

func (l *readLoop) handle(wire []byte, from sip.Hop) (slow func()) {
	t := l.transport
	switch isKeepAlive := len(bytes.TrimLeft(wire, "\r\n \t\x00")) == 0; {
	case t.options.OnlyTrusted && !t.trusts(from.Addr):
		t.Fault(Untrusted, from, errUntrusted)
	case isKeepAlive:
	case l.mustQueue(wire) && t.enqueue(wire, from):
	default:
		t.trace(false, from, wire)
		return t.handler(wire, from)
	}
	return nil
}

// mustQueue reports whether a message is an INVITE that came during overload.
func (l *readLoop) mustQueue(wire []byte) bool {
	_, admitted := l.source.(admittedCalls)
	return l.transport.options.QueueCalls && !admitted && bytes.HasPrefix(wire, []byte("INVITE ")) &&
		(l.transport.Waiting() > 0 || l.source.busy())
}

func (l *readLoop) inParallel(from sip.Hop, slow func()) {
	l.workers.Go(func() {
		l.work(from, slow)
		<-l.slots
	})
}

func (l *readLoop) work(from sip.Hop, slow func()) {
	start := sinceStart()
	l.guard(from, slow)
	// Once is no sign of waiting: the kernel may only have run something else.
	if isSlow := sinceStart()-start > slowWork; l.wasSlow.Swap(isSlow) && isSlow {
		l.goParallel(parallelAfterSlow)
	}
}

// guard keeps a bug that one message brings out from ending all calls.
func (l *readLoop) guard(from sip.Hop, work func()) {
	if err := panics.Catch(work); err != nil {
		l.transport.Fault(Panic, from, err)
	}
}

func (l *readLoop) goParallel(calls int64) { l.parallel.Store(max(l.parallel.Load(), calls)) }

func (l *readLoop) takeSlot() bool {
	select {
	case l.slots <- struct{}{}:
		return true
	default:
		return false
	}
}

func (l *readLoop) watch() {
	if !l.watching.Swap(true) {
		l.watchdog.Reset(checkEvery)
	}
}

// check is the watchdog. It sleeps while the source is idle.
func (l *readLoop) check() {
	l.watching.Store(false)
	count, number := l.count.Load(), l.current.Load()
	if l.lastChecked.Swap(count) != count {
		l.watch()
		return
	}
	if number == 0 {
		return
	}
	if !l.takeSlot() {
		l.watch()
		return
	}
	if !l.current.CompareAndSwap(number, 0) {
		<-l.slots
		return
	}
	l.goParallel(parallelAfterStall)
	l.workers.Go(l.run)
}

var processStart = time.Now()

// sinceStart is a monotonic clock whose readings fit an atomic integer.
func sinceStart() time.Duration { return time.Since(processStart) }
