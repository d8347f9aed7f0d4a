package proxy

import (
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

const (
	// tryingWithin is how long 100 Trying may be left out (RFC 3261 section 17.2.1).
	tryingWithin = 200 * time.Millisecond
	// A timer that is later than heldUp shows that the whole process was stopped.
	heldUp = 250 * time.Millisecond
)

// hunt offers one call to its routes in turn, until one answers.
type hunt struct {
	proxy     *Proxy
	server    *sipstack.ServerTx
	cancelled <-chan struct{}
	// tryingDue is nil once the caller has 100 Trying.
	tryingDue <-chan time.Time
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
		h.tryingDue = time.After(tryingWithin)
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

// await follows one leg until it ends the hunt, or the next route is due.
func (h *hunt) await(l *leg) ending {
	last := len(h.legs) == len(h.decision.Routes)
	toRespond, toAnswer := h.proxy.config.timeouts(last)
	due := l.offered.Add(toRespond)
	if l.proceeding {
		due = time.Now().Add(toAnswer)
	}
	for {
		select {
		case res := <-l.client.Responses():
			if !res.IsProvisional() {
				return h.onRefusal(reply{l, res})
			}
			if !l.proceeding {
				l.proceeding, due = true, time.Now().Add(toAnswer)
			}
			h.onProgress(reply{l, res})
		case res := <-l.client.Answers():
			return h.connect(reply{l, res})
		case <-h.tryingDue:
			h.sayTrying()
		case <-time.After(time.Until(due)):
			// A response may be waiting unread. That must not cost the call, nor the PSAP its health.
			if !l.proceeding && (h.proxy.stack.Behind() || time.Since(due) > heldUp) {
				due = time.Now().Add(time.Second)
				continue
			}
			h.onTimeout(l, last)
			return ending{}
		case <-l.client.Broken():
			l.giveUp(engine.Unreachable, l.client.Breakage())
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

// sayTrying ends the caller's retransmissions. They would carry the call over a
// crash of the proxy, so it waits until a PSAP has the call, or as long as it may.
func (h *hunt) sayTrying() {
	if h.tryingDue != nil {
		h.tryingDue = nil
		respond(h.server, sip.StatusTrying, "Trying")
	}
}

// onProgress passes on the news that a PSAP rings, after which no other should.
func (h *hunt) onProgress(provisional reply) {
	h.sayTrying()
	if provisional.res.StatusCode != sip.StatusTrying {
		h.dismissStandby()
		_ = h.server.Respond(provisional.leg.passBack(provisional.res)) // It fails only after a CANCEL.
	}
}

func (h *hunt) onTimeout(l *leg, last bool) {
	switch {
	case l.proceeding:
		l.giveUp(engine.TimedOut, errUnanswered)
	case last || h.proxy.stack.Crowded():
		l.giveUp(engine.TimedOut, errSilent)
	default:
		h.putOnStandby(l)
	}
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
