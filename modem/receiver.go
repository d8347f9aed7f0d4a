package modem

// receiver turns frames into events, for either end and for the Listener.
type receiver struct {
	tables    *Tables
	history   history
	preambles preambleFinder
	tone      toneDetector
	rhythm    rhythm
	// uplink is nil where only feedback matters.
	uplink *uplinkReceiver
	// suspect may be the sync frame of an uplink: its fragments will tell.
	suspect preamble
	events  []Event
}

const (
	// clearTone is the least purity of a sync tone that is taken at its word.
	clearTone = 0.4
	// A possible preamble needs this much of a tone, or a code word this good.
	faintTone = 0.15
	clearWord = 0.5
)

func newReceiver(tables *Tables, withUplink bool) *receiver {
	r := &receiver{tables: tables.orBuiltIn(), events: make([]Event, 0, 4)}
	r.history.reset()
	if withUplink {
		r.uplink = newUplinkReceiver(r.tables)
	}
	return r
}

// process gives the events that a frame completes, in a slice that it reuses.
func (r *receiver) process(in *Frame) []Event {
	r.events = r.events[:0]
	r.history.push(in)
	if event, ok := r.tone.scan(&r.history); ok {
		r.events = append(r.events, event)
	}
	if p, ok := r.preambles.scan(&r.history); ok {
		r.classify(p)
	}
	if r.uplink == nil {
		return r.events
	}
	r.checkSuspect()
	if event, ok := r.uplink.advance(&r.history); ok {
		r.events = append(r.events, event)
	}
	return r.events
}

// classify tells a control message from the start of an uplink, and both from chance.
func (r *receiver) classify(p preamble) {
	mode, purity := r.history.syncTone(p)
	certain, onBeat := p.match >= certainMatch, r.rhythm.isOnBeat(p.end)
	event, score := r.history.readMessage(p, r.tables)
	if score > 0 && (certain || onBeat || purity >= faintTone && score >= clearWord) {
		event.At, event.Raised = duration(p.began()), r.history.isRaised(p)
		r.events = append(r.events, event)
		r.rhythm.add(p.end)
		return
	}
	switch {
	case r.uplink == nil:
		if certain {
			r.rhythm.add(p.end)
		}
	case certain && purity >= clearTone && !onBeat && !r.history.isRaised(p):
		r.beginUplink(p, mode)
	case certain || purity >= faintTone:
		// On the beat or raised, it is more likely a message that lost its word.
		if p.match > r.suspect.match || p.end-r.suspect.end >= messageSamples {
			r.suspect = p
		}
	}
}

// checkSuspect begins an uplink whose sync frame was damaged, once one of its
// first two fragments turns up where either mode would put it.
func (r *receiver) checkSuspect() {
	const reach, fragments, confirmingMatch = 2 * driftReach, 2, 0.7
	if r.suspect.match == 0 {
		return
	}
	heard := r.history.now - chipDelay - reach - r.suspect.end
	for mode := range formats {
		for n := range fragments {
			due := formats[mode].fragmentEnd(n)
			if heard < due || heard >= due+FrameSamples {
				continue
			}
			if _, match := r.history.findFragment(r.suspect.end+due, reach, r.suspect.sign); match >= confirmingMatch && !r.rhythm.isOnBeat(r.suspect.end+due) {
				r.beginUplink(r.suspect, Mode(mode))
				return
			}
		}
	}
	if heard >= formats[Robust].fragmentEnd(fragments-1) {
		r.suspect = preamble{}
	}
}

func (r *receiver) beginUplink(p preamble, mode Mode) {
	r.suspect = preamble{}
	r.uplink.begin(p, mode)
	r.events = append(r.events, Event{Kind: EventSync, At: duration(p.began()), Mode: mode, Inverted: p.sign < 0})
}

// rhythm follows the preambles of control messages, which come back to back.
type rhythm struct {
	last  int // where the latest ended
	count int // how many have kept time
}

// offBeat gives how far a preamble is from where the rhythm would put one.
func (r *rhythm) offBeat(end int) int {
	const mostMissed = 8
	beats := (end - r.last + messageSamples/2) / messageSamples
	if r.count == 0 || beats > mostMissed {
		return messageSamples
	}
	return abs(end - r.last - beats*messageSamples)
}

func (r *rhythm) isOnBeat(end int) bool { return r.offBeat(end) <= 2*driftReach }

func (r *rhythm) add(end int) {
	if r.offBeat(end) > slipReach {
		r.count = 0
	}
	r.last = end
	r.count++
}
