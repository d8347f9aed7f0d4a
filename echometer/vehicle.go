package echometer

import "github.com/ecallctl/ecallctl/modem"

// Times in samples.
const (
	// requestPeriod leaves a gap after each request in which an NLP lets the reply through.
	requestPeriod = 45 * modem.FrameSamples
	// replyLimit outlasts the longest disabling tone, of 4 s, which hides the reply.
	replyLimit       = 5 * modem.SampleRate
	longestRoundTrip = 2 * modem.SampleRate
	// stallLimit is how far the downlink may fall behind before the vehicle gives up on it.
	stallLimit = modem.SampleRate
)

// Vehicle is the calling end of one measurement.
type Vehicle struct {
	heard     spectrum
	listener  *modem.Listener
	afterTone bool
	request   []int16

	// sent counts the samples transmitted. Once the PSAP has replied, started is
	// where among them the start code begins.
	sent, started int
	replied       bool
	report        Report
}

// NewVehicle gives a vehicle whose call has just been answered.
func NewVehicle() *Vehicle {
	return &Vehicle{listener: modem.NewListener(nil), request: Measure.Signal()}
}

// Transmit fills a frame of the uplink. Time limits count these frames, so they
// run on when the downlink stalls.
func (v *Vehicle) Transmit(out *modem.Frame) {
	switch {
	case v.Finished():
		clear(out[:])
	case v.replied:
		play(out, loudUplink(), v.sent-v.started)
		if v.sent >= v.sweepDue()+sweepHops*hopSamples+longestRoundTrip+stallLimit {
			v.report = Report{NLP: Unknown, Summary: "the test PSAP replied, but too little of its signal arrived"}
		}
	case v.sent < replyLimit:
		play(out, v.request, v.sent%requestPeriod)
	default:
		clear(out[:])
		v.report = Report{NLP: Unknown, Summary: "no test PSAP replied: the far end does not take part, or nothing of it gets through"}
	}
	v.sent += modem.FrameSamples
}

// Receive takes a frame of the downlink. It gives the modem signals and tones
// that it heard, in a slice that the next call reuses.
func (v *Vehicle) Receive(in *modem.Frame) []modem.Event {
	if v.Finished() {
		return nil
	}
	events := v.listener.Listen(in[:])
	for i := range events {
		v.afterTone = v.afterTone || events[i].Kind == modem.EventTone
	}
	v.heard.add(in, v.sent)
	if v.replied {
		v.findSweep()
	} else if v.hearsReady() {
		v.replied, v.started = true, v.sent
	}
	return events
}

// hearsReady looks at the latest six hops. The ready code is repeated, so they
// may begin anywhere in it.
func (v *Vehicle) hearsReady() bool {
	twice := append(codeReady.hops(loudest), codeReady.hops(loudest)...)
	latest := v.heard.end() - codeBlocks
	for first := range frequencies {
		if _, count := v.heard.bestMatch(twice[first:][:frequencies], latest-frameBlocks+1, latest); count >= codeMatch+1 {
			return true
		}
	}
	return false
}

// sweepDue gives the sample at which the sweep would begin with no round trip.
func (v *Vehicle) sweepDue() int { return v.started + codeSamples }

// findSweep ends the measurement once the whole sweep has come.
func (v *Vehicle) findSweep() {
	// sweepMatch is how many hops must be there. A fixed gate leaves only the loudest.
	const sweepMatch = 6
	if v.sent < v.sweepDue()+sweepHops*hopSamples {
		return
	}
	lag := v.heard.lag(v.heard.end()-sweepHops*hopBlocks, sweepHops*hopBlocks)
	earliest := (v.sweepDue() - lag) / blockSamples
	whole := v.heard.end() - sweepHops*hopBlocks
	// The search reaches ahead, so that a sweep that is still arriving is waited for.
	start, count := v.heard.bestMatch(sweep[:], earliest-hopBlocks, earliest+longestRoundTrip/blockSamples)
	if count < sweepMatch || start > whole {
		return
	}
	v.report = readSweep(&v.heard, start).judge(v.afterTone)
	v.report.Path.RoundTrip = float64(max(0, start-earliest) * blockSamples * 1000 / modem.SampleRate)
}

// Finished reports whether the measurement is over.
func (v *Vehicle) Finished() bool { return v.report.NLP != "" }

// Report gives the result, which is [Unknown] until the vehicle has finished.
func (v *Vehicle) Report() Report {
	if !v.Finished() {
		return Report{NLP: Unknown, Summary: "the measurement was cut short"}
	}
	return v.report
}
