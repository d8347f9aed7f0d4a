package transport

import (
	"errors"
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	maxWaitingBytes = 64 << 20
	// queuedOverhead is about what a waiting call takes besides its INVITE.
	queuedOverhead = 256
	// With more than busyAbove bytes unread in a socket, new calls wait. With more
	// than behindAbove the reader has fallen behind.
	busyAbove   = 128 << 10
	behindAbove = 256 << 10
	// readerFirst is how long each waiting call is then held, which leaves the CPU
	// to the reader but lets no flood keep the calls out.
	readerFirst = 5 * time.Millisecond
)

var (
	errNotAdmitted = errors.New("more calls came than could be served")
	errNoTime      = errors.New("there is no time for calls from other networks")
)

// Waiting counts the new calls that wait for their turn.
func (t *Transport) Waiting() int { return t.waiting.size() }

// Backlogged reports whether datagrams come faster than they are handled, so that
// a response which seems overdue may be waiting unread.
func (t *Transport) Backlogged() bool { return t.udp.unread() > behindAbove }

// enqueue takes an INVITE that begins a call, and leaves one within a call.
func (t *Transport) enqueue(invite []byte, from sip.Hop) (taken bool) {
	if t.waiting.holds(invite) { // Under overload most messages are such repeats.
		return true
	}
	var storage [32]sip.Header
	m, _ := sip.View(storage[:0], invite) // What is no SIP is dropped in its turn.
	switch {
	case m.Tag("To") != "":
		return false
	case t.trusts(from.Addr):
		t.waiting.enter(string(invite), from, time.Now())
	default:
		t.Fault(Flooded, from, errNoTime)
	}
	return true
}

// admittedCalls is the source that empties the queue, as fast as the work on
// earlier calls allows.
type admittedCalls struct{ *Transport }

func (admittedCalls) busy() bool { return false }

func (a admittedCalls) receive() ([]byte, sip.Hop, error) {
	for a.reading.Err() == nil {
		runtime.Gosched() // All that is ready to run goes first.
		if a.Backlogged() {
			time.Sleep(readerFirst)
		}
		if call, found := a.waiting.next(time.Now()); found {
			return []byte(call.wire), call.source, nil
		}
		select {
		case <-a.waiting.entered:
		case <-a.reading.Done():
		}
	}
	return nil, sip.Hop{}, net.ErrClosed
}

// admissionQueue is where new calls wait while messages pile up, so that those of
// calls under way do not queue behind them. Otherwise overload would begin every
// call and complete none.
//
// The newest call goes first. A burst is still served in full, and where overload
// lasts, no time goes on callers who are about to give up.
type admissionQueue struct {
	maxBytes int
	onDrop   func(source sip.Hop)
	entered  chan struct{}

	mu      sync.Mutex
	invites []queuedInvite // the oldest first
	present map[string]bool
	bytes   int
}

// queuedInvite is an INVITE that has not been parsed yet.
type queuedInvite struct {
	wire   string
	source sip.Hop
	since  time.Time
}

func newAdmissionQueue(maxBytes int, onDrop func(source sip.Hop)) *admissionQueue {
	return &admissionQueue{maxBytes: maxBytes, onDrop: onDrop, entered: make(chan struct{}, 1), present: map[string]bool{}}
}

// holds knows a retransmission by its being the same, byte for byte.
func (q *admissionQueue) holds(wire []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.present[string(wire)]
}

// enter ignores a retransmission.
func (q *admissionQueue) enter(wire string, source sip.Hop, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.present[wire] {
		return
	}
	q.invites, q.present[wire] = append(q.invites, queuedInvite{wire, source, now}), true
	q.bytes += len(wire) + queuedOverhead
	q.dropOldest(now)
	select {
	case q.entered <- struct{}{}:
	default:
	}
}

func (q *admissionQueue) next(now time.Time) (invite queuedInvite, found bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.dropOldest(now)
	last := len(q.invites) - 1
	if last < 0 {
		return queuedInvite{}, false
	}
	invite, q.invites = q.vacate(last), q.invites[:last]
	return invite, true
}

// dropOldest drops what does not fit, and the calls whose callers have given up.
func (q *admissionQueue) dropOldest(now time.Time) {
	for len(q.invites) > 0 && (q.bytes > q.maxBytes || now.Sub(q.invites[0].since) > sip.TimerB) {
		q.onDrop(q.vacate(0).source)
		q.invites = q.invites[1:]
	}
}

func (q *admissionQueue) vacate(place int) queuedInvite {
	invite := q.invites[place]
	q.invites[place] = queuedInvite{}
	delete(q.present, invite.wire)
	q.bytes -= len(invite.wire) + queuedOverhead
	return invite
}

func (q *admissionQueue) size() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.invites)
}
