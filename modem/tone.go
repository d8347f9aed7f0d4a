package modem

import (
	"math"
	"math/cmplx"
)

// toneBlock is 10 ms: whole cycles of every tone that the modem looks for.
const toneBlock = 80

// oscillator measures one frequency in a block.
type oscillator struct{ cos, sin [toneBlock]float32 }

func newOscillator(hz float64) (o oscillator) {
	for i := range toneBlock {
		sin, cos := math.Sincos(2 * math.Pi * hz * float64(i) / SampleRate)
		o.cos[i], o.sin[i] = float32(cos), float32(sin)
	}
	return o
}

// measure gives the frequency's amplitude and phase, and its share of the power.
func (o *oscillator) measure(block []float32) (phasor complex128, share float32) {
	re, im := dot(block, o.cos[:])*2/toneBlock, -dot(block, o.sin[:])*2/toneBlock
	power := dot(block, block)/toneBlock + quietEnergy
	return complex(float64(re), float64(im)), (re*re + im*im) / 2 / power
}

// The tone that disables echo cancellers (V.25, G.168 clause 7). Times are in blocks.
const (
	disablingHz       = 2100
	disablingHzSlack  = 30
	disablingPurity   = 0.5
	disablingQuietest = 100 // the amplitude at -47 dBm0
	disablingDropout  = 10
	reversalPeriod    = 45
	reversalSlack     = 5
	// reversalSpan bridges the blocks over which a speech codec smears a reversal.
	reversalSpan = 5
)

var disablingTone = newOscillator(disablingHz)

// toneDetector recognises 2100 Hz with phase reversals. Without them the tone
// leaves a canceller on, so it is not reported.
type toneDetector struct {
	began, ended int // the samples that the tone has covered so far
	blocks       int // since it began; 0 when there is none
	recent       [reversalSpan]complex128
	turn         complex128 // its argument is the phase gained in a block
	reversal     int        // the block of the latest reversal
	periodic     bool       // two reversals have kept time
}

// scan looks at the newest frame, and gives a tone that has ended.
func (d *toneDetector) scan(h *history) (event Event, ok bool) {
	for start := h.now - FrameSamples; start < h.now; start += toneBlock {
		phasor, share := disablingTone.measure(h.audioAt(start, toneBlock))
		if share >= disablingPurity && cmplx.Abs(phasor) >= disablingQuietest {
			d.hear(start, phasor)
		} else if d.blocks > 0 {
			d.remember(0)
		}
	}
	if d.blocks == 0 || h.now-d.ended <= disablingDropout*toneBlock {
		return Event{}, false
	}
	offsetHz := cmplx.Phase(d.turn) / (2 * math.Pi) * SampleRate / toneBlock
	ok = d.periodic && math.Abs(offsetHz) <= disablingHzSlack
	event = Event{Kind: EventTone, At: duration(d.began), Duration: duration(d.ended - d.began)}
	*d = toneDetector{}
	return event, ok
}

func (d *toneDetector) hear(start int, phasor complex128) {
	if d.blocks == 0 {
		d.began = start
	}
	d.ended = start + toneBlock
	d.turn += phasor * cmplx.Conj(d.recent[0])
	if before := d.recent[reversalSpan-1]; before != 0 && d.blocks > 4*reversalSpan {
		expected := before * cmplx.Rect(1, reversalSpan*cmplx.Phase(d.turn))
		if math.Abs(cmplx.Phase(phasor/expected)) > 0.75*math.Pi {
			d.reverse()
		}
	}
	d.remember(phasor)
}

// reverse notes a reversal. One alone proves nothing: a lost frame can cause it.
func (d *toneDetector) reverse() {
	since := d.blocks - d.reversal
	if since <= reversalSpan {
		return // the same one
	}
	offPeriod := min(abs(since-reversalPeriod), abs(since-2*reversalPeriod))
	d.periodic = d.periodic || d.reversal > 0 && offPeriod <= reversalSlack
	d.reversal = d.blocks
}

func (d *toneDetector) remember(phasor complex128) {
	copy(d.recent[1:], d.recent[:])
	d.recent[0] = phasor
	d.blocks++
}
