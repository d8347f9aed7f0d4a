package modem

import "math"

const (
	frameMargin = 16
	maxFrames   = Versions * 92
)

// window is a data frame with some samples on either side.
type window [FrameSamples + 2*frameMargin]float32

// demodulator turns data frames into the likelihoods of their symbols' values.
type demodulator struct {
	format      *format
	frames      int
	likelihoods [Versions * versionSymbols][symbolValues]llr
	information [maxFrames]float32
}

func (d *demodulator) reset(f *format) { d.format, d.frames = f, 0 }

func (d *demodulator) symbols() int { return d.frames * d.format.frameSymbols() }

func (d *demodulator) match(w *window) (slots [10][4]float32, gain, noise float32) {
	n := d.format.frameSymbols()
	var energy float32
	for s := range n {
		var top float32
		for p := range 4 {
			for i, v := range pulse {
				slots[s][p] += float32(v) / 15000 * w[frameMargin+s*d.format.length+d.format.peak(p)-6+i]
			}
			top = max(top, abs(slots[s][p]))
			energy += slots[s][p] * slots[s][p]
		}
		gain += top / float32(n)
	}
	return slots, gain, (energy/float32(n)-gain*gain)/3 + 0.02*gain*gain + 1
}

func (d *demodulator) fit(w *window) float64 {
	_, gain, noise := d.match(w)
	return math.Log(float64(1 + gain*gain/noise))
}

func (d *demodulator) put(frame int, w *window, sign, trust float32) {
	slots, gain, noise := d.match(w)
	n := d.format.frameSymbols()
	d.frames = max(d.frames, frame+1)
	d.information[frame] = trust * float32(n) * 3
	for s := range n {
		for p, z := range slots[s] {
			v := llr(0.5 * sign * trust * z * gain / noise * llrUnit)
			d.likelihoods[frame*n+s][p], d.likelihoods[frame*n+s][7-p] = v, -v
		}
	}
}
