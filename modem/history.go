package modem

// historySamples is how far back a receiver can look: to the first burst of a
// robust uplink that only its second sync fragment gave away.
const historySamples = 96 * FrameSamples

// history is a receiver's recent input. Samples are addressed by their number
// since the start, before which there was silence.
type history struct {
	// audio is the input less its DC offset.
	audio [2 * historySamples]float32
	// chips is the audio filtered so that the preamble's chips stand out from
	// speech, tones and the raised preamble's pedestal. It lags by chipDelay.
	chips [2 * historySamples]float32

	first  int // the number of the sample at index 0
	now    int // the number of the next sample
	offset float32
}

const chipDelay = 2

func (h *history) reset() { h.first, h.now = -historySamples, 0 }

func (h *history) push(in *Frame) {
	const offsetRate = 1.0 / 256 // a corner of 5 Hz
	if h.now-h.first == len(h.audio) {
		copy(h.audio[:], h.audio[historySamples:])
		copy(h.chips[:], h.chips[historySamples:])
		h.first += historySamples
	}
	at, offset := h.now-h.first, h.offset
	for i, sample := range in {
		value := float32(sample) - offset
		offset += value * offsetRate
		h.audio[at+i] = value
		h.chips[at+i] = h.audio[at+i-chipDelay] - (value+h.audio[at+i-2*chipDelay])/2
	}
	if abs(offset) < 1e-3 {
		offset = 0 // or it decays into denormal numbers, which are slow
	}
	h.now, h.offset = h.now+FrameSamples, offset
}

func (h *history) audioAt(start, length int) []float32 { return h.audio[start-h.first:][:length] }

// chipsAt gives filtered samples, which exist up to now - chipDelay.
func (h *history) chipsAt(start, length int) []float32 {
	return h.chips[start+chipDelay-h.first:][:length]
}
