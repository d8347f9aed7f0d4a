package echometer

import (
	"fmt"
	"math"
)

// The limits of the judgement, in dB and dBm0.
const (
	// A signal is cut if it is this much weaker than the path's loss explains. A
	// speech codec by itself takes a few dB from a quiet tone.
	leastCut, leastCodedCut = 5, 8
	// faintest is the level under which G.711's steps, and a codec's idea of
	// silence, decide what arrives.
	faintest = -58
	// aboveOtherTones is how far a hop must stand out for noise not to pass for it.
	aboveOtherTones = 10
	// mustPass is the level down to which the signal must have been seen to pass,
	// for the NLP to be called inactive: 10 dB under the modem's code words.
	mustPass = -24
)

// A speech codec sends comfort noise in place of what it takes for background
// (DTX). AMR was seen to do so to a rising signal up to these limits, and hardly
// ever to a falling one.
const (
	dtxLevel      = -50
	dtxAboveNoise = 8
)

// A ramp is judged in windows of six hops, one starting at each hop.
const windows = rampHops - frequencies + 1

// How many cut windows make an NLP. A gap of n+4 hops, each 40 ms, cuts n windows,
// so these must be more than a burst of lost packets can cause.
const (
	// gateLead is by how many they must outnumber those that passed, counting from the quietest.
	gateLead = 3
	// lateGateRun in a row are enough even so, as from an NLP that was slow to close.
	lateGateRun = 11
	// doubtfulRun in a row are too many for lost packets, but too few for an NLP.
	doubtfulRun = 6
)

type fate uint8

const (
	masked fate = iota // noise or a codec would explain either outcome
	passed
	cut
)

// depth gives by how many dB six hops were cut. Their second best counts, because
// lost packets spoil single hops where an NLP takes all.
func (r *reading) depth(ramp *ramp, first int) float64 {
	const secondBest = 0.8
	return r.gain - quantile(frequencies, secondBest, func(i int) float64 { return ramp.arrivals[first+i].tone - sentLevel(first+i) })
}

func (r *reading) fate(ramp *ramp, first int) fate {
	hops, due := ramp.arrivals[first:], sentLevel(first+frequencies/2)+r.gain
	otherTones := quantile(frequencies, median, func(i int) float64 { return hops[i].otherTones })
	noise := min(ramp.noise, quantile(frequencies, median, func(i int) float64 { return hops[i].rest }))
	switch depth := r.depth(ramp, first); {
	case due < max(faintest, otherTones+aboveOtherTones):
		return masked
	case depth < leastCut, r.coded && depth < leastCodedCut:
		if due-depth < otherTones+aboveOtherTones {
			return masked
		}
		return passed
	case !r.coded, due >= max(dtxLevel, noise+dtxAboveNoise):
		return cut
	case due >= max(dtxLevel, noise) && min(r.depth(&r.sending, first), r.depth(&r.silent, first)) >= 2*leastCodedCut:
		return cut // on both ramps
	}
	return masked
}

// finding is what one ramp shows.
type finding struct {
	// gate is nil if no NLP was seen.
	gate *Gate
	// dropout tells of a long gap that is not like an NLP's.
	dropout bool
	// passedFrom is the lowest level that was seen to pass.
	passedFrom float64
}

func (r *reading) examine(ramp *ramp) finding {
	f := finding{passedFrom: math.Inf(1)}
	var (
		lead, bestLead, run int
		deepest             float64
	)
	for first := range windows {
		switch r.fate(ramp, first) {
		case masked:
		case passed:
			lead, run = lead-1, 0
			f.passedFrom = min(f.passedFrom, sentLevel(first+frequencies/2))
		case cut:
			lead, run, deepest = lead+1, run+1, max(deepest, r.depth(ramp, first))
			if lead >= max(gateLead, bestLead) || run >= lateGateRun {
				f.gate = &Gate{Below: sentLevel(first + frequencies - 1), Depth: math.Round(deepest)}
			}
			bestLead, f.dropout = max(bestLead, lead), f.dropout || run >= doubtfulRun
		}
	}
	return f
}

// gaps is the stretches of a ramp that were cut deeply, and for longer than a
// codec needs to recover from a lost packet.
type gaps struct {
	count, hops int
	// gate would explain them.
	gate Gate
}

func (r *reading) gapsOf(ramp *ramp) (g gaps) {
	const shortest, deepCut = 3, 15
	run := 0
	for i, a := range ramp.arrivals {
		due := sentLevel(i) + r.gain
		provable := due >= max(dtxLevel, a.otherTones+deepCut) && (!r.coded || due >= ramp.noise+dtxAboveNoise)
		if !provable || due-a.tone < deepCut {
			run = 0
			continue
		}
		run++
		switch {
		case run < shortest:
			continue
		case run == shortest:
			g.count, g.hops = g.count+1, g.hops+shortest
		default:
			g.hops++
		}
		g.gate = Gate{Below: min(sentLevel(i+1), loudest), Depth: max(g.gate.Depth, math.Round(due-a.tone))}
	}
	return g
}

// choppyGate finds an NLP that opens again and again, as one does whenever a
// packet of the uplink is lost. It leaves several gaps, where an outage leaves
// one, and lost packets leave as many in the other ramp.
func (r *reading) choppyGate() (gate *Gate, doubtful bool) {
	const fewestGaps, fewestHops, doubtfulHops = 2, 9, 5
	sending := r.gapsOf(&r.sending)
	excess := sending.hops - r.gapsOf(&r.silent).hops
	if sending.count < fewestGaps || excess < fewestHops {
		return nil, excess >= doubtfulHops
	}
	return &sending.gate, false
}

// judge gives the verdict. After a disabling tone the falling ramp does not
// count, because its quiet end lets the canceller come back.
func (r *reading) judge(afterTone bool) Report {
	report := Report{
		NLP: Unknown, Levels: r.levels(),
		Path: &Path{Loss: rounded(-r.gain), Noise: rounded(r.silent.noise), Echo: rounded(r.sending.noise)},
	}
	sending, silent := r.examine(&r.sending), r.examine(&r.silent)
	if sending.gate == nil {
		var doubtful bool
		sending.gate, doubtful = r.choppyGate()
		sending.dropout = sending.dropout || doubtful
	}
	switch {
	case sending.gate != nil:
		// A gate's hangover makes it close later on the falling ramp.
		const hangover = 15
		report.NLP, report.Gate = Active, sending.gate
		report.Gate.Fixed = silent.gate != nil && silent.gate.Below >= sending.gate.Below-hangover
		report.Summary = report.Gate.describe()
	case silent.gate != nil && !afterTone && r.heldOpenByEcho(silent.gate):
		report.NLP, report.Gate = Active, silent.gate
		report.Gate.Fixed = true
		report.Summary = report.Gate.describe()
	case sending.dropout:
		report.Summary = "the downlink dropped out during the measurement"
	case sending.passedFrom > mustPass:
		report.Summary = fmt.Sprintf("the downlink is too noisy or too weak to follow a signal down to %d dBm0", mustPass)
	default:
		report.NLP = Inactive
		report.Summary = fmt.Sprintf("the downlink passes from %.0f dBm0 up while the vehicle sends", sending.passedFrom)
	}
	return report
}

// heldOpenByEcho reports whether the vehicle's echo is loud enough to explain why
// a fixed gate let the rising ramp pass. If not, what cut the falling ramp was
// no gate, but a dropout.
func (r *reading) heldOpenByEcho(gate *Gate) bool {
	const slack = 6
	return r.sending.noise+slack >= gate.Below+r.gain
}

func (g *Gate) describe() string {
	what, when := fmt.Sprintf("the downlink below %.0f dBm0", g.Below), "while the vehicle sends"
	if g.Below >= loudest {
		what = "all of the downlink"
	}
	if g.Fixed {
		when = "whether or not the vehicle sends"
	}
	return fmt.Sprintf("%s is cut by %.0f dB or more %s", what, g.Depth, when)
}
