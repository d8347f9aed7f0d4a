package proxy

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sipstack"
)

// hunt offers one call to its routes in turn, until one answers.
type hunt struct {
	proxy     *Proxy
	server    *sipstack.ServerTx
	cancelled <-chan struct{}
	// late takes the answer of a leg that was given up, until over is closed.
	late chan reply
	over chan struct{}

	decision engine.Decision
	legs     []*leg
	// onStandby holds the legs that were silent, and that are not cancelled yet.
	onStandby []standby
	// best is the refusal that the caller gets if nobody answers.
	best reply
}

// reply is a response, and the leg that it came on.
type reply struct {
	leg *leg
	res *sip.Response
}

// ending is how a hunt ended. The zero value means that it goes on.
type ending struct {
	result callResult
	status int
	// leg is the one whose treatment the record shows, if any.
	leg *leg
}

func (h *hunt) run(decision engine.Decision) {
	h.decision = decision
	var end ending
	for attempt := 0; attempt < len(decision.Routes) && end.result == ""; attempt++ {
		end = h.try(attempt)
	}
	for len(h.onStandby) > 0 && end.result == "" {
		end = h.recall()
	}
	if end.result == "" {
		end = h.fail()
	}
	h.dismissStandby()
	close(h.over)
	h.proxy.record(decision, end.result, h.outcome(end))
}

func (h *hunt) try(attempt int) ending {
	if end := h.interruption(); end.result != "" {
		return end
	}
	if attempt > 0 {
		h.proxy.metrics.failovers.Inc()
	}
	l := &leg{hunt: h, started: time.Now(), attempt: engine.Attempt{PSAP: h.decision.Routes[attempt].PSAP}}
	h.legs = append(h.legs, l)
	err := l.start(attempt)
	if attempt == 0 {
		// It ends the caller's retransmissions, so any earlier a crash would lose the
		// call. If the decision takes 200 ms, sipgo sends one by itself.
		respond(h.server, sip.StatusTrying, "Trying")
	}
	if err != nil {
		l.end(engine.Unreachable, 0, err)
		return ending{}
	}
	return h.await(l)
}

// interruption looks, without waiting, for a reason to try no further route.
func (h *hunt) interruption() ending {
	select {
	case <-h.cancelled:
		return ending{cancelled, sip.StatusRequestTerminated, h.lastLeg()}
	case answer := <-h.late:
		return h.connect(answer)
	default:
		return ending{}
	}
}

var (
	errSilent     = errors.New("no response")
	errUnanswered = errors.New("no answer")
)

func (h *hunt) await(l *leg) ending {
	last := len(h.legs) == len(h.decision.Routes)
	toRespond, toAnswer := h.proxy.config.timeouts(last)
	deadline, overdue := time.NewTimer(toRespond-time.Since(l.offered)), errSilent
	defer deadline.Stop()
	if l.proceeding {
		overdue = errUnanswered
		deadline.Reset(toAnswer)
	}
	for {
		select {
		case res := <-l.client.Responses():
			if !res.IsProvisional() {
				return h.onRefusal(reply{l, res})
			}
			if !l.proceeding {
				l.proceeding, overdue = true, errUnanswered
				deadline.Reset(toAnswer)
			}
			if res.StatusCode != sip.StatusTrying {
				h.ring(reply{l, res})
			}
		case res := <-l.client.Answers():
			return h.connect(reply{l, res})
		case <-l.client.Broken():
			l.giveUp(engine.Unreachable, l.client.Breakage())
			return ending{}
		case <-deadline.C:
			if !l.proceeding && h.proxy.stack.Behind() {
				// Our own backlog must not cost the call, nor the PSAP its health.
				deadline.Reset(time.Second)
				continue
			}
			if l.proceeding || last || h.proxy.stack.Crowded() {
				l.giveUp(engine.TimedOut, overdue)
			} else {
				h.putOnStandby(l)
			}
			return ending{}
		case <-l.client.Done():
			l.giveUp(engine.TimedOut, errSilent)
			return ending{}
		case answer := <-h.late:
			l.giveUp(engine.Cancelled, nil)
			return h.connect(answer)
		case <-h.cancelled:
			l.giveUp(engine.Cancelled, nil)
			return ending{cancelled, sip.StatusRequestTerminated, l}
		case <-h.proxy.ctx.Done():
			return ending{result: unwatched, leg: l}
		}
	}
}

// ring passes on the news that a PSAP has the call, after which no other should.
func (h *hunt) ring(provisional reply) {
	h.dismissStandby()
	_ = h.server.Respond(provisional.leg.passBack(provisional.res)) // It fails only after a CANCEL.
}

func (h *hunt) onRefusal(final reply) ending {
	final.leg.end(engine.Refused, final.res.StatusCode, nil)
	if h.best.res == nil || rank(final.res) <= rank(h.best.res) {
		h.best = final
	}
	if final.res.IsGlobalError() {
		return h.fail() // RFC 3261 section 16.7, step 5: a 6xx ends the search.
	}
	return ending{}
}

// rank orders refusals, the best first (RFC 3261 section 16.7, step 6). A
// redirection comes last, since a trunk would rarely follow it.
func rank(refusal *sip.Response) int {
	switch {
	case refusal.IsGlobalError():
		return 0
	case refusal.IsClientError():
		return 1
	case refusal.IsServerError():
		return 2
	}
	return 3
}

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
		if res.StatusCode == sip.StatusServiceUnavailable {
			// Passed on, it would make the trunk shun the proxy for all calls.
			res.StatusCode, res.Reason = sip.StatusInternalServerError, "PSAP Unavailable"
			sipstack.RemoveAll(res, "Retry-After")
		}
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
