package voicepath

import (
	"slices"
	"time"
)

// NLP sets how readily the non-linear processor believes that both ends talk.
type NLP struct {
	// Margin is how many dB the downlink must exceed the uplink to be heard.
	Margin float64
	// Hangover is how long the downlink stays open after it last did.
	Hangover time.Duration
}

// CancellerConfig describes a make of echo canceller.
type CancellerConfig struct {
	NLP
	// BlockDC filters DC out of the downlink before anything else sees it.
	BlockDC bool
}

const (
	// tail is the longest echo that the canceller covers.
	tail = 32 * time.Millisecond
	// levelWindow is the span over which levels are measured.
	levelWindow = 8 * time.Millisecond
	// talkLevel, in dBm0, is where a direction starts to count as talking.
	talkLevel = -35
	// leastEchoLoss, in dB, is assumed of any hybrid. A downlink louder than
	// such an echo holds the PSAP's own signal, and would mistrain the filter.
	leastEchoLoss = 6
	// adaptationStep trades speed of convergence against damage by double talk
	// that is noticed late.
	adaptationStep = 0.1
	dcCutoffHertz  = 20
)

// Canceller is the echo canceller that faces the PSAP. In the terms of ITU-T
// G.168 the uplink is its reference Rin, and it turns the downlink from Sin into
// Sout. It knows nothing but samples and whether it is switched on.
type Canceller struct {
	config CancellerConfig
	on     bool
	// foreign, if set, does the work of the filter and the NLP.
	foreign Processor

	dcFilter highPass
	disabler toneDisabler
	// The adaptive filter: normalised least mean squares.
	reference history
	taps      []float64
	// The level comparison.
	uplink                  peakMeter
	downlink                history
	doubleTalk, frozen      holdTimer
	talk, margin, echoBound float64

	talked, muted int
	bypassed      bool
}

// NewCanceller gives a canceller that is switched on and has learnt nothing.
func NewCanceller(config CancellerConfig) *Canceller {
	return &Canceller{
		config:     config,
		on:         true,
		dcFilter:   newHighPass(dcCutoffHertz),
		disabler:   newToneDisabler(),
		reference:  newHistory(samplesIn(tail)),
		taps:       make([]float64, samplesIn(tail)),
		uplink:     peakMeter{window: newHistory(samplesIn(levelWindow))},
		downlink:   newHistory(samplesIn(levelWindow)),
		doubleTalk: holdTimer{samples: samplesIn(config.Hangover)},
		frozen:     holdTimer{samples: samplesIn(tail)},
		talk:       powerAt(talkLevel),
		margin:     powerRatio(config.Margin),
		echoBound:  powerRatio(-leastEchoLoss),
	}
}

// Switch turns the canceller on or off. Off, it passes the downlink untouched.
func (c *Canceller) Switch(on bool) { c.on = on }

// Processor is an echo canceller at work on one frame: it changes the downlink
// in place.
type Processor func(uplink, downlink []int16)

// Replace puts another make of canceller in the place of the filter and the NLP.
// The switch and the tone disabler stay, since libraries leave those to their host.
func (c *Canceller) Replace(foreign Processor) { c.foreign = foreign }

// Process cancels the echo of uplink in downlink, in place. Both cover the same time.
func (c *Canceller) Process(uplink, downlink []int16) {
	if !c.on {
		return
	}
	if c.foreign != nil {
		for i, sample := range downlink {
			c.bypassed = c.disabler.next(float64(uplink[i]), float64(sample))
		}
		if !c.bypassed {
			c.foreign(uplink, downlink)
		}
		return
	}
	for i, sample := range downlink {
		downlink[i] = saturate(c.next(float64(uplink[i]), float64(sample)))
	}
}

func (c *Canceller) next(rin, sin float64) (sout float64) {
	untouched := sin
	c.bypassed = c.disabler.next(rin, sin)
	if c.config.BlockDC {
		sin = c.dcFilter.next(sin)
	}
	c.reference.push(rin)
	c.downlink.push(sin)
	far, near := c.uplink.next(rin), c.downlink.power()
	farTalks, nearTalks := far > c.talk, near > c.talk
	doubleTalk := c.doubleTalk.next(nearTalks && near > far*c.margin)
	moreThanEcho := nearTalks && near > far*c.echoBound
	frozen := c.frozen.next(moreThanEcho)
	if moreThanEcho {
		c.talked++
	}
	if c.bypassed {
		return untouched
	}

	residue := c.subtractEcho(sin, farTalks && !frozen)
	if !farTalks || doubleTalk {
		return residue
	}
	if moreThanEcho {
		c.muted++
	}
	return 0
}

func (c *Canceller) subtractEcho(sin float64, adapt bool) (residue float64) {
	const idle = 32 * 32 // a mean square, -54 dBm0: its echo is lost in G.711's noise
	if c.reference.power() < idle {
		return sin
	}
	reference := c.reference.samples()[:len(c.taps)]
	residue = sin - convolve(c.taps, reference)
	if adapt {
		step := adaptationStep * residue / (c.reference.energy + c.talk*float64(len(c.taps)))
		for i, sample := range reference {
			c.taps[i] += step * sample
		}
	}
	return residue
}

// Bypassed reports whether the disabling tone holds the canceller off just now.
func (c *Canceller) Bypassed() bool { return c.bypassed }

// MutedShare gives the share of the time, so far, that the NLP muted a downlink
// too loud to be echo.
func (c *Canceller) MutedShare() float64 { return float64(c.muted) / float64(max(c.talked, 1)) }

// peakMeter gives a signal's highest level within the tail: for that long its
// echo may still arrive.
type peakMeter struct {
	window history
	peaks  [tail / levelWindow]float64 // of the latest windows
	count  int
}

func (m *peakMeter) next(sample float64) float64 {
	m.window.push(sample)
	size := samplesIn(levelWindow)
	current := &m.peaks[m.count/size%len(m.peaks)]
	if m.count%size == 0 {
		*current = 0
	}
	m.count++
	*current = max(*current, m.window.power())
	return slices.Max(m.peaks[:])
}
