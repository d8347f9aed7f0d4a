package echometer

import (
	"slices"

	"github.com/ecallctl/ecallctl/modem"
)

// Times in samples.
const (
	// replyLimit outlasts the longest disabling tone, of 4 s, which hides the reply.
	replyLimit       = 11 * modem.SampleRate / 2
	longestRoundTrip = 2 * modem.SampleRate
	// stallLimit is how far the downlink may fall behind before the vehicle gives up on it.
	stallLimit = modem.SampleRate
)

// requestFrames is when the request is sent. The gaps grow, since an NLP may take
// long to let the reply through.
var requestFrames = [...]int{0, 45, 130, 220}

// Vehicle is the calling end of one measurement.
type Vehicle struct {
	heard     spectrum
	listener  *modem.Listener
	afterTone bool
	request   []int16

	// sent counts the samples transmitted. Once the PSAP has replied, started is
	// where among them the start code begins.
	sent, started      int
	replied, restarted bool
	report             Report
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
		for _, frame := range requestFrames {
			if at := v.sent - frame*modem.FrameSamples; at >= 0 {
				play(out, v.request, at)
			}
		}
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
	switch {
	case !v.replied && v.hearsReady(1):
		v.replied, v.started = true, v.sent
	case !v.replied:
	case v.sent > v.sweepDue()+longestRoundTrip && v.hearsReady(2):
		v.startAgain()
	default:
		v.findSweep()
	}
	return events
}

// hearsReady reports whether the ready code has just come so many times. It is
// repeated, so the latest hops may begin anywhere in it.
func (v *Vehicle) hearsReady(times int) bool {
	repeated := slices.Repeat(codeReady.hops(loudest), times+1)
	latest := v.heard.end() - times*codeBlocks
	for first := range frequencies {
		_, count := v.heard.bestMatch(repeated[first:][:times*frequencies], latest-frameBlocks+1, latest)
		if count >= float64(times)*(codeMatch+1) {
			return true
		}
	}
	return false
}

// startAgain repeats a start code that the PSAP has missed, once.
func (v *Vehicle) startAgain() {
	if v.restarted {
		v.report = Report{NLP: Unknown, Summary: "the test PSAP replied, but does not hear the vehicle while it sends"}
	}
	v.restarted, v.started = true, v.sent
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
