package modem

import "math"

// mostMissedFragments in a row mean that the uplink has gone.
const mostMissedFragments = 5

// uplinkReceiver follows an uplink's timing from fragment to fragment, and
// hands its data frames to the demodulator. It takes each frame at the timing
// foreseen, so that decoding need not wait, and takes a burst again if the
// fragment after it shows that the timing moved.
type uplinkReceiver struct {
	demodulator demodulator
	decoder     decoder
	track
}

// track is the progress of one transmission.
type track struct {
	active, decoded bool
	mode            Mode
	format          *format
	sync            mark

	burst      int // the burst in hand
	firstFrame int // how many data frames came before it
	taken      int // how many of its frames have been taken
	missed     int
	reviewed   int // how many fragments review has had

	// Timing is in samples after the end of the sync frame. The latest fragment
	// found was due at anchor and came late by shift.
	anchor, shift int
	// drifted and driftSpan add up the moves that were not slips, and the time they took.
	drifted, driftSpan int
}

func newUplinkReceiver(tables *Tables) *uplinkReceiver {
	u := &uplinkReceiver{}
	u.decoder.turbo.tables = tables
	u.demodulator.frames = make([]dataFrame, 0, mostFrames)
	return u
}

func (u *uplinkReceiver) begin(p mark, mode Mode) {
	// The preamble's timing is that of its middle.
	u.track = track{active: true, mode: mode, format: &u.decoder.turbo.tables.formats[mode], sync: p, anchor: -preambleSamples / 2}
	u.demodulator.reset(u.format)
	u.decoder.reset()
}

// isLocked reports whether the latest fragment came as it should.
func (t *track) isLocked() bool { return t.active && t.burst > 0 && t.missed == 0 }

// supersedes reports whether this track's sync frame overlaps another, and matched no worse.
func (t *track) supersedes(preamble mark, mode Mode) bool {
	return t.mode == mode && abs(t.sync.end-preamble.end) < syncSamples && t.sync.match >= preamble.match
}

// foresee gives how late the sample that is due at a time will be.
func (t *track) foresee(due int) int {
	// The longer span damps the first estimates, which are mostly rounding.
	rate := float64(t.drifted) / float64(t.driftSpan+10*FrameSamples)
	return t.shift + int(math.Round(rate*float64(due-t.anchor)))
}

// advance takes in what has arrived, and gives the MSD as soon as it decodes.
// After that it only keeps time, so that the remaining fragments are accounted for.
func (u *uplinkReceiver) advance(h *history) (event Event, ok bool) {
	for u.active && !ok {
		changed := !u.decoded && u.takeFrames(h)
		moved, closed := u.closeBurst(h)
		if closed && !u.decoded {
			u.learn()
		}
		if (changed || moved) && !u.decoded {
			event, ok = u.decode(h)
		}
		if !closed {
			break
		}
		u.burst, u.firstFrame, u.taken = u.burst+1, u.firstFrame+u.taken, 0
		u.active = u.burst < Versions*versionBursts && u.missed < mostMissedFragments
	}
	return event, ok
}

// learn trains the equaliser after a burst. One that was misled, as by a slip
// in the first burst, can settle on the wrong slots; so when a whole version has
// not been enough, it starts again.
func (u *uplinkReceiver) learn() {
	const trainingBursts = 2 * versionBursts
	if u.burst >= trainingBursts {
		return
	}
	if (u.burst+1)%versionBursts == 0 {
		u.demodulator.forget()
		u.demodulator.train()
	}
	u.demodulator.train()
}

func (u *uplinkReceiver) decode(h *history) (Event, bool) {
	pause := u.taken == u.format.burst(u.burst).frames
	msd, ok := u.decoder.try(&u.demodulator, pause)
	u.decoded = ok
	return Event{
		Kind: EventMSD, MSD: msd, At: duration(h.now), Duration: duration(h.now - u.sync.began()),
		Mode: u.mode, Inverted: u.sync.sign < 0, Versions: u.burst/versionBursts + 1,
	}, ok
}

func (u *uplinkReceiver) takeFrames(h *history) (changed bool) {
	for b := u.format.burst(u.burst); u.taken < b.frames; u.taken++ {
		due := (b.start + u.taken) * FrameSamples
		if u.sync.end+due+u.foresee(due)+FrameSamples+tapsAfter > h.now {
			break
		}
		u.demodulator.put(u.firstFrame+u.taken, u.frameAt(h, due+u.foresee(due)), u.sync.sign, 1)
		changed = true
	}
	return changed
}

func (u *uplinkReceiver) frameAt(h *history, at int) *window {
	return (*window)(h.audioAt(u.sync.end+at-tapsBefore, len(window{})))
}

// closeBurst looks for the fragment after the burst in hand, once it is in.
func (u *uplinkReceiver) closeBurst(h *history) (moved, closed bool) {
	due := u.format.fragmentEnd(u.burst)
	middle := due - fragmentChips*chipSpacing/2
	foreseen := u.sync.end + due + u.foresee(middle)
	if foreseen+slipReach+chipDelay > h.now {
		return false, false
	}
	if better, ok := u.review(h); ok {
		reviewed := u.reviewed
		u.begin(better, u.mode)
		u.reviewed = reviewed
		return false, false
	}
	fragment := findFragment(h, foreseen, u.sync.sign)
	if fragment.match < nearFragment {
		u.missed++
		return false, true
	}
	shift := fragment.end - u.sync.end - due
	moved = fragment.end != foreseen
	if !moved || !u.decoded && u.retime(h, middle, shift) {
		u.drifted, u.driftSpan = u.drifted+shift-u.shift, u.driftSpan+middle-u.anchor
	}
	u.anchor, u.shift, u.missed = middle, shift, 0
	return moved, true
}
