package modem

// receiver turns frames into events, for either end and for the Listener.
type receiver struct {
	tables  *Tables
	history history
	scanner scanner
	tone    toneDetector
	rhythm  rhythm
	// believed is where the latest preamble ended that was more than chance.
	believed int
	// initiated is where the latest INITIATION's preamble ended, or 0.
	initiated int
	// cutWords counts the messages whose preamble came, but only silence for a code word.
	cutWords int
	// uplink is nil where only feedback matters.
	uplink *uplinkReceiver
	events []Event
}

const (
	// Waiting lets a preamble displace its side peaks, and brings in the code words.
	preambleWait = messageSamples - syncSamples + wordSlack
	// What looks like a fragment may be the start of a preamble.
	fragmentWait = fragmentShift + preambleWait + driftReach

	// Purities of the sync tone.
	faintTone = 0.25
	clearTone = 0.4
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
	r.scanner.scan(&r.history)
	if preamble, ok := r.scanner.preamble.take(r.history.now, preambleWait); ok {
		r.classify(preamble)
	}
	if r.uplink == nil {
		return r.events
	}
	if fragment, ok := r.scanner.fragment.take(r.history.now, fragmentWait); ok {
		r.traceBack(fragment)
	}
	if event, ok := r.uplink.advance(&r.history); ok {
		r.events = append(r.events, event)
	}
	return r.events
}

// classify tells a control message from the start of an uplink, and both from chance.
func (r *receiver) classify(preamble mark) {
	mode, purity := r.history.syncTone(preamble)
	onBeat, raised := r.rhythm.isOnBeat(preamble.end), r.history.isRaised(preamble)
	hasTone := preamble.match >= likelyPreamble && purity >= clearTone
	believable := hasTone || preamble.match >= certainPreamble

	event, score := r.history.readMessage(preamble, r.tables)
	switch {
	case score > 0 && (believable || onBeat) || score >= clearWord && (purity >= faintTone || preamble.match >= likelyPreamble):
		event.At, event.Raised = duration(preamble.began()), raised
		r.events = append(r.events, event)
		r.rhythm.add(preamble.end)
		if event.Kind == EventInitiation && r.uplink != nil {
			r.uplink.active = false // what passed for its sync frame was a damaged INITIATION
			r.initiated = preamble.end
		}
	case !believable:
		return
	case r.uplink == nil || onBeat || raised && r.history.isMuteAfter(preamble):
		// A message that lost its code word. Should it be an uplink after all, its fragments will tell.
		if r.history.isWordCut(preamble) {
			r.cutWords++
		}
		r.rhythm.add(preamble.end)
	case hasTone:
		r.beginUplink(preamble, mode)
	}
	r.believed = preamble.end
}

// traceBack begins an uplink whose sync frame was too damaged to be found by
// itself, by looking for it where one of the first fragments would put it.
func (r *receiver) traceBack(fragment mark) {
	const reach, jointMatch = 2 * driftReach, 0.36
	if r.believed > fragment.end-fragmentSamples || r.uplink.isLocked() {
		return
	}
	var (
		best peak
		mode Mode
	)
	for candidate := range Mode(len(modes)) {
		for n := 0; r.tables.formats[candidate].fragmentEnd(n) <= longestTrace; n++ {
			due := fragment.end - r.tables.formats[candidate].fragmentEnd(n)
			if r.initiated > 0 && due <= r.initiated+reach {
				break // An uplink begins after the last INITIATION, whose preamble would pass for its own.
			}
			preamble := r.history.findMark(preambleChips, due, reach, fragment.sign)
			if preamble.match < possiblePreamble {
				preamble.end = due // the fragment's timing is the better one
			}
			purity := r.history.purity(preamble, candidate)
			likely := preamble.match >= likelyPreamble ||
				purity >= faintTone && preamble.match >= possiblePreamble/2 && preamble.match+fragment.match/2 >= jointMatch
			if rank := rank(preamble.match, purity); likely && rank > best.rank {
				best, mode = peak{preamble, rank}, candidate
			}
		}
	}
	if best.rank > 0 && !r.uplink.supersedes(best.mark, mode) {
		r.beginUplink(best.mark, mode)
	}
}

func (r *receiver) beginUplink(preamble mark, mode Mode) {
	r.uplink.begin(preamble, mode)
	r.events = append(r.events, Event{Kind: EventSync, At: duration(preamble.began()), Mode: mode, Inverted: preamble.sign < 0})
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
