package ecctl

import "math"

// The answer tone with phase reversals of ITU-T V.25, in samples at 8 kHz.
const (
	toneSampleRate = 8000
	toneHertz      = 2100
	toneSamples    = 3300 * toneSampleRate / 1000
	toneReversal   = 450 * toneSampleRate / 1000
	// toneAmplitude is -12 dBm0, where a full-scale sine is +3.14 dBm0.
	toneAmplitude = 5734
)

// DisablingTone gives the tone that makes a network's echo cancellers stand
// aside: 3.3 s of 2100 Hz at -12 dBm0, reversed in phase every 450 ms, as 8 kHz
// linear samples. That is a whole number of 20 ms frames.
//
// Play it on the fixed side of any speech codec. A canceller comes back when
// the line falls silent, so the modem must start within 100 ms of its end.
func DisablingTone() []int16 {
	tone := make([]int16, toneSamples)
	for i := range tone {
		cycles := toneHertz*float64(i)/toneSampleRate + float64(i/toneReversal)/2
		tone[i] = int16(math.Round(toneAmplitude * math.Sin(2*math.Pi*cycles)))
	}
	return tone
}
