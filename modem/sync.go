package modem

// A match is the mean of the chips, each with its expected sign: near 1 on a
// clean path and near 0.6 through AMR 4.75. Noise scores 0, with a deviation of
// 0.03 over a preamble and 0.05 over a fragment. A preamble also scores up to
// 0.42 of its match when out of place by whole chips, and so does a lone fragment.
const (
	possiblePreamble = 0.16
	likelyPreamble   = 0.3
	certainPreamble  = 0.5

	nearFragment  = 0.17 // where one is due
	farFragment   = 0.3  // anywhere
	clearFragment = 0.7  // nothing else need be tried

	driftReach    = 3
	slipReach     = 3 * FrameSamples
	fragmentShift = (preambleChips - fragmentChips) * chipSpacing
)

// mark is a place where the chips of a preamble or of a fragment matched.
type mark struct {
	end   int     // the sample after the last chip
	match float32 // 0 to 1
	sign  float32 // -1 if negated
}

func newMark(end int, signedMatch float32) mark {
	if signedMatch < 0 {
		return mark{end, -signedMatch, -1}
	}
	return mark{end, signedMatch, 1}
}

// began gives the start of the sync frame that ends at a mark.
func (m mark) began() int { return max(0, m.end-syncSamples) }

// findMark gives the best match for the preamble's last chips, with a known
// sign, that ends within reach of due.
func (h *history) findMark(chips, due, reach int, sign float32) mark {
	best, span := mark{end: due, sign: sign}, (chips-1)*chipSpacing+1
	for end := due - reach; end <= due+reach; end++ {
		samples := h.chipsAt(end-span, span)
		var sum float32
		for i, expected := range chipSigns[preambleChips-chips:] {
			sum += expected * samples[i*chipSpacing]
		}
		if match := sign * sum / float32(chips); match > best.match {
			best.end, best.match = end, match
		}
	}
	return best
}

// isRaised tells the forms apart without the pedestal, which codecs remove: the
// raised form's chips have a mean of -0.35 of their swing, the plain form's of 0.
func (h *history) isRaised(preamble mark) bool {
	var sum, swing float32
	for i, expected := range chipSigns {
		around := h.audioAt(preamble.end-1-(preambleChips-1-i)*chipSpacing-edgeReach, 2*edgeReach+1)
		edge := preamble.sign * (around[edgeReach] - (around[0]+around[2*edgeReach])/2)
		sum, swing = sum+edge, swing+expected*edge
	}
	return sum < -0.17*swing
}

// isMuteAfter reports whether a preamble is followed by a link-layer message's
// pause, where an uplink has data.
func (h *history) isMuteAfter(preamble mark) bool {
	const length = linkWordOffset - FrameSamples
	return h.activity(preamble.end+FrameSamples, length) < h.activity(preamble.end-length, length)/8
}

// isWordCut reports whether the place of a message's code word is far quieter
// than its preamble. As sent, it is 6 dB quieter.
func (h *history) isWordCut(preamble mark) bool {
	return h.activity(preamble.end+linkWordOffset, wordSamples) < h.activity(preamble.end-wordSamples, wordSamples)/50
}

// activity gives the energy of the changes from sample to sample.
func (h *history) activity(start, length int) (energy float32) {
	audio := h.audioAt(start, length)
	for i, sample := range audio[1:] {
		energy += (sample - audio[i]) * (sample - audio[i])
	}
	return energy
}

var syncTones = [...]oscillator{Fast: newOscillator(modes[Fast].toneHz), Robust: newOscillator(modes[Robust].toneHz)}

// purity gives the share of the power before a preamble that is a mode's tone.
func (h *history) purity(preamble mark, mode Mode) (mean float32) {
	const blocks = toneSamples / toneBlock
	for i := range blocks {
		_, share := syncTones[mode].measure(h.audioAt(preamble.end-preambleSamples-(i+1)*toneBlock, toneBlock))
		mean += share / blocks
	}
	return mean
}

// syncTone gives the mode whose tone comes before a preamble, and its purity.
func (h *history) syncTone(preamble mark) (Mode, float32) {
	fast, robust := h.purity(preamble, Fast), h.purity(preamble, Robust)
	if robust > fast {
		return Robust, robust
	}
	return Fast, fast
}

// rank orders candidate preambles. The tone breaks the tie between a damaged
// preamble and its own side peaks.
func rank(match, purity float32) float32 { return match + purity/5 }

// peak is the best mark so far, held until nothing better can come.
type peak struct {
	mark
	rank float32
}

func (p *peak) offer(m mark, rank float32) {
	if rank > p.rank {
		*p = peak{m, rank}
	}
}

// take gives the mark once the input has gone wait samples past it.
func (p *peak) take(now, wait int) (m mark, ok bool) {
	if p.rank == 0 || now < p.end+wait {
		return mark{}, false
	}
	m, *p = p.mark, peak{}
	return m, true
}

// scanner looks for preambles and fragments at every sample.
type scanner struct{ preamble, fragment peak }

// scan looks at the newest frame.
func (s *scanner) scan(h *history) {
	const (
		span      = (preambleChips-1)*chipSpacing + 1
		headChips = preambleChips - fragmentChips
	)
	firstEnd := h.now - chipDelay - FrameSamples + 1
	samples := h.chipsAt(firstEnd-span, span+FrameSamples-1)
	for at := 0; at < FrameSamples; at += lanes {
		heads := correlate(samples[at:], chipSigns[:headChips])
		tails := correlate(samples[at+fragmentShift:], chipSigns[headChips:])
		for i, tail := range tails {
			if match := tail / fragmentChips; match*match >= farFragment*farFragment {
				s.fragment.offer(newMark(firstEnd+at+i, match), abs(match))
			}
			if match := (heads[i] + tail) / float32(preambleChips); match*match >= possiblePreamble*possiblePreamble {
				s.offerPreamble(h, newMark(firstEnd+at+i, match))
			}
		}
	}
}

func (s *scanner) offerPreamble(h *history, m mark) {
	if rank(m.match, 1) > s.preamble.rank {
		_, purity := h.syncTone(m)
		s.preamble.offer(m, rank(m.match, purity))
	}
}

// lanes is how many neighbouring places are correlated at once, in registers.
const lanes = 8

func correlate(samples, signs []float32) [lanes]float32 {
	var s0, s1, s2, s3, s4, s5, s6, s7 float32
	for i, sign := range signs {
		x := (*[lanes]float32)(samples[i*chipSpacing:])
		s0, s1, s2, s3 = s0+sign*x[0], s1+sign*x[1], s2+sign*x[2], s3+sign*x[3]
		s4, s5, s6, s7 = s4+sign*x[4], s5+sign*x[5], s6+sign*x[6], s7+sign*x[7]
	}
	return [lanes]float32{s0, s1, s2, s3, s4, s5, s6, s7}
}
