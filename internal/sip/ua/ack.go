package ua

import (
	"errors"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// ErrAckLost is an answer whose ACK does not arrive. The far end of such a call hangs up
// after 32 s (RFC 3261 section 13.3.1.4).
var ErrAckLost = errors.New("the 200 kept coming although each was acknowledged")

// lostAfterRepeats is more repeats of an answer than chance explains.
const lostAfterRepeats = 3

// ackWatch tells whether our ACK has arrived from the only sign that there is: the far
// end stops repeating its answer, which it does at intervals that double from T1.
type ackWatch struct {
	mu      sync.Mutex
	last    time.Time
	repeats int
}

// noteRepeat counts a burst once. It is a backlog, sent before our ACK could arrive.
func (w *ackWatch) noteRepeat(now time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if now.Sub(w.last) >= sip.T1/2 {
		w.repeats++
	}
	w.last = now
}

// state gives how much longer a repeat may be expected.
func (w *ackWatch) state() (left time.Duration, lost bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return time.Until(w.last.Add(sip.T1<<w.repeats + sip.T1)), w.repeats >= lostAfterRepeats
}

// CheckAck waits until the far end has stopped repeating its answer, and gives
// [ErrAckLost] if it does not. That takes no time once the call is a second old and no
// repeat has come, and at most 4 s.
func (o *UAC) CheckAck() error {
	for ended := false; ; {
		left, lost := o.acks.state()
		switch {
		case lost:
			return ErrAckLost
		case left <= 0 || ended:
			return nil
		}
		select {
		case <-time.After(min(left, sip.T1/2)):
		case <-o.ctx.Done():
			ended = true
		}
	}
}
