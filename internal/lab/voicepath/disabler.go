package voicepath

import (
	"math"
	"math/cmplx"
	"time"
)

// The limits follow ITU-T G.168 clause 7 as recalled, not as checked. Where it
// leaves a gap between "must accept" and "must reject", they lie inside the gap.
const (
	toneHertz = 2100
	// A block of 5 ms passes about 65 Hz to either side at this purity.
	blockTime  = 5 * time.Millisecond
	blockSize  = int(blockTime * sampleRate / time.Second)
	tonePurity = 0.7
	// toneLevel and holdLevel are in dBm0.
	toneLevel = -33
	holdLevel = -33.5
	// reversalAngle parts a reversal (155° or more) from a phase hit (110° or less).
	reversalAngle = 132 * math.Pi / 180
	// Reversals come every 450 ± 25 ms, and are found to within two blocks.
	shortestInterval = 415 * time.Millisecond
	longestInterval  = 485 * time.Millisecond
	// longestDip is how long a tone may be impure, as it is around a reversal.
	longestDip      = 20 * time.Millisecond
	holdCutoffHertz = 200
	releaseTime     = 250 * time.Millisecond
)

// carrier is 10 ms of the conjugate tone, after which it repeats.
var carrier = func() (c [2 * blockSize]complex128) {
	for i := range c {
		c[i] = cmplx.Rect(1, -2*math.Pi*toneHertz*float64(i)/sampleRate)
	}
	return c
}()

// toneDisabler bypasses the canceller from the moment that either direction
// carries the tone with phase reversals until both fall silent.
type toneDisabler struct {
	directions [2]toneListener
	phase      int // index into carrier
	silence    time.Duration
	operated   bool
}

func newToneDisabler() toneDisabler {
	listener := toneListener{band: newHighPass(holdCutoffHertz)}
	return toneDisabler{directions: [2]toneListener{listener, listener}}
}

func (d *toneDisabler) next(rin, sin float64) (operated bool) {
	d.directions[0].add(rin, carrier[d.phase])
	d.directions[1].add(sin, carrier[d.phase])
	d.phase = (d.phase + 1) % len(carrier)
	if d.phase%blockSize != 0 {
		return d.operated
	}
	d.silence += blockTime
	for i := range d.directions {
		disabling, holding := d.directions[i].endBlock()
		d.operated = d.operated || disabling
		if holding {
			d.silence = 0
		}
	}
	d.operated = d.operated && d.silence < releaseTime
	return d.operated
}

// toneListener measures one direction, block by block.
type toneListener struct {
	band   highPass
	energy float64
	phasor complex128
	track  phaseTrack
}

func (l *toneListener) add(sample float64, carrier complex128) {
	sample = l.band.next(sample)
	l.energy += sample * sample
	l.phasor += complex(sample, 0) * carrier
}

var tonePower, holdPower = powerAt(toneLevel), powerAt(holdLevel)

func (l *toneListener) endBlock() (disabling, holding bool) {
	phasor, power := l.phasor, l.energy/float64(blockSize)
	l.phasor, l.energy = 0, 0
	inTone := 2 * real(phasor*cmplx.Conj(phasor)) / float64(blockSize*blockSize)
	return l.track.next(phasor, inTone > tonePower && inTone > tonePurity*power), power > holdPower
}

// phaseTrack follows a tone's phase, to find its reversals.
type phaseTrack struct {
	last complex128 // the latest pure block; 0 if there is no tone
	age  int        // of last, in blocks
	// drift sums the turn from block to block that a frequency error causes.
	drift         complex128
	reversed      bool
	sinceReversal time.Duration
}

// next reports whether this block ends a proper interval between two reversals.
func (t *phaseTrack) next(phasor complex128, pure bool) bool {
	t.age++
	t.sinceReversal += blockTime
	if !pure {
		if time.Duration(t.age)*blockTime > longestDip {
			*t = phaseTrack{}
		}
		return false
	}
	turn, blocks := phasor*cmplx.Conj(t.last), t.age
	t.last, t.age = phasor, 0
	jump := math.Remainder(cmplx.Phase(turn)-float64(blocks)*cmplx.Phase(t.drift), 2*math.Pi)
	if turn == 0 || math.Abs(jump) < reversalAngle {
		if blocks == 1 {
			t.drift += turn
		}
		return false
	}
	proper := t.reversed && shortestInterval <= t.sinceReversal && t.sinceReversal <= longestInterval
	t.reversed, t.sinceReversal = true, 0
	return proper
}
