package proxy

import (
	"net/url"
	"strconv"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// hopsLeft gives Max-Forwards for the forwarded request (RFC 3261 section 16.6).
func hopsLeft(req *sip.Message) int {
	hops, err := strconv.ParseUint(req.Headers.Get("Max-Forwards"), 10, 8)
	if err != nil {
		return sip.MaxForwards
	}
	return int(hops) - 1
}

func countHop(req *sip.Message) { req.Headers.Set("Max-Forwards", strconv.Itoa(hopsLeft(req))) }

// via gives our Via for a request, which makes its responses come back with a token.
func (p *Proxy) via(out *sip.Message, to sip.Hop, branch string, back routeToken) string {
	back.run = p.run
	via := append(p.layer.Transport.AppendVia(make([]byte, 0, 256), to, branch), ";"+tokenParam+"="...)
	return string(p.signer.appendToken(via, &back, viaScope(out)))
}

// forwardedInvite is an initial INVITE as it goes to one target.
type forwardedInvite struct {
	request *sip.Message
	// back is the token for its responses.
	back routeToken
	done treated
}

// prepare readdresses an initial INVITE, or its CANCEL or ACK (RFC 3261 section
// 16.6). Routes that came with it are dropped, for the decision alone says where it
// goes. With a transaction, a large INVITE gets TCP as the target's first hop.
func (p *Proxy) prepare(req *sip.Message, source sip.Hop, t *target, stateful bool) forwardedInvite {
	out := req.Clone()
	countHop(out)
	out.Headers.Remove("Route")
	if t.keepsURN(req) {
		out.Headers.Add("Route", "<"+t.uri.String()+">")
	} else {
		out.URI = t.uri.String()
	}
	t.alias.translate(out, rtprelay.Caller)

	f := forwardedInvite{request: out, back: t.token(rtprelay.PSAP, req.TopVia().ReplyHop(source))}
	f.back.testPSAP, f.back.stateful = t.testPSAP, stateful
	branch := p.signer.branch(req.TransactionKey(source), t.branch)
	if req.Method != sip.Invite {
		f.back.offered = t.hops[0]
		out.Headers.Push("Via", p.via(out, t.hops[0], branch, f.back))
		return f
	}

	p.noteSIPICaller(req, t.echo)
	f.done = p.prepareBody(out, t)
	toCaller := t.token(rtprelay.PSAP, f.back.to)
	toCaller.to, toCaller.fallback = p.callerHops(nearestHop(req), f.back.to)
	address := func() {
		f.back.offered = t.hops[0]
		out.Headers.Push("Record-Route", p.recordRoute(toCaller, t.hops[0], t.uri.Scheme, routeScope(out, "From")))
		out.Headers.Push("Via", p.via(out, t.hops[0], branch, f.back))
	}
	address()
	if stateful && !t.onlyUDP {
		t.hops = p.layer.WithTCPForSize(t.hops, out.Size())
	}
	if t.hops[0] != f.back.offered {
		out.Headers.Pop("Via")
		out.Headers.Pop("Record-Route")
		address()
	}
	if t.hops[0].Protocol == sip.UDP && len(out.Body) > maxDatagramBody {
		keepEssentials(out)
		f.done.notes = append(f.done.notes, "the body was too large for UDP, so only its SDP, ISUP and MSD went on")
	}
	for _, challenge := range t.challenges {
		p.config.credentialsFor(t.hops[0]).Authorize(out, challenge)
	}
	return f
}

func (p *Proxy) prepareBody(invite *sip.Message, t *target) treated {
	t.whereabouts.addTo(invite)
	var notes []string
	if t.keep != nil {
		notes = append(notes, "the PSAP refused the body, so it got the call without "+keepTypes(invite, t.keep))
	}
	done := p.treat(invite, t.token(rtprelay.Caller, t.hops[0]), t.number)
	done.notes = append(notes, done.notes...)
	return done
}

// upstreamResponse turns a response into what goes to the hop that its token names
// (RFC 3261 section 16.7, steps 3 and 8).
func (p *Proxy) upstreamResponse(res *sip.Message, source sip.Hop, back routeToken) treated {
	res.Headers.Pop("Via")
	_, method := res.CSeq()
	switch isInitial := !back.offered.IsZero(); {
	case isInitial && method == sip.Invite && !res.IsFailure():
		p.routeCaller(res, back)
	case isInitial:
		back.alias.translate(res, back.from)
		if res.Status == sip.StatusServiceUnavailable {
			// Passed on, it would make the trunk shun the proxy for all calls (step 6).
			res.Status, res.Reason = sip.StatusServerInternalError, "PSAP Unavailable"
			res.Headers.Remove("Retry-After")
		}
	default:
		back.alias.translate(res, back.from)
		p.noteTargetRefresh(res, source, back.from)
	}
	done := p.treat(res, back, "")
	markRoute(res, back.testPSAP, done.echo)
	return done
}

func markRoute(res *sip.Message, testPSAP string, echo ecctl.Treatment) {
	if testPSAP != "" {
		res.Headers.Remove(sip.RouteHeader)
		res.Headers.Add(sip.RouteHeader, "psap="+url.PathEscape(testPSAP)+";echo="+string(echo))
	}
}

// onStray forwards a repeated 2xx, and the responses to what was sent without a
// transaction or before a restart. RFC 6026 section 7.3 forbids that because anybody
// could forge them, which the token rules out.
func (p *Proxy) onStray(res *sip.Message, source sip.Hop) {
	back, valid := p.signer.verify(res.TopVia().Param(tokenParam), viaScope(res))
	if !valid || res.Headers[res.Headers.Index("Via")+1:].Index("Via") < 0 {
		return // Our own CANCELs have only our Via.
	}
	// The late refusal of a route that we gave up must not end the call.
	givenUp := back.stateful && back.run == p.run
	if _, method := res.CSeq(); givenUp && (!res.IsSuccess() || method != sip.Invite) {
		return
	}
	p.upstreamResponse(res, source, back)
	p.layer.Send(res, back.to)
}
