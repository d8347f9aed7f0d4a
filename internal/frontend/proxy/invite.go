package proxy

import (
	"errors"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
	"github.com/ecallctl/ecallctl/setup/invite"
)

func (p *Proxy) onInvite(req *sip.Request, wire []byte) {
	if p.hasLooped(req) {
		p.log.Warn("a route leads back to this proxy: correct the plan", "call_id", req.CallID().Value())
		p.refuse(req, looped)
		return
	}
	server := p.beginHunt(req)
	if server == nil {
		p.routeStateless(req, p.decide(wire))
		return
	}
	h := &hunt{proxy: p, server: server, cancelled: cancellation(server), late: make(chan reply), over: make(chan struct{})}
	go func() {
		defer p.hunts.Done()
		p.metrics.hunting.Inc()
		defer p.metrics.hunting.Dec()
		if !p.stack.Guard(func() { h.run(p.decide(wire)) }) {
			respond(server, sip.StatusInternalServerError, "Server Internal Error") // The trunk can then go another way.
		}
	}()
}

// continuesInvite handles the retransmission, CANCEL or ACK of an INVITE that has
// no transaction, or none any more (RFC 6026 section 7.1).
func (p *Proxy) continuesInvite(req *sip.Request) bool {
	id := sipstack.TransactionID(req)
	if t, found := p.stateless.get(id); found {
		p.forwardStateless(req, t)
		return true
	}
	if when, found := p.answered.get(id); !found || time.Since(when) > sip.Timer_L {
		return false
	}
	if req.IsCancel() {
		p.stack.Reply(req, sip.StatusOK, "OK")
	}
	return req.IsInvite() || req.IsCancel()
}

// beginHunt gives nil under overload and during shutdown.
func (p *Proxy) beginHunt(req *sip.Request) *sipstack.ServerTx {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.draining {
		return nil
	}
	server, err := p.stack.AcceptSilently(req)
	if err != nil {
		return nil
	}
	p.hunts.Add(1)
	return server
}

func (p *Proxy) decide(wire []byte) engine.Decision {
	call, _ := invite.Parse(wire) // It fails only for what is no INVITE.
	return p.decider.Decide(p.ctx, call)
}

var errNoState = errors.New("the relay serves only calls that the proxy watches")

// routeStateless forwards a call to its first usable route with no transaction,
// and so with no failover. That beats both refusing it and running out of memory.
func (p *Proxy) routeStateless(req *sip.Request, decision engine.Decision) {
	for attempt := range decision.Routes {
		t, err := p.targetOf(decision, attempt)
		if err != nil {
			continue
		}
		notes := []string{"forwarded to " + decision.Routes[attempt].PSAP + " without failover, because the proxy was overloaded or shutting down"}
		if t.echo == ecctl.Tone {
			t.echo, notes = ecctl.Disable, append(notes, noTone(errNoState))
		}
		p.stateless.put(sipstack.TransactionID(req), t)
		done := p.forwardStateless(req, t)
		p.record(decision, unwatched, engine.Outcome{Echo: done.echo, EchoSignals: done.signals, Note: joinNotes(append(notes, done.notes...))})
		return
	}
	p.stack.Reply(req, sip.StatusNotFound, "No Route")
	p.record(decision, noRoute, engine.Outcome{Status: sip.StatusNotFound})
}

func (p *Proxy) forwardStateless(req *sip.Request, t target) treated {
	o := p.prepare(req, t, false)
	p.send(o.request, t.hop)
	return o.done
}

func (p *Proxy) record(decision engine.Decision, result callResult, outcome engine.Outcome) {
	p.metrics.calls.WithLabelValues(string(result)).Inc()
	decision.Outcome = &outcome
	p.recorder.Record(decision)
}

func joinNotes(notes []string) string { return strings.Join(notes, "; ") }
