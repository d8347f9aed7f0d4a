package probe

import (
	"context"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/modem"
)

// talker is one end of a call's audio.
type talker interface {
	// transmit fills a frame. It gives the name of a signal that begins with it,
	// if one does.
	transmit(frame *modem.Frame) (began modem.EventKind)
	Receive(frame *modem.Frame) []modem.Event
	Finished() bool
}

// timeline notes what an end sends and hears, in the time of the call's audio.
type timeline struct {
	talker talker
	events []Event
	// The frames so far, and how many had been received when the talker began.
	framesSent, framesReceived, talkerBegan int
}

func (t *timeline) now() time.Duration { return time.Duration(t.framesSent) * media.FrameTime }

// handOver gives the audio to the next talker.
func (t *timeline) handOver(next talker) { t.talker, t.talkerBegan = next, t.framesReceived }

func (t *timeline) transmit(frame *modem.Frame) {
	if began := t.talker.transmit(frame); began != "" {
		t.events = append(t.events, Event{milliseconds(t.now()), Sent, string(began)})
	}
	t.framesSent++
}

// receive gives the talker's events, with their times counted from the answer.
func (t *timeline) receive(frame *modem.Frame) []modem.Event {
	t.framesReceived++
	events := t.talker.Receive(frame)
	for i := range events {
		events[i].At += time.Duration(t.talkerBegan) * media.FrameTime
		t.events = append(t.events, Event{milliseconds(events[i].At), Received, string(events[i].Kind)})
	}
	return events
}

func (t *timeline) noteExpiry(timer modem.Timer) {
	if timer != "" {
		t.events = append(t.events, Event{At: milliseconds(t.now()), Name: string(timer) + "-expired"})
	}
}

// recorder runs the vehicle's talkers on an RTP session, and keeps the evidence.
type recorder struct {
	timeline
	session        *media.Session
	sent, received []int16
	heardSignals   []modem.Event
}

// run lets a talker have the call until it has finished or ctx ends.
func (r *recorder) run(ctx context.Context, next talker) {
	r.handOver(next)
	r.session.Run(ctx, r)
}

// Transmit implements [media.Endpoint].
func (r *recorder) Transmit(frame []int16) bool {
	if r.talker.Finished() {
		return false
	}
	r.transmit((*modem.Frame)(frame))
	r.sent = append(r.sent, frame...)
	return true
}

// Receive implements [media.Endpoint].
func (r *recorder) Receive(frame []int16) {
	r.received = append(r.received, frame...)
	r.heardSignals = append(r.heardSignals, r.receive((*modem.Frame)(frame))...)
}

// heard reports whether a signal of this kind was received.
func (r *recorder) heard(kind modem.EventKind) bool {
	return slices.ContainsFunc(r.heardSignals, func(e modem.Event) bool { return e.Kind == kind })
}

// player sends a signal once, and hears nothing.
type player struct{ unsent []int16 }

func (p *player) transmit(frame *modem.Frame) modem.EventKind {
	p.unsent = p.unsent[copy(frame[:], p.unsent):]
	return ""
}

func (*player) Receive(*modem.Frame) []modem.Event { return nil }
func (p *player) Finished() bool                   { return len(p.unsent) == 0 }

// listener stays silent for a time, and notes the modem signals that it hears.
type listener struct {
	modem *modem.Listener
	left  time.Duration
}

func newListener(tables *modem.Tables, length time.Duration) *listener {
	return &listener{modem.NewListener(tables), length}
}

func (l *listener) transmit(*modem.Frame) modem.EventKind {
	l.left -= media.FrameTime
	return ""
}

func (l *listener) Receive(frame *modem.Frame) []modem.Event { return l.modem.Listen(frame[:]) }
func (l *listener) Finished() bool                           { return l.left <= 0 }

// vehicleModem is the modem of the test vehicle.
type vehicleModem struct {
	*modem.Vehicle
	state    modem.VehicleState
	restarts int
}

func (m *vehicleModem) transmit(frame *modem.Frame) modem.EventKind {
	state, restarts := m.State(), m.Report().Restarts
	changed := state != m.state || restarts != m.restarts
	m.state, m.restarts = state, restarts
	m.Transmit(frame)
	switch {
	case changed && state == modem.VehicleInitiating:
		return modem.EventInitiation
	case changed && state == modem.VehicleSending:
		return modem.EventSync
	}
	return ""
}
