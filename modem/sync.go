package modem

// Matches are normalised correlations, so they do not depend on the level.
// Over the preamble's 69 chips, noise scores 0 with a deviation of 0.12, and a
// lone sync fragment at most 0.63.
const (
	// A preamble this good is believed by itself.
	certainMatch = 0.72
	// A preamble this good is believed if a code word or a fragment bears it out.
	possibleMatch = 0.42

	// quietEnergy, per sample, keeps a match with near silence near zero.
	quietEnergy = 1
)

// preamble is a place where the chips of a preamble, or of its fragment, matched.
type preamble struct {
	end      int     // the sample after the last chip
	match    float32 // 0 to 1
	strength float32 // the correlation before it was normalised
	sign     float32 // -1 if negated
}

func newPreamble(end, chips int, matched, energy float32) preamble {
	p := preamble{end: end, strength: abs(matched), sign: 1}
	p.match = p.strength / sqrt(float32(chips)*(energy+float32(chips)*quietEnergy))
	if matched < 0 {
		p.sign = -1
	}
	return p
}

func (p preamble) began() int { return max(0, p.end-syncSamples) }

// beats compares two places. A chip rings in every filter on the way, and the
// ringing matches as well as the chip does, so among neighbours strength decides.
func (p preamble) beats(q preamble) bool {
	if abs(p.end-q.end) < chipSpacing/2 {
		return p.strength > q.strength
	}
	return p.match > q.match
}

// matchChips compares the preamble's last chips with the samples before end. It
// also gives the samples' sum.
func (h *history) matchChips(end, chips int) (p preamble, sum float32) {
	span := (chips-1)*chipSpacing + 1
	samples := h.chipsAt(end-span, span)
	var matched, energy float32
	for i, sign := range chipSigns[preambleChips-chips:] {
		sample := samples[i*chipSpacing]
		matched += sign * sample
		sum += sample
		energy += sample * sample
	}
	return newPreamble(end, chips, matched, energy), sum
}

// isRaised tells the forms apart without the pedestal, which codecs remove: the
// raised form's chips have a mean of -0.35 of their swing, the plain form's of 0.
func (h *history) isRaised(p preamble) bool {
	_, sum := h.matchChips(p.end, preambleChips)
	return p.sign*sum < -0.17*p.strength
}

// preambleFinder finds the best match within any stretch of a message's length
// after the sync frame. Waiting so long lets the true peak displace the side
// peaks that come up to 42 chips before it, and brings in the code words.
type preambleFinder struct {
	best preamble
}

const preambleWait = messageSamples - syncSamples + wordSlack

// scan looks at the newest frame, and gives a preamble whose wait is over.
func (f *preambleFinder) scan(h *history) (found preamble, ok bool) {
	const span = (preambleChips-1)*chipSpacing + 1
	firstEnd := h.now - chipDelay - FrameSamples + 1
	samples := h.chipsAt(firstEnd-span, span+FrameSamples-1)
	for i := 0; i < FrameSamples; i += 4 {
		var m0, m1, m2, m3, e0, e1, e2, e3 float32
		for chip, sign := range &chipSigns {
			s := (*[4]float32)(samples[i+chip*chipSpacing:])
			m0, m1, m2, m3 = m0+sign*s[0], m1+sign*s[1], m2+sign*s[2], m3+sign*s[3]
			e0, e1, e2, e3 = e0+s[0]*s[0], e1+s[1]*s[1], e2+s[2]*s[2], e3+s[3]*s[3]
		}
		f.consider(firstEnd+i, m0, e0)
		f.consider(firstEnd+i+1, m1, e1)
		f.consider(firstEnd+i+2, m2, e2)
		f.consider(firstEnd+i+3, m3, e3)
	}
	if f.best.match == 0 || h.now < f.best.end+preambleWait {
		return preamble{}, false
	}
	found, f.best = f.best, preamble{}
	return found, true
}

func (f *preambleFinder) consider(end int, matched, energy float32) {
	if matched*matched < possibleMatch*possibleMatch*float32(preambleChips)*energy {
		return
	}
	if p := newPreamble(end, preambleChips, matched, energy); p.match >= possibleMatch && p.beats(f.best) {
		f.best = p
	}
}

var syncTones = [...]oscillator{Fast: newOscillator(formats[Fast].toneHz), Robust: newOscillator(formats[Robust].toneHz)}

// syncTone gives the mode whose tone comes before a preamble, and that tone's
// share of the power.
func (h *history) syncTone(p preamble) (mode Mode, purity float32) {
	const blocks = toneSamples / toneBlock
	for candidate := range syncTones {
		var sum float32
		for i := range blocks {
			_, share := syncTones[candidate].measure(h.audioAt(p.end-preambleSamples-(i+1)*toneBlock, toneBlock))
			sum += share / blocks
		}
		if sum > purity {
			mode, purity = Mode(candidate), sum
		}
	}
	return mode, purity
}

// A fragment is looked for this far from where it is due. Noise scores 0 with a
// deviation of 0.19, so a far one needs a better match than a near one.
const (
	driftReach = 3
	slipReach  = 3 * FrameSamples
	nearMatch  = 0.55
	farMatch   = 0.78
)

// findFragment gives the best match for a fragment's end within reach of due.
func (h *history) findFragment(due, reach int, sign float32) (end int, match float32) {
	var best preamble
	for candidate := due - reach; candidate <= due+reach; candidate++ {
		if p, _ := h.matchChips(candidate, fragmentChips); p.sign == sign && p.beats(best) {
			best = p
		}
	}
	return best.end, best.match
}
