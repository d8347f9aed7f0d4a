package voicepath

import (
	"math"
	"time"
)

const sampleRate = 8000

func samplesIn(d time.Duration) int { return int(d / (time.Second / sampleRate)) }

// powerRatio converts decibels.
func powerRatio(dB float64) float64 { return math.Pow(10, dB/10) }

// powerAt gives the mean square of a signal at a level in dBm0. A full-scale
// sine is +3.14 dBm0.
func powerAt(dBm0 float64) float64 {
	return math.MaxInt16 * math.MaxInt16 / 2.0 * powerRatio(dBm0-3.14)
}

func saturate(sample float64) int16 {
	return int16(math.Round(min(max(sample, math.MinInt16), math.MaxInt16)))
}

// history holds the latest samples of a signal.
type history struct {
	// doubled holds them twice over, so that they are always contiguous.
	doubled []float64
	newest  int
	energy  float64
}

func newHistory(length int) history { return history{doubled: make([]float64, 2*length)} }

func (h *history) push(sample float64) {
	length := len(h.doubled) / 2
	h.newest--
	if h.newest < 0 {
		h.newest = length - 1
	}
	oldest := h.doubled[h.newest]
	h.energy += sample*sample - oldest*oldest
	h.doubled[h.newest], h.doubled[h.newest+length] = sample, sample
}

// samples gives the newest first.
func (h *history) samples() []float64 { return h.doubled[h.newest:][:len(h.doubled)/2] }

func (h *history) power() float64 { return h.energy / float64(len(h.doubled)/2) }

// convolve gives the next output of a filter with these taps.
func convolve(taps, newestFirst []float64) float64 {
	newestFirst = newestFirst[:len(taps)]
	// Two sums, because each addition waits for the one before it.
	var even, odd float64
	for i := 1; i < len(taps); i += 2 {
		even += taps[i-1] * newestFirst[i-1]
		odd += taps[i] * newestFirst[i]
	}
	if last := len(taps) - 1; last%2 == 0 {
		even += taps[last] * newestFirst[last]
	}
	return even + odd
}

// highPass is a filter of the first order.
type highPass struct{ pole, in, out float64 }

func newHighPass(hertz float64) highPass {
	return highPass{pole: math.Exp(-2 * math.Pi * hertz / sampleRate)}
}

func (f *highPass) next(sample float64) float64 {
	f.out = f.pole*f.out + (1+f.pole)/2*(sample-f.in)
	f.in = sample
	// In digital silence the output would decay into denormals, which are slow.
	if math.Abs(f.out) < 1e-9 {
		f.out = 0
	}
	return f.out
}

// holdTimer stays on for a while after each time it is triggered.
type holdTimer struct{ samples, left int }

func (t *holdTimer) next(triggered bool) (on bool) {
	if triggered {
		t.left = t.samples + 1
	}
	on = t.left > 0
	t.left = max(t.left-1, 0)
	return on
}
