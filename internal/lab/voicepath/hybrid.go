package voicepath

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/codec"
)

const (
	// dispersion is how long a hybrid rings.
	dispersion = 4 * time.Millisecond
	// lineNoise, in dBm0, is that of an analogue line.
	lineNoise = -65
)

// hybrid is where a four-wire trunk meets the PSAP's two-wire line, and some of
// the uplink leaks into the downlink.
type hybrid struct {
	delay    delayLine
	incident history
	response []float64 // nil on a digital line
	random   *rand.Rand
}

// newHybrid draws a decaying impulse response that passes no DC, as no
// transformer does, and has the configured loss for white noise.
func newHybrid(config Config, random *rand.Rand) hybrid {
	if config.EchoLoss >= NoEcho {
		return hybrid{}
	}
	response := make([]float64, samplesIn(dispersion))
	for i := range len(response) - 2 {
		tap := random.NormFloat64() * math.Exp(-5*float64(i)/float64(len(response)))
		response[i] += tap
		response[i+2] -= tap
	}
	gain := math.Sqrt(powerRatio(-config.EchoLoss) / convolve(response, response))
	for i := range response {
		response[i] *= gain
	}
	return hybrid{delay: make(delayLine, samplesIn(config.EchoDelay)), incident: newHistory(len(response)), response: response, random: random}
}

// reflect adds the echo of uplink, and the line's noise, to downlink.
func (h *hybrid) reflect(uplink, downlink []int16) {
	if h.response == nil {
		return
	}
	delayed := [codec.FrameSize]int16(uplink)
	h.delay.pass(delayed[:])
	noise := math.Sqrt(powerAt(lineNoise))
	for i, sample := range delayed {
		h.incident.push(float64(sample))
		downlink[i] = saturate(float64(downlink[i]) + convolve(h.response, h.incident.samples()) + noise*h.random.NormFloat64())
	}
}
