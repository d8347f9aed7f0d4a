package modem

import "math"

// findFragment prefers a fragment that is as foreseen to one that is not.
func findFragment(h *history, foreseen int, sign float32) mark {
	const clearlyBetter = 1.3
	best := h.findMark(fragmentChips, foreseen, driftReach, sign)
	if best.match >= clearFragment {
		return best
	}
	if far := h.findMark(fragmentChips, foreseen, slipReach, sign); far.match >= max(farFragment, clearlyBetter*best.match) {
		return far
	}
	return best
}

// review asks whether a damaged preamble was misplaced: its side peaks and its
// ringing can match better than it does, and have the other sign. The newest
// fragment proposes a place, and the preamble and all fragments so far vote.
func (t *track) review(h *history) (better mark, ok bool) {
	f := t.format
	if t.decoded || t.sync.match >= certainPreamble || f.fragmentEnd(t.burst) > longestTrace || t.burst < t.reviewed {
		return mark{}, false
	}
	t.reviewed = t.burst + 1
	votes := func(preamble mark) float32 {
		sum := preamble.match * preamble.match * float32(preambleChips)
		for n := range t.reviewed {
			fragment := h.findMark(fragmentChips, preamble.end+f.fragmentEnd(n), 1, preamble.sign)
			sum += fragment.match * fragment.match * fragmentChips
		}
		return sum
	}
	most, due := votes(t.sync), f.fragmentEnd(t.burst)
	reach := min(slipReach, h.now-chipDelay-1-t.sync.end-due)
	for _, sign := range [...]float32{1, -1} {
		fragment := h.findMark(fragmentChips, t.sync.end+due, reach, sign)
		preamble := h.findMark(preambleChips, fragment.end-due, 0, sign)
		if count := votes(preamble); count > most && (sign != t.sync.sign || abs(preamble.end-t.sync.end) > 1) {
			better, most, ok = preamble, count, true
		}
	}
	return better, ok
}

// retime takes the burst in hand again, given that the fragment due at anchor
// came late by shift. Either the clock drifted there, or samples slipped at some
// frame; the cleaner symbols decide. It reports whether it was drift.
func (u *uplinkReceiver) retime(h *history, anchor, shift int) (drift bool) {
	const (
		fastestDrift = 0.003
		slipPenalty  = 1 // a slip is free to choose its place, so it must fit better
	)
	b := u.format.burst(u.burst)
	var (
		before, after, drifting [longestBurst]int
		slipAt                  [longestBurst + 1]float64 // the fit if the slip came before this frame
		driftFit, afterFit      float64
	)
	slip := shift - u.foresee(anchor)
	for i := range b.frames {
		due := (b.start + i) * FrameSamples
		part := float64(due+FrameSamples/2-u.anchor) / float64(anchor-u.anchor)
		before[i] = due + u.foresee(due)
		after[i] = before[i] + slip
		drifting[i] = due + u.shift + int(math.Round(part*float64(shift-u.shift)))
		fit := u.demodulator.equaliser.fit(u.frameAt(h, after[i]))
		afterFit += fit
		slipAt[i+1] = slipAt[i] + u.demodulator.equaliser.fit(u.frameAt(h, before[i])) - fit
		driftFit += u.demodulator.equaliser.fit(u.frameAt(h, drifting[i]))
	}
	bestSlip := 0.0
	for _, fit := range slipAt[:b.frames+1] {
		bestSlip = max(bestSlip, fit)
	}
	drift = float64(abs(shift-u.shift)) <= fastestDrift*float64(anchor-u.anchor) && driftFit+slipPenalty >= afterFit+bestSlip
	if drift {
		for i := range b.frames {
			u.demodulator.put(u.firstFrame+i, u.frameAt(h, drifting[i]), u.sync.sign, 1)
		}
		return true
	}

	// A slip by whole symbols leaves every frame looking clean, so a frame is
	// trusted only as far as the slip is likely to lie on one side of it.
	var total, passed float64
	for i := range b.frames + 1 {
		slipAt[i] = math.Exp(slipAt[i] - bestSlip)
		total += slipAt[i]
	}
	for i := range b.frames {
		passed += slipAt[i] / total
		at, trust := before[i], 1-passed
		if passed > trust {
			at, trust = after[i], passed
		}
		if abs(slip) <= 1 {
			trust = 1 // either timing reads the same symbols
		}
		u.demodulator.put(u.firstFrame+i, u.frameAt(h, at), u.sync.sign, float32(trust))
	}
	return false
}
