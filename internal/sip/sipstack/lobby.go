package sipstack

import (
	"sync"
	"time"
)

const (
	maxLobbyBytes = 64 << 20
	// guestOverhead is about what a waiting call takes besides its INVITE.
	guestOverhead = 256
	// callerPatience is Timer B, after which a caller gives up (RFC 3261 17.1.1.2).
	callerPatience = 32 * time.Second
)

// lobby is where new calls wait while the stack is busy, so that the messages of
// calls under way do not queue behind them. Otherwise overload would begin every
// call and complete none.
//
// The newest call goes first. A burst is still served in full, and where overload
// lasts, no time goes on callers who are about to give up.
type lobby struct {
	maxBytes int
	onDrop   func(source Hop)
	entered  chan struct{}

	mu      sync.Mutex
	guests  []guest // the oldest first
	present map[string]bool
	bytes   int
}

// guest is an INVITE that has not been parsed yet.
type guest struct {
	wire   string
	source Hop
	since  time.Time
}

func newLobby(maxBytes int, onDrop func(source Hop)) *lobby {
	return &lobby{maxBytes: maxBytes, onDrop: onDrop, entered: make(chan struct{}, 1), present: map[string]bool{}}
}

// holds knows a retransmission by its being the same, byte for byte.
func (l *lobby) holds(wire []byte) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.present[string(wire)]
}

// enter ignores a retransmission.
func (l *lobby) enter(wire string, source Hop, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.present[wire] {
		return
	}
	l.guests, l.present[wire] = append(l.guests, guest{wire, source, now}), true
	l.bytes += len(wire) + guestOverhead
	l.dropOldest(now)
	select {
	case l.entered <- struct{}{}:
	default:
	}
}

func (l *lobby) next(now time.Time) (g guest, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dropOldest(now)
	last := len(l.guests) - 1
	if last < 0 {
		return guest{}, false
	}
	g, l.guests = l.vacate(last), l.guests[:last]
	return g, true
}

func (l *lobby) dropOldest(now time.Time) {
	for len(l.guests) > 0 && (l.bytes > l.maxBytes || now.Sub(l.guests[0].since) > callerPatience) {
		l.onDrop(l.vacate(0).source)
		l.guests = l.guests[1:]
	}
}

func (l *lobby) vacate(place int) guest {
	g := l.guests[place]
	l.guests[place] = guest{}
	delete(l.present, g.wire)
	l.bytes -= len(g.wire) + guestOverhead
	return g
}

func (l *lobby) size() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.guests)
}
