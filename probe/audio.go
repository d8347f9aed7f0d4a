package probe

import (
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

// recorder runs a talker on an RTP session, and keeps the evidence.
type recorder struct {
	talker         talker
	sent, received []int16
	events         []Event
}

func (r *recorder) now() time.Duration {
	return time.Duration(len(r.sent)/media.FrameSamples) * media.FrameTime
}

// Transmit implements [media.Endpoint].
func (r *recorder) Transmit(frame []int16) bool {
	if r.talker.Finished() {
		return false
	}
	if began := r.talker.transmit((*modem.Frame)(frame)); began != "" {
		r.events = append(r.events, Event{milliseconds(r.now()), Sent, string(began)})
	}
	r.sent = append(r.sent, frame...)
	return true
}

// Receive implements [media.Endpoint].
func (r *recorder) Receive(frame []int16) {
	r.received = append(r.received, frame...)
	for _, event := range r.talker.Receive((*modem.Frame)(frame)) {
		r.events = append(r.events, Event{milliseconds(event.At), Received, string(event.Kind)})
	}
}

func (r *recorder) noteExpiry(timer modem.Timer) {
	if timer != "" {
		r.events = append(r.events, Event{At: milliseconds(r.now()), Name: string(timer) + "-expired"})
	}
}

// heard reports whether a signal of this kind was received.
func (r *recorder) heard(kind modem.EventKind) bool {
	return slices.ContainsFunc(r.events, func(e Event) bool { return e.Direction == Received && e.Name == string(kind) })
}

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

// psapModem is the modem of the test PSAP.
type psapModem struct {
	*modem.PSAP
	state modem.PSAPState
}

var psapSignals = map[modem.PSAPState]modem.EventKind{
	modem.PSAPRequesting:    modem.EventStart,
	modem.PSAPReceiving:     modem.EventNack,
	modem.PSAPAcknowledging: modem.EventAck,
}

func (m *psapModem) transmit(frame *modem.Frame) (began modem.EventKind) {
	if state := m.State(); state != m.state {
		m.state, began = state, psapSignals[state]
	}
	m.Transmit(frame)
	return began
}

// silence keeps a call's RTP flowing, and records nothing.
type silence struct{}

func (silence) Transmit([]int16) bool { return true }
func (silence) Receive([]int16)       {}
