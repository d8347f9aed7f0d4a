package proxy

import (
	"context"
	"errors"
	"hash/maphash"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup/invite"
)

// onInvite takes a new call, and gives back the work of deciding it.
func (p *Proxy) onInvite(req *sip.Message, source sip.Hop, wire []byte) (slow func()) {
	if p.hasLooped(req) {
		p.log.Warn("a route leads back to this proxy: correct the plan", "call_id", req.CallID())
		p.reject(req, source, looped)
		return nil
	}
	c := p.newContext(req, source)
	return func() {
		routed := false
		bug := panics.Catch(func() {
			decision := p.decide(wire, source)
			routed = p.layer.Locked(func() {
				if c != nil {
					c.start(decision)
				} else {
					p.routeStateless(req, source, decision, 0)
				}
			})
		})
		if bug != nil {
			p.log.Error("a call could not be decided", "call_id", req.CallID(), "error", bug)
		}
		if !routed && c != nil {
			p.layer.Locked(c.failInternally)
		}
	}
}

func (p *Proxy) decide(wire []byte, source sip.Hop) engine.Decision {
	call, _ := invite.Parse(wire) // It fails only for what is no INVITE.
	call.Trunk = p.deps.Trunks.NameOf(source.Addr)
	return p.deps.Decider.Decide(context.Background(), call)
}

var errNoState = errors.New("the relay serves only calls that have a transaction")

// routeStateless forwards a call to its first usable route with no transaction,
// and so with no failover. That beats both refusing it and running out of memory.
func (p *Proxy) routeStateless(req *sip.Message, source sip.Hop, decision engine.Decision, route int) {
	if route == len(decision.Routes) {
		p.reply(req, source, sip.StatusNotFound, "No Route")
		p.record(decision, noRoute, engine.Outcome{Status: sip.StatusNotFound})
		return
	}
	p.locate(routeTarget(decision, route), func(t target, err error) {
		if err != nil {
			p.routeStateless(req, source, decision, route+1)
			return
		}
		if p.continuesStateless(req, source) {
			return // It was repeated while it was being decided, and has its record.
		}
		notes := []string{"forwarded to " + decision.Routes[route].PSAP + " without failover, because the proxy was overloaded or shutting down"}
		if t.echo == ecctl.Tone {
			t.echo, notes = ecctl.Disable, append(notes, noTone(errNoState))
		}
		p.stateless.Put(p.statelessKey(req, source), t)
		done := p.forwardStateless(req, source, t)
		p.record(decision, unwatched, engine.Outcome{Echo: done.echo, EchoSignals: done.signals, Note: joinNotes(append(notes, done.notes...))})
	})
}

func (p *Proxy) statelessKey(req *sip.Message, source sip.Hop) uint64 {
	return maphash.Comparable(p.seed, req.TransactionKey(source))
}

// continuesStateless forwards the retransmission, CANCEL or ACK of an INVITE that
// has no transaction here (RFC 3261 section 16.11).
func (p *Proxy) continuesStateless(req *sip.Message, source sip.Hop) bool {
	if p.stateless.IsEmpty() || req.Method != sip.Invite && req.Method != sip.Cancel && req.Method != sip.Ack {
		return false
	}
	t, found := p.stateless.Get(p.statelessKey(req, source))
	if found {
		p.forwardStateless(req, source, t)
	}
	return found
}

func (p *Proxy) forwardStateless(req *sip.Message, source sip.Hop, t target) treated {
	forwarded := p.prepare(req, source, &t, false)
	p.layer.Send(forwarded.request, t.hops[0])
	return forwarded.done
}
