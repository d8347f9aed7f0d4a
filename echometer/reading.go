package echometer

import (
	"math"
	"slices"
)

// reading is what arrived of a sweep.
type reading struct {
	// sending is the rising ramp, and silent the falling one.
	sending, silent ramp
	// gain is the path's, in dB.
	gain float64
	// coded tells that a speech codec, or something as rough, is on the path.
	coded bool
}

// ramp is what arrived of one ramp.
type ramp struct {
	arrivals [rampHops]arrival // the quietest first
	// noise is the level in the pause next to the ramp.
	noise float64
}

// arrival is what arrived in the time of one hop, in dBm0.
type arrival struct {
	// tone is the level at the hop's frequency, and rest that of all else.
	tone, rest float64
	// otherTones is the mean level at the other frequencies: what noise alone
	// would make of tone.
	otherTones float64
}

// arrivalAt leaves out a block at each end of the hop, which codecs smear.
func (s *spectrum) arrivalAt(frequency, start int) arrival {
	tone, total := s.measure(frequency, start+1, hopBlocks-2)
	var others float64
	for other := range frequencies {
		if other != frequency {
			power, _ := s.measure(other, start+1, hopBlocks-2)
			others += power / (frequencies - 1)
		}
	}
	return arrival{tone: levelOf(tone), rest: levelOf(max(0, total-tone)), otherTones: levelOf(others)}
}

// readSweep measures a sweep that begins at a block.
func readSweep(s *spectrum, start int) *reading {
	var arrivals [sweepHops]arrival
	for first := risingStart; first < fallingEnd; first += frequencies {
		group := sweep[first:min(first+frequencies, fallingEnd)]
		at := s.followSlip(group, start+first*hopBlocks)
		for i, h := range group {
			arrivals[first+i] = s.arrivalAt(h.frequency, at+i*hopBlocks)
		}
	}
	r := &reading{gain: math.Inf(-1)}
	copy(r.sending.arrivals[:], arrivals[risingStart:])
	copy(r.silent.arrivals[:], arrivals[fallingStart:])
	slices.Reverse(r.silent.arrivals[:])
	r.sending.noise = s.pauseLevel(start + (risingStart-pauseHops-1)*hopBlocks)
	r.silent.noise = s.pauseLevel(start + (sweepHops-pauseHops)*hopBlocks)

	// The loudest hops are those that an NLP is least likely to touch.
	for first := fallingStart - 2*frequencies; first <= fallingStart+frequencies; first++ {
		r.gain = max(r.gain, quantile(frequencies, median, func(i int) float64 { return arrivals[first+i].tone - sweep[first+i].level }))
	}
	// G.711 leaves a loud tone purer than this, in dB, and no speech codec does.
	const pure = 33
	r.coded = quantile(2*frequencies, median, func(i int) float64 { return arrivals[uplinkEnd+i].tone - arrivals[uplinkEnd+i].rest }) < pure
	return r
}

// followSlip gives where six hops really begin: a jitter buffer on the path may
// drop or repeat frames. Far from where they are due, nearly all must be there.
func (s *spectrum) followSlip(group []hop, due int) int {
	const near, far, farMatch = 4 * frameBlocks, 20 * frameBlocks, 4.5
	if at, count := s.bestMatch(group, due-far, due+far); count >= farMatch {
		return at
	}
	at, _ := s.bestMatch(group, due-near, due+near)
	return at
}

func (s *spectrum) pauseLevel(start int) float64 {
	return quantile(pauseHops, median, func(i int) float64 {
		_, total := s.measure(0, start+i*hopBlocks, hopBlocks)
		return levelOf(total)
	})
}

// sentLevel gives the level of a ramp's hop.
func sentLevel(index int) float64 { return float64(quietest + index) }

const median = 0.5

// quantile gives, of count values, the one that a share of the others do not exceed.
func quantile(count int, share float64, value func(i int) float64) float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = value(i)
	}
	slices.Sort(values)
	return values[int(math.Round(share*float64(count-1)))]
}

// levels gives every third level, each from the median of three hops.
func (r *reading) levels() []Level {
	const step = 3
	var levels []Level
	for first := 0; first < rampHops; first += step {
		last := first + step - 1
		arrived := func(ramp *ramp) float64 {
			gain := quantile(step, median, func(i int) float64 { return ramp.arrivals[first+i].tone - sentLevel(first+i) })
			return rounded(sentLevel(last) + gain)
		}
		levels = append(levels, Level{Sent: sentLevel(last), Silent: arrived(&r.silent), Sending: arrived(&r.sending)})
	}
	return levels
}

// rounded keeps a tenth of a dB. Adding zero turns -0 into 0.
func rounded(dB float64) float64 { return math.Round(10*dB)/10 + 0 }
