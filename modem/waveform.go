package modem

import (
	"math"
	"slices"
)

// pulse is the shape of every symbol, in both directions.
type pulse []int16

// centre gives the index of the highest sample.
func (p pulse) centre() int { return slices.Index(p, slices.Max(p)) }

// alphabet is a bipolar pulse-position modulation. The lower half of its values
// shift the pulse cyclically to the right; the upper half negate it and come back.
type alphabet struct {
	pulse  pulse
	length int // samples in a symbol
	lead   int // zeros before the unshifted pulse
	step   int // samples from one position to the next
}

func (a alphabet) positions() int { return a.length / a.step }

// write puts a symbol at the start of out, which must be silent.
func (a alphabet) write(out []int16, value int) {
	sign := int16(1)
	if value >= a.positions() {
		sign, value = -1, 2*a.positions()-1-value
	}
	for i, sample := range a.pulse {
		out[(a.lead+value*a.step+i)%a.length] = sign * sample
	}
}

// peak gives the place within a symbol of the pulse's centre.
func (a alphabet) peak(position int) int {
	return (a.lead + position*a.step + a.pulse.centre()) % a.length
}

// A sync frame is a tone and then a preamble of single-sample chips:
//
//	| tone: 512 | 71 | chip, 21 | chip, 21 | ... | chip 68 |
const (
	toneSamples     = 512
	preambleSamples = 1568
	syncSamples     = toneSamples + preambleSamples
	chipSpacing     = 22
	chipAmplitude   = 20000
	chipPattern     = "----+-+--++-" + "++++-+-++--+---" + "++++-+-++--+---" + "++++-+-++--+---" + "-+-+--++-+++"
	preambleChips   = len(chipPattern)

	// A sync fragment is silence and then the end of the plain preamble.
	fragmentFrames  = 4
	fragmentSamples = fragmentFrames * FrameSamples
	fragmentChips   = 27
)

// chipSigns is chipPattern as +1 and -1.
var chipSigns = func() (signs [preambleChips]float32) {
	for i, chip := range chipPattern {
		signs[i] = 1
		if chip == '-' {
			signs[i] = -1
		}
	}
	return signs
}()

// preambleForm is the levels of a preamble's samples.
type preambleForm struct{ plus, minus, rest int16 }

var (
	plainPreamble  = preambleForm{plus: chipAmplitude, minus: -chipAmplitude}
	raisedPreamble = preambleForm{plus: 25000, minus: -15000, rest: 12000}
)

// write fills out with the end of the preamble, as far back as its last chips.
func (f preambleForm) write(out []int16, chips int) {
	for i := range out {
		out[i] = f.rest
	}
	for back := range chips {
		level := f.plus
		if chipSigns[preambleChips-1-back] < 0 {
			level = f.minus
		}
		out[len(out)-1-back*chipSpacing] = level
	}
}

func (t *Tables) writeSyncFrame(out []int16, mode Mode, form preambleForm) {
	step := 2 * math.Pi * modes[mode].toneHz / SampleRate
	phase := t.data.SyncTonePhase * math.Pi / 180
	for i := range toneSamples {
		out[i] = int16(math.Round(float64(t.data.SyncToneAmplitude) * math.Sin(phase+step*float64(i))))
	}
	form.write(out[toneSamples:syncSamples], preambleChips)
}

// A control message is a sync frame and seven frames more:
//
//	link layer:   | sync frame         | mute: 3 | word: 3 | mute: 1 |
//	higher layer: | sync frame negated | mute: 1 | word: 3 | word: 3 |
const (
	messageSamples    = 20 * FrameSamples
	wordSymbols       = 15
	wordSamples       = 3 * FrameSamples
	wordSymbolSamples = wordSamples / wordSymbols

	// Where the code words begin, after the sync frame.
	linkWordOffset   = 3 * FrameSamples
	firstWordOffset  = FrameSamples
	secondWordOffset = firstWordOffset + wordSamples
)

// codeWord numbers the words of the (60, 4) BCH code (TS 26.267 clause 6.1).
type codeWord uint8

const (
	wordStart codeWord = iota
	wordNack
	wordAck
	wordInitiation
)

var (
	codeWords  = [...]uint64{0xA72F29841FAB376, 0x4C41FD66ED27179, 0x97A8C41FAB37693, 0xDBE9397946107EA}
	wordEvents = [...]EventKind{EventStart, EventNack, EventAck, EventInitiation}
)

// wordAlphabet keeps a pulse's centre where the 13-sample pulse has it.
func wordAlphabet(p pulse) alphabet {
	const step, centre = 4, 6
	return alphabet{pulse: p, length: wordSymbolSamples, step: step, lead: (wordSymbolSamples + centre - p.centre()) % wordSymbolSamples}
}

func (t *Tables) writeWord(out []int16, w codeWord) {
	symbols := wordAlphabet(t.data.Pulse)
	for i := range wordSymbols {
		digit := codeWords[w] >> (4 * (wordSymbols - 1 - i)) & 0xf
		symbols.write(out[i*wordSymbolSamples:], int(digit))
	}
}

// message is the samples of a control message.
type message [messageSamples]int16

func (t *Tables) writeLinkMessage(out *message, word codeWord, form preambleForm) {
	clear(out[:])
	t.writeSyncFrame(out[:], Fast, form)
	t.writeWord(out[syncSamples+linkWordOffset:], word)
}

func (t *Tables) writeALAck(out *message, value ALAck, form preambleForm) {
	clear(out[:])
	t.writeSyncFrame(out[:], Fast, form)
	for i := range syncSamples {
		out[i] = -out[i]
	}
	first, second := t.alAckOrder(codeWord(value>>2&3), codeWord(value&3))
	t.writeWord(out[syncSamples+firstWordOffset:], first)
	t.writeWord(out[syncSamples+secondWordOffset:], second)
}

// alAckOrder turns the high and low halves of an AL-ACK into the order in which
// they are sent, and back.
func (t *Tables) alAckOrder(a, b codeWord) (codeWord, codeWord) {
	if t.data.ALAckOrder == lsbFirst {
		return b, a
	}
	return a, b
}
