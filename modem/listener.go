package modem

// Listener reports the modem signals in one direction of a call, whichever it is.
type Listener struct {
	receiver *receiver
	partial  Frame
	heard    int // samples given so far
	events   []Event
}

// NewListener gives a Listener. Nil tables are the built-in ones.
func NewListener(tables *Tables) *Listener {
	return &Listener{receiver: newReceiver(tables, true)}
}

// Listen takes any number of samples and gives the events that they complete.
// The next call reuses the slice.
func (l *Listener) Listen(samples []int16) []Event {
	l.events = l.events[:0]
	for len(samples) > 0 {
		taken := copy(l.partial[l.heard%FrameSamples:], samples)
		samples, l.heard = samples[taken:], l.heard+taken
		if l.heard%FrameSamples == 0 {
			l.events = append(l.events, l.receiver.process(&l.partial)...)
		}
	}
	return l.events
}

// Flush gives the events that the end of the input completes, as silence after
// it would. Call it once, last.
func (l *Listener) Flush() []Event {
	end := duration(l.heard)
	var silence [messageSamples]int16
	events := l.Listen(silence[:])
	for i := range events {
		if late := events[i].At - end; late > 0 {
			events[i].At, events[i].Duration = end, events[i].Duration-late
		}
	}
	return events
}
