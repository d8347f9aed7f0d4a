package modem

// Become gives l the state of another Listener, so that a test can go on from
// one point of a signal many times without hearing all that came before.
func (l *Listener) Become(other *Listener) {
	uplink, events := l.receiver.uplink, l.receiver.events
	frames := uplink.demodulator.frames[:0]
	frames = append(frames, other.receiver.uplink.demodulator.frames...)
	*l.receiver, *uplink = *other.receiver, *other.receiver.uplink
	l.receiver.uplink, l.receiver.events, uplink.demodulator.frames = uplink, events, frames
	l.partial, l.heard = other.partial, other.heard
}
