package proxy

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// ending is how a hunt ended. The zero value means that it goes on.
type ending struct {
	result callResult
	status int
	// leg is the one whose treatment the record shows, if any.
	leg *leg
}

// connect puts the caller through to the PSAP that answered.
func (h *hunt) connect(answer reply) ending {
	l := answer.leg
	l.end(engine.Answered, answer.res.StatusCode, nil)
	h.proxy.answered.put(sipstack.TransactionID(h.server.Origin()), time.Now())
	if err := h.server.Conclude(l.passBack(answer.res)); err != nil {
		go h.proxy.stack.Guard(func() { l.hangUp(answer.res) })
		return ending{cancelled, sip.StatusRequestTerminated, l}
	}
	l.client.Terminate() // A repeated 2xx carries its own pass.
	if l.done.echo == ecctl.Tone {
		l.target.session.PlayTone()
		l.done.signals = append(l.done.signals, "tone")
	} else if h.decision.Routes[l.target.attempt].Echo == ecctl.Tone {
		h.proxy.metrics.toneFallbacks.Inc()
	}
	return ending{answered, answer.res.StatusCode, l}
}

// fail gives the caller the best refusal, or one of our own.
func (h *hunt) fail() ending {
	end := ending{result: failed, leg: h.lastLeg()}
	own := func(status int, phrase string) *sip.Response {
		res := sip.NewResponseFromRequest(h.server.Origin(), status, phrase, nil)
		if end.leg != nil {
			markRoute(res, end.leg.target.testPSAP, end.leg.done.echo)
		}
		return res
	}
	var res *sip.Response
	switch {
	case end.leg == nil:
		end.result, res = noRoute, own(sip.StatusNotFound, "No Route")
	case h.best.res != nil:
		end.leg, res = h.best.leg, h.best.leg.passBack(h.best.res)
	case end.leg.attempt.Result == engine.TimedOut:
		res = own(sip.StatusRequestTimeout, "Request Timeout")
	default:
		res = own(sip.StatusServiceUnavailable, "No PSAP Reachable")
	}
	if h.server.Respond(res) != nil {
		return ending{cancelled, sip.StatusRequestTerminated, end.leg}
	}
	end.status = res.StatusCode
	if end.result == failed {
		h.proxy.log.Error("no PSAP took the call", "call_id", h.decision.Call.CallID, "class", h.decision.Call.Class, "status", end.status)
	}
	return end
}

func (h *hunt) lastLeg() *leg {
	if len(h.legs) == 0 {
		return nil
	}
	return h.legs[len(h.legs)-1]
}

func (h *hunt) outcome(end ending) engine.Outcome {
	outcome := engine.Outcome{Status: end.status}
	var notes []string
	for _, l := range h.legs {
		if l.attempt.Result != "" {
			outcome.Attempts = append(outcome.Attempts, l.attempt)
		}
		if l.cause != nil {
			notes = append(notes, l.attempt.PSAP+": "+l.cause.Error())
		}
	}
	if end.leg != nil {
		outcome.Echo, outcome.EchoSignals = end.leg.done.echo, end.leg.done.signals
		notes = append(notes, end.leg.done.notes...)
	}
	if end.result == unwatched {
		notes = append(notes, "the proxy stopped while the call was offered to "+end.leg.attempt.PSAP)
	}
	outcome.Note = joinNotes(notes)
	return outcome
}
