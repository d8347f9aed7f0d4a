package modem

const (
	// longestTrace is how far after its sync frame a fragment can still place it:
	// three fragments in fast mode, two in robust mode.
	longestTrace = 73 * FrameSamples
	// historySamples also covers the sync frame, the wait that follows a fragment,
	// and the slips by which each review may move the sync frame back.
	historySamples = longestTrace + 40*FrameSamples
)

// history is a receiver's recent input. Samples are addressed by their number
// since the start, before which there was silence.
type history struct {
	// audio is the input less its DC offset.
	audio [2 * historySamples]float32
	// chips is how much each sample looks like a chip of the preamble, from -1
	// to 1, whatever the level. It lags by chipDelay.
	chips [2 * historySamples]float32

	first  int // the number of the sample at index 0
	now    int // the number of the next sample
	offset float32
}

const (
	// A chip is a sample that stands out from those edgeReach away, which speech,
	// tones and the raised preamble's pedestal do little, and by more than
	// others do within levelReach.
	edgeReach  = 2
	levelReach = chipSpacing * 3 / 2
	chipDelay  = edgeReach + levelReach
	// chipCrest is how many times the level a clean chip stands out.
	chipCrest = 3.8

	// quietEnergy, per sample, keeps a match with near silence near zero.
	quietEnergy = 1
)

func (h *history) reset() { h.first, h.now = -historySamples, 0 }

func (h *history) push(in *Frame) {
	const offsetRate = 1.0 / 256 // a corner of 5 Hz
	if h.now-h.first == len(h.audio) {
		copy(h.audio[:], h.audio[historySamples:])
		copy(h.chips[:], h.chips[historySamples:])
		h.first += historySamples
	}
	audio, offset := h.audioAt(h.now, FrameSamples), h.offset
	for i, sample := range in {
		audio[i] = float32(sample) - offset
		offset += audio[i] * offsetRate
	}
	if abs(offset) < 1e-3 {
		offset = 0 // or it decays into denormal numbers, which are slow
	}
	h.now, h.offset = h.now+FrameSamples, offset
	h.findChips()
}

func (h *history) findChips() {
	const span = 2*levelReach + 1
	var (
		edges  [FrameSamples + span - 1]float32
		energy [len(edges) + 1]float64 // of the edges before each
	)
	audio := h.audioAt(h.now-len(edges)-2*edgeReach, len(edges)+2*edgeReach)
	for i := range edges {
		edges[i] = audio[i+edgeReach] - (audio[i]+audio[i+2*edgeReach])/2
		energy[i+1] = energy[i] + float64(edges[i]*edges[i])
	}
	chips := h.chipsAt(h.now-chipDelay-FrameSamples, FrameSamples)
	for i := range FrameSamples {
		level := sqrt(float32(energy[i+span]-energy[i])/span + quietEnergy)
		chips[i] = edges[i+levelReach] / (level * chipCrest)
		if chips[i]*chips[i] > 1 {
			chips[i] /= abs(chips[i])
		}
	}
}

func (h *history) audioAt(start, length int) []float32 { return h.audio[start-h.first:][:length] }

func (h *history) chipsAt(start, length int) []float32 {
	return h.chips[start+chipDelay-h.first:][:length]
}
