package proxy

import (
	"slices"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// outcome is how a search ended.
type outcome struct {
	result callResult
	status int
	// branch is the one whose treatment the record shows, if any.
	branch *branch
}

// attempt is what became of one route, over all its branches.
type attempt struct {
	engine.Attempt
	started time.Time
	cause   error
}

// note gives a route its result, in place of an earlier one.
func (c *responseContext) note(route int, result engine.AttemptResult, status int, cause error) {
	a := &c.attempts[route]
	a.Result, a.Status, a.Millis, a.cause = result, status, time.Since(a.started).Milliseconds(), cause
}

// connect puts the caller through to the PSAP that answered.
func (c *responseContext) connect(b *branch, answer *sip.Message) {
	b.upstream(answer)
	c.server.Respond(answer)
	b.client.Terminate() // A repeated 2xx carries its own token.
	b.stopTimers()
	b.state = closed
	c.cancelBranches(completedElsewhere)
	c.note(b.target.route, engine.Answered, answer.Status, nil)

	if b.done.echo == ecctl.Tone && b.target.session.PlayTone(answer.Tag("To")) {
		b.done.signals = append(b.done.signals, "tone")
	} else if c.decision.Routes[b.target.route].Echo == ecctl.Tone {
		c.proxy.metrics.toneFallbacks.Inc()
	}
	c.end(outcome{answered, answer.Status, b})
}

// fail gives the caller the best refusal, or one of our own.
func (c *responseContext) fail() {
	c.cancelBranches()
	end := outcome{result: failed, branch: c.lastBranch()}
	var res *sip.Message
	switch {
	case len(c.attempts) == 0:
		end.result, res = noRoute, c.ownRefusal(sip.StatusNotFound, "No Route")
	case slices.ContainsFunc(c.refusals, func(r refusal) bool { return !r.retried || r.response.Status/100 == 5 }):
		best := c.bestRefusal()
		end.branch, res = best.branch, best.response
		best.branch.upstream(res)
	case c.attempts[len(c.attempts)-1].Result == engine.TimedOut:
		res = c.ownRefusal(sip.StatusRequestTimeout, "Request Timeout")
	default:
		res = c.ownRefusal(sip.StatusServiceUnavailable, "No PSAP Reachable")
	}
	c.server.Respond(res)
	end.status = res.Status
	c.end(end)
}

func (c *responseContext) ownRefusal(status int, phrase string) *sip.Message {
	res := c.server.Response(status)
	res.Reason = phrase
	if last := len(c.attempts) - 1; last >= 0 {
		t := routeTarget(c.decision, last)
		markRoute(res, t.testPSAP, t.echo)
	}
	return res
}

// failInternally ends a call that has brought out a bug. The trunk can then go
// another way.
func (c *responseContext) failInternally() {
	if !c.ended {
		c.server.Respond(c.server.Response(sip.StatusServerInternalError))
		c.end(outcome{result: failed, status: sip.StatusServerInternalError})
	}
}

// abandon leaves a call that still rings to the proxy's successor.
func (c *responseContext) abandon() {
	c.server.OnCancel = nil
	for _, b := range c.branches {
		b.stopTimers()
		if b.state < cancelling && b.progress != silent {
			b.share()
		}
		if b.client != nil {
			b.client.Terminate()
		}
	}
	c.end(outcome{result: unwatched, branch: c.lastBranch()})
}

func (c *responseContext) end(end outcome) {
	p := c.proxy
	c.ended = true
	delete(p.contexts, c)
	p.metrics.unanswered.Dec()
	defer p.checkDrained()
	if !c.decided {
		return
	}
	for _, a := range c.attempts {
		if a.Result != engine.Answered && a.Result != engine.Cancelled && a.Result != "" {
			p.log.Warn("a PSAP did not take the call", "call_id", c.decision.Call.CallID, "psap", a.PSAP, "result", a.Result, "status", a.Status, "error", a.cause)
		}
	}
	if end.result == failed {
		p.log.Error("no PSAP took the call", "call_id", c.decision.Call.CallID, "class", c.decision.Call.Class, "status", end.status)
	}
	p.record(c.decision, end.result, c.describe(end))
}

func (c *responseContext) describe(end outcome) engine.Outcome {
	described := engine.Outcome{Status: end.status}
	var notes []string
	for _, a := range c.attempts {
		if a.Result != "" {
			described.Attempts = append(described.Attempts, a.Attempt)
		}
		if a.cause != nil {
			notes = append(notes, a.PSAP+": "+a.cause.Error())
		}
	}
	if b := end.branch; b != nil {
		described.Echo, described.EchoSignals = b.done.echo, b.done.signals
		psap := c.attempts[b.target.route].PSAP
		if b.target.redirected {
			notes = append(notes, psap+" redirected the call to "+b.target.uri.String())
		}
		notes = append(notes, b.done.notes...)
		if end.result == unwatched {
			notes = append(notes, "the proxy stopped while the call was offered to "+psap)
		}
	}
	described.Note = joinNotes(notes)
	return described
}

func (p *Proxy) record(decision engine.Decision, result callResult, outcome engine.Outcome) {
	p.metrics.calls[result].Inc()
	decision.Outcome = &outcome
	p.deps.Recorder.Record(decision)
}

func joinNotes(notes []string) string { return strings.Join(notes, "; ") }
