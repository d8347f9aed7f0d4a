package echometer

import (
	"math"
	"sync"

	"github.com/ecallctl/ecallctl/modem"
)

// Every signal is a tone that hops between six frequencies, 600 to 1600 Hz.
// Speech codecs carry a tone well, and a hopping one is taken neither for
// background noise nor for a fax or a key press. Two releases of this package
// must agree on all that is in this file.
const (
	frequencies = 6
	// A block of 5 ms holds whole cycles of each frequency.
	blockSamples = 40
	lowestCycles = 3
	frameBlocks  = modem.FrameSamples / blockSamples
	hopBlocks    = 8
	hopSamples   = hopBlocks * blockSamples
)

// hop is 40 ms of one frequency.
type hop struct {
	frequency int // 0 to 5
	level     float64
}

// code is a signal of six hops, one at each frequency. Hop k of code c has the
// frequency k*c mod 7, so at any offset two codes agree in one hop at most.
type code int

const (
	codeMeasure code = iota + 1
	codeStart
	codeReady
	codePlain
	codeRaised

	codeBlocks  = frequencies * hopBlocks
	codeSamples = frequencies * hopSamples
)

// Levels in dBm0.
const (
	// uplinkLevel is that of the modem's data.
	uplinkLevel = -11
	// loudest opens a fixed gate, as the raised preamble does at -2 dBm0.
	loudest = 0
	// silence is the lowest level that is reported.
	silence = -90
)

func (c code) frequency(k int) int { return (k+1)*int(c)%(frequencies+1) - 1 }

func (c code) hops(level float64) []hop {
	hops := make([]hop, frequencies)
	for k := range hops {
		hops[k] = hop{c.frequency(k), level}
	}
	return hops
}

// The PSAP's sweep, in hops from the end of the vehicle's start code. Each ramp
// moves by 1 dB a hop.
const (
	// The first pause outlasts an NLP's hangover from the ready code.
	risingStart = 12
	rampHops    = 54
	// The vehicle falls silent between the ramps. The hops before that allow for
	// the delay between canceller and PSAP, and those after it for the NLP to open.
	uplinkEnd    = risingStart + rampHops + 4
	fallingStart = uplinkEnd + 4
	fallingEnd   = fallingStart + rampHops
	// pauseHops of each pause are measured.
	pauseHops = 5
	sweepHops = fallingEnd + 1 + pauseHops

	quietest = loudest - rampHops + 1
)

// sweep runs through the codes, shifted further each round, so that it matches
// itself at one offset only.
var sweep = func() (hops [sweepHops]hop) {
	for i := range hops {
		group := i / frequencies
		frequency := code(group%frequencies+1).frequency(i%frequencies) + group/frequencies
		hops[i] = hop{frequency % frequencies, math.Inf(-1)}
		if risingStart <= i && i < fallingEnd {
			hops[i].level = float64(min(quietest+i-risingStart, loudest, loudest+fallingStart-i))
		}
	}
	return hops
}()

// fullScale is the power of a sine at 0 dBm0.
var fullScale = math.MaxInt16 * math.MaxInt16 / 2 * math.Pow(10, -3.14/10)

func powerAt(level float64) float64 { return fullScale * math.Pow(10, level/10) }
func levelOf(power float64) float64 { return max(10*math.Log10(power/fullScale), silence) }

// phase gives a frequency's phase at a sample, in radians.
func phase(frequency, sample int) float64 {
	return 2 * math.Pi * float64((lowestCycles+frequency)*sample) / blockSamples
}

func render(hops []hop) []int16 {
	samples := make([]int16, 0, len(hops)*hopSamples)
	for _, h := range hops {
		amplitude := math.Sqrt(2 * powerAt(h.level))
		for i := range hopSamples {
			samples = append(samples, int16(math.Round(amplitude*math.Sin(phase(h.frequency, i)))))
		}
	}
	return samples
}

var (
	sweepSamples = sync.OnceValue(func() []int16 { return render(sweep[:]) })
	readySamples = sync.OnceValue(func() []int16 { return render(codeReady.hops(loudest)) })

	// loudUplink is the start code and then the modem's data, without the pauses
	// and sync fragments that would let an NLP open.
	loudUplink = sync.OnceValue(func() []int16 {
		const versions = 4
		samples := render(codeStart.hops(uplinkLevel))
		uplink, _ := modem.Uplink([]byte{0}, modem.Fast, versions, nil) // The arguments are valid.
		for at := 0; len(samples) < codeSamples+uplinkEnd*hopSamples; at += modem.FrameSamples {
			if frame := uplink[at:][:modem.FrameSamples]; at >= modem.SampleRate/3 && isData(frame) {
				samples = append(samples, frame...)
			}
		}
		return samples
	})
)

// isData tells a frame of pulses from one that is silent but for a few chips.
func isData(frame []int16) bool {
	zeros := 0
	for _, sample := range frame {
		if sample == 0 {
			zeros++
		}
	}
	return zeros < len(frame)/2
}

// play fills a frame with a signal's samples from at on, and with silence
// outside the signal.
func play(out *modem.Frame, signal []int16, at int) {
	clear(out[:])
	if -len(out) < at && at < len(signal) {
		copy(out[max(0, -at):], signal[max(0, at):])
	}
}
