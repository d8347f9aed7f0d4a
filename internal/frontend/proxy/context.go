package proxy

import (
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// maxBranches bounds the INVITEs of one call, whatever DNS and redirections bring.
const maxBranches = 128

// completedElsewhere tells a PSAP that it has missed no call (RFC 3326 section 3.1).
var completedElsewhere = sip.Header{Name: "Reason", Value: `SIP;cause=200;text="Call completed elsewhere"`}

// responseContext runs the sequential search for one call (RFC 3261 sections 16.6
// and 16.7).
type responseContext struct {
	proxy    *Proxy
	server   *transaction.Server
	decision engine.Decision

	// targets are still to be tried, the next one first.
	targets  []target
	branches []*branch
	// locating tells that the next target is waiting for DNS.
	locating bool
	// attempts has an entry for each route that has been tried.
	attempts []attempt
	refusals []refusal
	// contacts are the URIs that redirections have added.
	contacts []string

	// decided tells that the decision is there, and ended that the search is over.
	decided, ended bool
}

// newContext gives nil under overload and during shutdown.
func (p *Proxy) newContext(req *sip.Message, source sip.Hop) *responseContext {
	if p.isDraining() {
		return nil
	}
	server, err := p.layer.Accept(req, source)
	if err != nil {
		return nil
	}
	c := &responseContext{proxy: p, server: server}
	server.OnCancel = c.onCancel
	p.contexts[c] = struct{}{}
	p.metrics.unanswered.Inc()
	return c
}

func (c *responseContext) start(decision engine.Decision) {
	c.decision, c.decided = decision, true
	if c.ended {
		c.proxy.record(decision, cancelled, engine.Outcome{Status: sip.StatusRequestTerminated})
		return
	}
	c.targets = make([]target, len(decision.Routes))
	for place := range decision.Routes {
		c.targets[place] = routeTarget(decision, place)
	}
	// The caller's retransmissions would carry the call over a crash of the proxy.
	// So 100 Trying, which ends them, waits for a PSAP's response as long as it may.
	c.server.SayTryingSoon()
	c.search()
}

// search goes on until there is something to wait for.
func (c *responseContext) search() {
	for !c.ended && !c.locating && !c.has(awaited) {
		switch hungUp := c.hungUpBranch(); {
		case hungUp != nil:
			c.note(hungUp.target.route, engine.Cancelled, 0, nil)
			c.terminate()
		case len(c.targets) > 0 && len(c.branches) < maxBranches:
			c.tryNext()
		case c.has(overdue):
			for _, b := range c.branches {
				if b.state == overdue {
					b.client.PauseRetransmits(false)
				}
			}
			return
		default:
			c.fail()
		}
	}
}

func (c *responseContext) has(state branchState) bool {
	return slices.ContainsFunc(c.branches, func(b *branch) bool { return b.state == state })
}

func (c *responseContext) tryNext() {
	t := c.targets[0]
	c.targets = c.targets[1:]
	if t.route == len(c.attempts) {
		c.attempts = append(c.attempts, attempt{Attempt: engine.Attempt{PSAP: c.decision.Routes[t.route].PSAP}, started: time.Now()})
		if t.route > 0 {
			c.proxy.metrics.failovers.Inc()
		}
	}
	if t.hops != nil {
		c.startBranch(t)
		return
	}
	c.locating = true
	c.proxy.locate(t, func(t target, err error) {
		c.locating = false
		switch {
		case c.ended:
		case err == nil:
			c.startBranch(t)
		case t.redirected:
			c.attempts[t.route].cause = err
		default:
			c.note(t.route, engine.Unreachable, 0, err)
		}
		c.search()
	})
}

// tryFirst puts targets at the head of the target set.
func (c *responseContext) tryFirst(targets ...target) {
	c.targets = slices.Insert(c.targets, 0, targets...)
}

func (c *responseContext) tryAsLastResort(t target) {
	t.lastResort = true
	c.targets = append(c.targets, t)
}

// hasOtherRoutes reports whether it is worth cancelling a PSAP that rings.
func (c *responseContext) hasOtherRoutes() bool {
	return slices.ContainsFunc(c.targets, func(t target) bool { return !t.lastResort })
}

// onProgress passes on the news that a PSAP rings, after which no overdue one should.
func (c *responseContext) onProgress(ringing *branch, res *sip.Message) {
	for _, b := range c.branches {
		if b != ringing && (b.state == overdue || b.state == expired) {
			b.cancel()
		}
	}
	ringing.upstream(res)
	c.server.Respond(res)
}

func (c *responseContext) onCancel(cancel *sip.Message) { c.terminate(reasonsOf(cancel)...) }

// terminate ends the search for a caller who has given up.
func (c *responseContext) terminate(reasons ...sip.Header) {
	c.server.Respond(c.server.Response(sip.StatusRequestTerminated))
	c.cancelBranches(reasons...)
	c.end(outcome{cancelled, sip.StatusRequestTerminated, c.lastBranch()})
}

// cancelBranches is step 10 of RFC 3261 section 16.7.
func (c *responseContext) cancelBranches(reasons ...sip.Header) {
	for _, b := range c.branches {
		if b.state == awaited {
			c.note(b.target.route, engine.Cancelled, 0, nil)
		}
		b.cancel(reasons...)
	}
}

func (c *responseContext) lastBranch() *branch {
	if len(c.branches) == 0 {
		return nil
	}
	return c.branches[len(c.branches)-1]
}
