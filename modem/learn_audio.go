package modem

import (
	"math"
	"math/cmplx"
	"slices"
)

// take is a recording whose sync frame has been found.
type take struct {
	Recording
	mode Mode
	// syncEnd is the sample after the sync frame.
	syncEnd int
	// offset and scale undo the recording's DC, gain and polarity.
	offset, scale float32

	// symbols and peak come from the mode's shape: peak is where in a symbol the
	// pulse has its centre at position 0.
	symbols []heardSymbol
	peak    int
}

// heardSymbol is a symbol whose value is not yet known.
type heardSymbol struct {
	position uint8
	negative bool
}

// value gives the symbol's value if the value 0 has its pulse at the position zero.
func (s heardSymbol) value(zero int) int {
	position := (int(s.position) - zero + symbolSlots) % symbolSlots
	if s.negative {
		return symbolValues - 1 - position
	}
	return position
}

func newTake(recording Recording) (*take, error) {
	if len(recording.MSD) < 1 || len(recording.MSD) > MSDBytes {
		return nil, stepFailed("recordings", "the MSD of %s has %d bytes: the modem carries 1 to %d", recording.Name, len(recording.MSD), MSDBytes)
	}
	recording.MSD = append(slices.Clone(recording.MSD), make([]byte, MSDBytes-len(recording.MSD))...)
	r := newReceiver(nil, true)
	for at := 0; !r.uplink.active; at += FrameSamples {
		if at+FrameSamples > len(recording.Samples) {
			return nil, stepFailed("sync", "%s holds no uplink's sync frame, or too little after it", recording.Name)
		}
		r.process((*Frame)(recording.Samples[at:]))
	}
	t := &take{Recording: recording, mode: r.uplink.mode, syncEnd: r.uplink.sync.end, scale: 1}

	// Between the chips the preamble is silent.
	for chip := range preambleChips {
		t.offset += float32(t.raw(-1-chip*chipSpacing-chipSpacing/2)) / float32(preambleChips)
	}
	// G.711 changes a chip's height by less than this, and the other samples not alike.
	const sameGain = 0.01
	gain := t.chipGain(0, preambleChips)
	t.scale = 1 / gain
	if abs(abs(gain)-1) < sameGain {
		t.scale = r.uplink.sync.sign
	}
	return t, nil
}

// raw gives a sample by its distance from the end of the sync frame.
func (t *take) raw(at int) int16 {
	at += t.syncEnd
	if at < 0 || at >= len(t.Samples) {
		return 0
	}
	return t.Samples[at]
}

// read fills a buffer with the samples, as they were sent, from at on.
func (t *take) read(buffer []float32, at int) []float32 {
	for i := range buffer {
		buffer[i] = (float32(t.raw(at+i)) - t.offset) * t.scale
	}
	return buffer
}

// chipGain gives the mean height of the preamble's last chips if they end at a
// sample: 1 for a plain preamble as sent.
func (t *take) chipGain(end, chips int) (gain float32) {
	var sample [1]float32
	for back := range chips {
		gain += chipSigns[preambleChips-1-back] * t.read(sample[:], end-1-back*chipSpacing)[0] / float32(chips*chipAmplitude)
	}
	return gain
}

// syncTone gives the tone's amplitude, and its phase in degrees.
func (t *take) syncTone() (amplitude int, phase float64) {
	// The first block is left out, in case the recording began late.
	const blocks = toneSamples/toneBlock - 1
	var sum complex128
	for i := range blocks {
		phasor, _ := syncTones[t.mode].measure(t.read(make([]float32, toneBlock), -syncSamples+(i+1)*toneBlock))
		sum += phasor / blocks
	}
	sine := sum * 1i // The oscillator measures against a cosine.
	return int(math.Round(cmplx.Abs(sine))), math.Round(10*cmplx.Phase(sine)*180/math.Pi)/10 + 0
}

// layout reads the mute and data frames of the first version.
func (t *take) layout() (layoutData, error) {
	const (
		fragmentGain = 0.6
		muteEnergy   = FrameSamples * 300 * 300
	)
	frame, buffer := 0, make([]float32, FrameSamples)
	countWhile := func(limit int, holds func() bool) int {
		first := frame
		for frame-first <= limit && holds() {
			frame++
		}
		return frame - first
	}
	isMute := func() bool { return dot(t.read(buffer, frame*FrameSamples), buffer) < muteEnergy }
	isData := func() bool { return t.chipGain((frame+fragmentFrames)*FrameSamples, fragmentChips) < fragmentGain }

	var l layoutData
	for range versionBursts {
		l.MuteFrames = append(l.MuteFrames, countWhile(longestMute, isMute))
		l.DataFrames = append(l.DataFrames, countWhile(longestBurst, isData))
		frame += fragmentFrames
	}
	// The last mute runs into the first of the next version.
	l.MuteFrames = append(l.MuteFrames, countWhile(2*longestMute, isMute)-l.MuteFrames[0])
	if (frame+1)*FrameSamples+t.syncEnd > len(t.Samples) {
		return l, t.tooShort()
	}
	if err := l.validate(t.mode); err != nil {
		return l, stepFailed("layout", "%s does not have three bursts of data, each with a sync fragment after it: "+
			"it seems to have %v frames of silence around %v frames of data", t.Name, l.MuteFrames, l.DataFrames)
	}
	return l, nil
}

func (t *take) tooShort() error {
	return stepFailed("layout", "%s ends %.1f s after its sync frame, before all %d redundancy versions: record it with no ACK to stop the vehicle",
		t.Name, duration(len(t.Samples)-t.syncEnd).Seconds(), Versions)
}

// shape is what one mode's recordings have in common.
type shape struct {
	layout layoutData
	// symbol has its pulse at position 0, which may not be that of the value 0.
	symbol []float32
}

// learnShape reads the symbols of all the takes, by what the first count of them teach.
func learnShape(takes []*take, count int) (*shape, error) {
	first := takes[0]
	layout, err := first.layout()
	if err != nil {
		return nil, err
	}
	f := newFormat(first.mode, nil, layout)
	// Any symbol is every other's shape, shifted or negated.
	s := &shape{layout, first.read(make([]float32, f.length), f.burst(0).start*FrameSamples)}
	if -slices.Min(s.symbol) > slices.Max(s.symbol) {
		addScaled(s.symbol, s.symbol, -2)
	}
	mean := make([]float32, f.length)
	for i, t := range takes {
		own, err := t.readSymbols(&f, s.symbol)
		if err != nil {
			return nil, err
		}
		if i < count {
			addScaled(mean, own, 1/float32(count))
		}
	}
	s.symbol = mean
	for _, t := range takes {
		t.peak = slices.Index(mean, slices.Max(mean))
	}
	return s, nil
}

// readSymbols sets the take's symbols, and gives their mean shape at position 0.
func (t *take) readSymbols(f *format, symbol []float32) ([]float32, error) {
	// leastLikeness is a correlation that a speech codec does not leave, and G.711 does.
	const leastLikeness = 0.8
	// With the symbol twice over, any cyclic shift of it is a slice.
	twice, sum, energy := make([]float32, 2*f.length), make([]float64, f.length), dot(symbol, symbol)
	for n := range Versions * versionBursts {
		b := f.burst(n)
		if t.syncEnd+b.end()*FrameSamples > len(t.Samples) {
			return nil, t.tooShort()
		}
		for at := b.start * FrameSamples; at < b.end()*FrameSamples; at += f.length {
			heard := t.read(twice[:f.length], at)
			copy(twice[f.length:], heard)
			position, match := bestShift(symbol, twice, f.step)
			if abs(match) <= leastLikeness*sqrt(energy*dot(heard, heard)) {
				return nil, stepFailed("symbols", "%s has no clean symbol at %.3f s after its sync frame: it needs audio with no speech codec, loss or restart",
					t.Name, duration(at).Seconds())
			}
			t.symbols = append(t.symbols, heardSymbol{uint8(position), match < 0})
			for i := range sum {
				sum[i] += float64(twice[position*f.step+i] * match / abs(match))
			}
		}
	}
	mean := make([]float32, f.length)
	for i := range mean {
		mean[i] = float32(sum[i] / float64(len(t.symbols)))
	}
	return mean, nil
}

// bestShift gives the number of steps into twice, a symbol written twice over, at
// which a pattern matches best with either sign, and that match.
func bestShift(pattern, twice []float32, step int) (steps int, match float32) {
	for n := range len(twice) / 2 / step {
		if m := dot(pattern, twice[n*step:]); abs(m) > abs(match) {
			steps, match = n, m
		}
	}
	return steps, match
}

// pulse cuts the pulse out of the symbol, at the quietest place.
func (s *shape) pulse() pulse {
	// A gap between pulses is this long at least.
	const shortestGap = 3
	length := len(s.symbol)
	thrice, gap := slices.Concat(s.symbol, s.symbol, s.symbol), max(shortestGap, length-longestPulse)
	quietest := 0
	for at := range length {
		if dot(thrice[at:at+gap], thrice[at:]) < dot(thrice[quietest:quietest+gap], thrice[quietest:]) {
			quietest = at
		}
	}
	var p pulse
	start := quietest + gap - (longestPulse-(length-gap))/2
	for _, sample := range thrice[start:][:longestPulse] {
		p = append(p, int16(min(max(math.Round(float64(sample)), -math.MaxInt16), math.MaxInt16)))
	}
	for len(p) > 1 && (p[0] == 0 || p.centre() > tapsBefore) {
		p = p[1:]
	}
	for len(p) > 1 && p[len(p)-1] == 0 {
		p = p[:len(p)-1]
	}
	return p
}

// waveformOf gives the waveform in which the value 0 has its pulse at these positions.
func waveformOf(shapes [len(modes)]*shape, zeros [len(modes)]int) waveformData {
	w := recalledWaveform()
	recalledCentre := w.Pulse.centre()
	for _, s := range shapes {
		if s != nil { // The robust mode's is the better, since it is not wrapped onto itself.
			w.Pulse = s.pulse()
		}
	}
	for mode, s := range shapes {
		layout, length := w.layout(Mode(mode)), modes[mode].length
		peak := layout.LeadingZeros + recalledCentre
		if s != nil {
			*layout, peak = s.layout, slices.Index(s.symbol, slices.Max(s.symbol))+zeros[mode]*modes[mode].step
		}
		layout.LeadingZeros = (peak - w.Pulse.centre() + length) % length
	}
	return w
}
