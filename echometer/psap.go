package echometer

import "github.com/ecallctl/ecallctl/modem"

// Request is what a vehicle can ask of a test PSAP, in the audio.
type Request string

// The requests.
const (
	// Measure is what a [Vehicle] asks for.
	Measure Request = "measure"
	// PlainDownlink and RaisedDownlink ask for a form of the modem's feedback. It
	// is for the caller of [PSAP.Receive] to heed them.
	PlainDownlink  Request = "plain"
	RaisedDownlink Request = "raised"
)

var requestCodes = map[Request]code{Measure: codeMeasure, PlainDownlink: codePlain, RaisedDownlink: codeRaised}

// Signal gives the 240 ms of uplink that make the request, or nil if there is no
// such request.
func (r Request) Signal() []int16 {
	c, known := requestCodes[r]
	if !known {
		return nil
	}
	return render(c.hops(uplinkLevel))
}

type psapState uint8

const (
	psapIdle     psapState = iota // listens for a request
	psapReady                     // repeats the ready code, and listens for the start code
	psapSweeping                  // sends the sweep
)

// readyLimit is how long the PSAP waits for the start code, in samples.
const readyLimit = replyLimit + 3*longestRoundTrip

// PSAP is the answering end. It leaves the downlink alone until a vehicle asks
// for a measurement, so it can run beside a modem on every test call. The zero
// value is a PSAP that has just answered.
type PSAP struct {
	heard spectrum
	state psapState
	// sent counts the samples transmitted, and began is where among them the
	// state's signal begins.
	sent, began int
}

// Receive takes a frame of the uplink. It gives the request that the frame
// completes, if any.
func (p *PSAP) Receive(in *modem.Frame) Request {
	const kept = 2 * codeBlocks
	p.heard.add(in, p.sent)
	p.heard.keepLast(kept)
	switch p.state {
	case psapIdle:
		return p.findRequest()
	case psapReady:
		if end, found := p.heard.findCode(codeStart); found {
			// The sweep keeps time with the start code, however late that was
			// noticed, so that the vehicle can tell the round trip.
			p.state, p.began = psapSweeping, end*blockSamples+p.heard.lag(p.heard.first, kept)
		}
	case psapSweeping:
	}
	return ""
}

func (p *PSAP) findRequest() Request {
	for request, c := range requestCodes {
		if _, found := p.heard.findCode(c); !found {
			continue
		}
		p.heard.keepLast(0) // or the next frame would find it again
		if request == Measure {
			p.state, p.began = psapReady, p.sent
		}
		return request
	}
	return ""
}

// Transmit must be called for every frame of the downlink. During a measurement
// it fills the frame and reports true.
func (p *PSAP) Transmit(out *modem.Frame) (measuring bool) {
	at := p.sent - p.began
	p.sent += modem.FrameSamples
	switch {
	case p.state == psapReady && at < readyLimit:
		play(out, readySamples(), at%codeSamples)
	case p.state == psapSweeping && at < sweepHops*hopSamples:
		play(out, sweepSamples(), at)
	default:
		p.state = psapIdle
	}
	return p.state != psapIdle
}
