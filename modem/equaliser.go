package modem

import "math"

// The equaliser reaches further after a pulse than before it, because the
// high-pass filters of speech codecs give each pulse a long tail.
const (
	tapsBefore = 12
	tapCount   = 40
	tapsAfter  = tapCount - tapsBefore - 1
)

// window is a data frame with the samples on either side that the taps reach.
type window [tapsBefore + FrameSamples + tapsAfter]float32

// A slot is a place where a pulse may be. They are evenly spaced, four to a symbol.
const (
	symbolSlots = 4
	mostSlots   = 40 // in a frame
)

// slots holds a value for each slot of a frame, in order of time.
type slots [mostSlots]float32

// equaliser is the linear filter that best tells, by least squares, whether a
// slot holds +1, -1 or nothing. It undoes the path's phase distortion and
// whitens a codec's noise. It learns from the data itself: a codec treats the
// preamble's bare chips too differently for them to teach it.
type equaliser struct {
	pulse              pulse
	first, step, count int // the slots' places in a frame
	taps               [tapCount]float32

	// The normal equations. Only the upper triangle of covariance is kept.
	covariance [tapCount][tapCount]float64
	cross      [tapCount]float32
}

func (e *equaliser) reset(f *format) {
	*e = equaliser{pulse: f.pulse, first: f.peak(0) % f.step, step: f.step, count: FrameSamples / f.step}
	e.matchPulse()
}

// matchPulse makes it the pulse's matched filter, which knows nothing of the path.
func (e *equaliser) matchPulse() {
	clear(e.taps[:])
	for i, sample := range e.pulse {
		e.taps[tapsBefore-e.pulse.centre()+i] = float32(sample) / 1e5
	}
}

func (e *equaliser) input(w *window, slot int) *[tapCount]float32 {
	return (*[tapCount]float32)(w[e.first+slot*e.step:])
}

func (e *equaliser) apply(out *slots, w *window) {
	for slot := range e.count {
		out[slot] = dot(e.taps[:], e.input(w, slot)[:])
	}
}

// measure gives the mean height of each symbol's tallest slot, and the mean
// power of the other slots.
func (e *equaliser) measure(z *slots) (height, rest float32) {
	for at := 0; at < e.count; at += symbolSlots {
		a, b, c, d := z[at]*z[at], z[at+1]*z[at+1], z[at+2]*z[at+2], z[at+3]*z[at+3]
		tallest := max(a, b, c, d)
		height += sqrt(tallest)
		rest += a + b + c + d - tallest
	}
	symbols := float32(e.count / symbolSlots)
	return height / symbols, rest / (symbols * (symbolSlots - 1))
}

// noiseFloor, as a share of a pulse's power, bounds how clean a signal is taken to be.
const noiseFloor = 0.02

// fit says how much like symbols a window is, roughly as a log-likelihood.
func (e *equaliser) fit(w *window) float64 {
	var z slots
	e.apply(&z, w)
	height, rest := e.measure(&z)
	return 2 * math.Log(float64(1+height*height/(rest+noiseFloor*height*height+quietEnergy)))
}

// observe adds a frame to the covariance, or with a weight of -1 takes it out.
func (e *equaliser) observe(w *window, weight float64) {
	samples, end := w[e.first:], e.count*e.step
	for phase := range e.step {
		var row [tapCount]float32 // by lag
		for at := phase; at < end; at += e.step {
			addScaled(row[:tapCount-phase], samples[at:], samples[at])
		}
		// The row one step down sums the same products, but for one at each end.
		for i := phase; ; i += e.step {
			for lag, sum := range row[:tapCount-i] {
				e.covariance[i][i+lag] += weight * float64(sum)
			}
			if i+e.step >= tapCount {
				break
			}
			addScaled(row[:tapCount-i-e.step], samples[i:], -samples[i])
			addScaled(row[:tapCount-i-e.step], samples[end+i:], samples[end+i])
		}
	}
}

// teach tells what an observed frame's slots should have been.
func (e *equaliser) teach(w *window, wanted *slots) {
	for slot, value := range wanted[:e.count] {
		if abs(value) > 0.02 {
			addScaled(e.cross[:], e.input(w, slot)[:], value)
		}
	}
}

// solve sets the taps from the frames taught since it last ran, by Cholesky's method.
func (e *equaliser) solve() {
	// Loading the diagonal keeps the gain sane where the signal has no power.
	loading := 0.005*e.covariance[tapsBefore][tapsBefore] + 1e-3
	var (
		lower [tapCount][tapCount]float64
		x     [tapCount]float64
	)
	for i := range tapCount {
		for j := range i + 1 {
			sum := e.covariance[j][i]
			for k, value := range lower[j][:j] {
				sum -= lower[i][k] * value
			}
			if j < i {
				lower[i][j] = sum / lower[j][j]
			} else {
				lower[i][i] = math.Sqrt(max(sum, 0) + loading)
			}
		}
		x[i] = float64(e.cross[i])
		for k := range i {
			x[i] -= lower[i][k] * x[k]
		}
		x[i] /= lower[i][i]
	}
	for i := tapCount - 1; i >= 0; i-- {
		for k := i + 1; k < tapCount; k++ {
			x[i] -= lower[k][i] * x[k]
		}
		x[i] /= lower[i][i]
		e.taps[i] = float32(x[i])
	}
	clear(e.cross[:])
}
