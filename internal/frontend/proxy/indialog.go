package proxy

import (
	"errors"
	"time"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// timerC bounds a re-INVITE (RFC 3261 section 16.6, step 11).
const timerC = 3*time.Minute + time.Second

// dialogTransaction sees a request within a call through to its final response.
type dialogTransaction struct {
	proxy    *Proxy
	server   *transaction.Server
	back     routeToken
	delivery *transaction.Delivery
	timerC   transaction.Timer
}

func (p *Proxy) forwardStatefully(server *transaction.Server, out *sip.Message, token, back routeToken) {
	back.stateful = true
	d := &dialogTransaction{proxy: p, server: server, back: back}
	if out.Method == sip.Invite {
		server.SayTryingSoon()
	}
	p.nextHops(token, func(hops []sip.Hop, err error) {
		if err != nil {
			d.OnFailure(err)
			return
		}
		path := p.dialogPath(hops, token)
		if path.Authorize != nil {
			out = out.Clone() // It may be the caller's own request, whose CSeq the responses need.
		}
		path.Via = func(hop sip.Hop, transaction int) string {
			return p.via(out, hop, p.signer.branch(server.Key, withinDialog-transaction), back)
		}
		server.OnCancel = func(cancel *sip.Message) { d.delivery.Cancel(reasonsOf(cancel)...) }
		d.delivery = p.layer.Deliver(out, path, d)
	})
}

// dialogPath tells how a request that a token has admitted is delivered.
func (p *Proxy) dialogPath(hops []sip.Hop, token routeToken) transaction.Path {
	path := transaction.Path{Hops: hops, Patience: min(p.config.responseTimeout(), sip.T2)}
	credentials := p.config.credentialsFor(token.to, token.fallback)
	if credentials == nil || token.from != rtprelay.Caller {
		return path
	}
	// Only after a BYE is the next sequence number free: the caller will use it.
	path.Authorize = func(req, challenge *sip.Message) bool {
		if req.Method == sip.Bye {
			return credentials.Resubmit(req, challenge)
		}
		return credentials.Authorize(req, challenge)
	}
	return path
}

// OnResponse implements [transaction.User].
func (d *dialogTransaction) OnResponse(res *sip.Message, source sip.Hop) {
	d.timerC.Stop()
	if res.IsProvisional() {
		d.proxy.layer.Schedule(&d.timerC, timerC, func() { d.delivery.Cancel() })
	} else if res.IsSuccess() && d.server.Request.Method == sip.Invite {
		d.delivery.Terminate() // A repeated 2xx carries its own token.
	}
	if res.Status == sip.StatusTrying {
		return
	}
	d.proxy.upstreamResponse(res, source, d.back)
	res.SetCSeq(d.server.Request.CSeq())
	if !d.server.Respond(res) && res.IsSuccess() {
		d.proxy.layer.Send(res, d.back.to) // It still needs its ACK.
	}
}

// OnFailure implements [transaction.User]. A peer that cannot be reached gets 503,
// which unlike 408 leaves the call standing.
func (d *dialogTransaction) OnFailure(cause error) {
	d.timerC.Stop()
	if d.delivery != nil {
		d.delivery.Terminate()
	}
	if errors.Is(cause, transaction.ErrTimeout) {
		d.server.Respond(d.server.Response(sip.StatusRequestTimeout))
		return
	}
	req := d.server.Request
	d.proxy.log.Warn("cannot forward within a call", "call_id", req.CallID(), "method", req.Method, "error", cause)
	res := d.server.Response(sip.StatusServiceUnavailable)
	res.Reason = "Next Hop Unreachable"
	d.server.Respond(res)
}

// reasonsOf gives the headers that our CANCEL copies from the caller's (RFC 3326 section 2).
func reasonsOf(cancel *sip.Message) (reasons sip.Headers) {
	for _, h := range cancel.Headers {
		if h.Is("Reason") {
			reasons = append(reasons, h)
		}
	}
	return reasons
}
