package proxy

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// hopsLeft gives Max-Forwards for the forwarded request (RFC 3261 section 16.6).
func hopsLeft(req *sipgo.Request) int {
	hops, err := strconv.ParseUint(sipstack.Value(req, "Max-Forwards"), 10, 8)
	if err != nil {
		return sipstack.MaxForwards
	}
	return int(hops) - 1
}

// copyRequest gives the request to forward, still without our Via. It shares the
// body and the headers, so neither may be changed in place.
func copyRequest(req *sipgo.Request, uri sipgo.Uri, routes []sipgo.Header) *sipgo.Request {
	out := sipgo.NewRequest(req.Method, uri)
	for _, h := range sipstack.Headers(req) {
		if name := h.Name(); name != "Route" && name != "Content-Length" && !strings.EqualFold(name, "Max-Forwards") {
			out.AppendHeader(h)
		}
	}
	for _, route := range routes {
		out.AppendHeader(route)
	}
	out.AppendHeader(new(sipgo.MaxForwardsHeader(hopsLeft(req))))
	out.SetBody(req.Body())
	return out
}

// addVia makes responses come back with a pass.
func (p *Proxy) addVia(out *sipgo.Request, to sipstack.Hop, branch string, back pass) {
	back.run = p.run
	via := p.stack.Via(to, branch)
	via.Params.Add(passParam, p.signer.seal(back, viaScope(out)))
	out.PrependHeader(via)
}

// offer is an initial INVITE as it goes to one target.
type offer struct {
	request *sipgo.Request
	// back is the pass for its responses.
	back pass
	done treated
}

// prepare readdresses an initial INVITE, or its CANCEL or ACK. Routes that came
// with it are dropped, for the decision alone says where it goes.
func (p *Proxy) prepare(req *sipgo.Request, t target, watched bool) offer {
	var o offer
	if t.keepsURN(req) {
		o.request = copyRequest(req, req.Recipient, []sipgo.Header{sipgo.NewHeader("Route", "<"+t.uri.String()+">")})
	} else {
		o.request = copyRequest(req, t.uri, nil)
	}
	if req.IsInvite() {
		toCaller := t.pass(rtprelay.PSAP, p.callerHop(req))
		o.request.PrependHeader(p.recordRoute(toCaller, t.hop, routeScope(req, "From")))
		o.done = p.treat(o.request, t.pass(rtprelay.Caller, t.hop), t.number)
		if t.hop.Transport == sipstack.UDP && len(o.request.Body()) > maxDatagramBody {
			keepEssentials(o.request)
			o.done.notes = append(o.done.notes, "the body was too large for UDP, so only its SDP, ISUP and MSD went on")
		}
	}
	o.back = t.pass(rtprelay.PSAP, sipstack.ReplyHop(req))
	o.back.offered, o.back.testPSAP, o.back.watched = t.hop, t.testPSAP, watched
	p.addVia(o.request, t.hop, p.signer.branch(req, t.attempt), o.back)
	return o
}

// passBack gives a response as it goes to the hop that its pass names.
func (p *Proxy) passBack(res *sipgo.Response, back pass) (*sipgo.Response, treated) {
	headers := slices.Clone(sipstack.Headers(res))
	ours := slices.IndexFunc(headers, func(h sipgo.Header) bool { return h.Name() == "Via" })
	headers = slices.Delete(headers, ours, ours+1)
	if back.offered.Host != "" && res.StatusCode < 300 && res.CSeq().MethodName == sipgo.INVITE {
		headers = p.routeCaller(res, headers, back)
	}
	out := sipgo.NewResponse(res.StatusCode, res.Reason)
	for _, h := range headers {
		out.AppendHeader(h)
	}
	if back.offered.Host != "" && out.StatusCode == sipgo.StatusServiceUnavailable {
		// Passed on, it would make the trunk shun the proxy for all calls.
		out.StatusCode, out.Reason = sipgo.StatusInternalServerError, "PSAP Unavailable"
		sipstack.RemoveAll(out, "Retry-After")
	}
	out.SetBody(res.Body())
	done := p.treat(out, back, "")
	markRoute(out, back.testPSAP, done.echo)
	return out, done
}

func markRoute(res *sipgo.Response, testPSAP string, echo ecctl.Treatment) {
	if testPSAP != "" {
		sipstack.RemoveAll(res, sip.RouteHeader)
		res.AppendHeader(sipgo.NewHeader(sip.RouteHeader, "psap="+url.PathEscape(testPSAP)+";echo="+string(echo)))
	}
}

// onStray forwards a repeated 2xx, and the responses to what was sent without a
// transaction or before a restart (RFC 3261 section 16.7, step 1).
func (p *Proxy) onStray(res *sipgo.Response) {
	back, valid := p.signer.open(sipstack.Param(res, "Via", passParam), viaScope(res))
	if !valid || len(res.GetHeaders("Via")) < 2 {
		return // Our own CANCELs and BYEs have only our Via.
	}
	// The late refusal of a route that we gave up must not end the call.
	givenUp := back.watched && back.run == p.run
	if givenUp && (!res.IsSuccess() || res.CSeq().MethodName != sipgo.INVITE) {
		return
	}
	out, _ := p.passBack(res, back)
	p.send(out, back.to)
}

// send forwards without a transaction. A message that is lost is repeated by
// its sender.
func (p *Proxy) send(msg sipgo.Message, to sipstack.Hop) {
	if err := p.stack.Send(msg, to); err != nil {
		p.log.Debug("cannot forward", "call_id", msg.CallID().Value(), "to", to, "error", err)
	}
}

// hasLooped reports whether a request has been through this process before.
// Without this, each pass would fail over in turn, and the tries would multiply.
func (p *Proxy) hasLooped(req *sipgo.Request) bool {
	return slices.ContainsFunc(req.GetHeaders("Via"), func(via sipgo.Header) bool {
		token, found := sip.Param(via.Value(), passParam)
		if !found {
			return false
		}
		back, valid := p.signer.open(token, viaScope(req))
		return valid && back.run == p.run
	})
}
