package proxy

import (
	"cmp"

	"github.com/ecallctl/ecallctl/internal/sip"
)

const allowedMethods = "INVITE, ACK, CANCEL, BYE, OPTIONS, INFO, PRACK, UPDATE"

// onRequest validates a request (RFC 3261 section 16.3). No emergency call is
// rejected for its URI's scheme or for Proxy-Require: the PSAP may yet take it.
func (p *Proxy) onRequest(req *sip.Message, source sip.Hop, wire []byte) (slow func()) {
	switch {
	case hopsLeft(req) < 0 && req.Method != sip.Options:
		p.reject(req, source, tooManyHops)
	case p.continuesStateless(req, source):
	case req.Tag("To") != "":
		return p.onDialogRequest(req, source)
	case !p.deps.Networks.Permits(source.Addr):
		p.reject(req, source, wrongSource)
	case req.Method == sip.Invite:
		return p.onInvite(req, source, wire)
	case req.Method == sip.Cancel:
		return p.continueRinging(req, source)
	case req.Method == sip.Options && p.isDraining():
		p.reply(req, source, sip.StatusServiceUnavailable, "Shutting Down")
	case req.Method == sip.Options:
		p.reply(req, source, sip.StatusOK, "")
	case req.Method == sip.Bye:
		p.reject(req, source, unknownCall)
	default:
		p.reject(req, source, wrongMethod)
	}
	return nil
}

// rejection is a reason not to forward a request.
type rejection struct {
	label  string
	status int
	// phrase is empty for the status's usual one.
	phrase string
}

var (
	wrongSource = rejection{"source", sip.StatusForbidden, "Source Not Permitted"}
	forgedRoute = rejection{"route", sip.StatusForbidden, "Route Not Issued Here"}
	unknownCall = rejection{"unknown-call", sip.StatusCallDoesNotExist, ""}
	wrongMethod = rejection{"method", sip.StatusMethodNotAllowed, ""}
	looped      = rejection{"loop", sip.StatusLoopDetected, ""}
	tooManyHops = rejection{"hops", sip.StatusTooManyHops, ""}
)

// reject keeps no state, and logs quietly, since anybody can cause it.
func (p *Proxy) reject(req *sip.Message, source sip.Hop, why rejection) {
	if req.Method == sip.Ack {
		return // It is never answered, and most belong to an earlier rejection.
	}
	p.metrics.refusals.WithLabelValues(why.label).Inc()
	p.log.Debug("request refused", "call_id", req.CallID(), "method", req.Method, "source", source, "reason", why.label)
	p.reply(req, source, why.status, why.phrase)
}

func (p *Proxy) reply(req *sip.Message, source sip.Hop, status int, phrase string) {
	res := p.layer.Response(req, source, status)
	res.Reason = cmp.Or(phrase, res.Reason)
	if status == sip.StatusOK || status == sip.StatusMethodNotAllowed {
		res.Headers.Add("Allow", allowedMethods)
	}
	p.layer.Reply(req, source, res)
}

// hasLooped reports whether a request has been through this process before.
// Without this, each round would fail over in turn, and the tries would multiply.
func (p *Proxy) hasLooped(req *sip.Message) bool {
	for _, h := range req.Headers {
		if !h.Is("Via") {
			continue
		}
		if text, found := sip.Param(h.Value, tokenParam); found {
			if token, valid := p.signer.verify(text, viaScope(req)); valid && token.run == p.run {
				return true
			}
		}
	}
	return false
}
