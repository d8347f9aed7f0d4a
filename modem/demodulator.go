package modem

import "math"

// mostFrames is the number of data frames in a robust transmission.
const mostFrames = Versions * versionSymbols / 5

// dataFrame is 20 ms of uplink data.
type dataFrame struct {
	window   window // at about unit power
	slots    slots  // after the equaliser
	expected slots  // what the slots probably should have been: -1 to 1
	// trust is how likely the frame is to have been taken at the right time.
	trust float32
	// information is an estimate of the bits that the frame conveys.
	information float32
}

// demodulator keeps a transmission's data frames, and turns them into the
// likelihoods of their symbols' values.
type demodulator struct {
	format    *format
	equaliser equaliser
	slotOf    [symbolSlots]int // the slot of each pulse position

	frames []dataFrame
	// likelihoods has a mean of 1 for each symbol.
	likelihoods [Versions * versionSymbols][symbolValues]float32

	power float32 // of recent frames, as they came
	// gain is a pulse's height after the equaliser, and noise a slot's variance.
	gain, noise float32
	trained     int // how many frames there were at the last training
}

func (d *demodulator) reset(f *format) {
	d.format, d.frames, d.power, d.trained = f, d.frames[:0], 0, 0
	d.equaliser.reset(f)
	for position := range d.slotOf {
		d.slotOf[position] = f.peak(position) / f.step
	}
}

// firstSymbol gives the number of symbols before a frame.
func (d *demodulator) firstSymbol(frame int) int { return frame * d.format.frameSymbols() }

func (d *demodulator) information() (bits float32) {
	for i := range d.frames {
		bits += d.frames[i].information
	}
	return bits
}

// put stores the next frame, or replaces an earlier one.
func (d *demodulator) put(index int, w *window, sign, trust float32) {
	if index == len(d.frames) {
		d.frames = d.frames[:index+1]
	} else {
		d.equaliser.observe(&d.frames[index].window, -1)
	}
	// A loud frame is brought down to the rest at once. A faint one stays faint,
	// and so counts for little, unless the level stays there.
	power := dot(w[:], w[:])/float32(len(w)) + quietEnergy
	if index == 0 {
		d.power = power
	}
	frame, scale := &d.frames[index], sign/sqrt(max(power, d.power))
	d.power += (min(power, 4*d.power) - d.power) / 4
	for i, sample := range w {
		frame.window[i] = scale * sample
	}
	frame.trust, frame.information = trust, 0
	d.equaliser.observe(&frame.window, 1)
	if d.trained > 0 {
		d.equaliser.apply(&frame.slots, &frame.window)
		d.weigh(index)
	}
}

// forget makes the next training start from nothing.
func (d *demodulator) forget() {
	d.equaliser.matchPulse()
	d.trained = 0
}

// train fits the equaliser to its own soft decisions, and demodulates every frame again.
func (d *demodulator) train() {
	if d.trained == 0 {
		d.demodulate()
	}
	for i := range d.frames {
		d.equaliser.teach(&d.frames[i].window, &d.frames[i].expected)
	}
	d.equaliser.solve()
	d.demodulate()
	d.trained = len(d.frames)
}

func (d *demodulator) demodulate() {
	var gain, noise, weight float32 = 0, 0, tiny
	for i := range d.frames {
		frame := &d.frames[i]
		d.equaliser.apply(&frame.slots, &frame.window)
		height, rest := d.equaliser.measure(&frame.slots)
		// Weighing by height leaves out the frames that were lost to silence.
		gain, noise, weight = gain+height*height, noise+height*rest, weight+height
	}
	d.gain, d.noise = gain/weight, noise/weight
	for i := range d.frames {
		d.weigh(i)
	}
}

// weigh turns a frame's slots into likelihoods, as if the noise were Gaussian.
// The constants were chosen on AMR and GSM full rate; the optimum is broad.
func (d *demodulator) weigh(index int) {
	const (
		ownNoise    = 0.3 // the frame's share in its variance: damage comes a frame at a time
		caution     = 0.6 // a codec's noise has longer tails than a Gaussian's
		mostCertain = 25
	)
	frame := &d.frames[index]
	_, rest := d.equaliser.measure(&frame.slots)
	scale := caution * d.gain / (ownNoise*rest + (1-ownNoise)*d.noise + noiseFloor*d.gain*d.gain + tiny)
	var nats float32
	for s := range d.format.frameSymbols() {
		likelihood := &d.likelihoods[d.firstSymbol(index)+s]
		var sum, surprise float32
		for position, slot := range &d.slotOf {
			exponent := scale * frame.slots[s*symbolSlots+slot]
			if abs(exponent) > mostCertain {
				exponent *= mostCertain / abs(exponent)
			}
			up := roughExp(exponent)
			down := 1 / up
			likelihood[position], likelihood[symbolValues-1-position] = up, down
			sum, surprise = sum+up+down, surprise+(up-down)*exponent
		}
		share := 1 / sum
		for position, slot := range &d.slotOf {
			up, down := &likelihood[position], &likelihood[symbolValues-1-position]
			frame.expected[s*symbolSlots+slot] = (*up - *down) * share
			*up, *down = *up*share*symbolValues, *down*share*symbolValues
		}
		nats += surprise*share - roughLog(sum/symbolValues)
	}
	frame.information = frame.trust * nats / math.Ln2
}
