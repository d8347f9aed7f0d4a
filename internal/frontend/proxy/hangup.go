package proxy

import (
	"log/slog"
	"slices"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// hangUp ends a call that a PSAP answered when the caller was gone, or through
// to another. RFC 3261 would pass the 2xx on for the caller to end, but a trunk
// that mistakes it for the call's own answer would lose the call.
func (b *branch) hangUp(answer *sip.Message) {
	b.close()
	p := b.context.proxy
	log := p.log.With("call_id", b.context.server.Request.CallID(), "psap", b.context.attempts[b.target.route].PSAP)
	isRepeated := slices.Contains(b.hungUp, answer.Tag("To"))
	if !isRepeated {
		b.hungUp = append(b.hungUp, answer.Tag("To"))
		log.Info("ending a late answer")
	}

	d := p.downstreamOf(answer, b.back)
	p.nextHops(d.toPSAP, func(hops []sip.Hop, _ error) { // The hop that has answered is always there.
		ack := b.ownRequest(sip.Ack, answer, d.routes)
		for _, hop := range ackHops(hops, isRepeated) {
			ack.Headers.Set("Via", p.layer.Transport.Via(hop, sip.NewBranch()))
			p.layer.Send(ack, hop)
		}
		if !isRepeated {
			p.layer.Deliver(b.ownRequest(sip.Bye, answer, d.routes), p.dialogPath(hops, d.toPSAP), lateBye{log})
		}
	})
}

// ownRequest makes a request of the dialog that an answer has set up.
func (b *branch) ownRequest(method string, answer *sip.Message, routes []string) *sip.Message {
	invite := b.client.Request
	number, _ := invite.CSeq()
	// The caller has sent PRACK, and maybe UPDATE, in the early dialog. A lower number
	// than theirs would be refused (RFC 3261 section 12.2.2).
	const beyondEarlyRequests = 100
	switch {
	case method == sip.Bye && b.rangReliably:
		number += beyondEarlyRequests
	case method == sip.Bye:
		number++
	}
	target, err := sip.ParseURI(sip.URIOf(answer.Headers.Get("Contact")))
	if err != nil {
		target = b.target.uri
	}
	req := sip.NewRequest(method, target.String(), invite.Headers.Get("From"), answer.Headers.Get("To"), invite.CallID(), number)
	for _, route := range routes {
		req.Headers.Add("Route", route)
	}
	req.RouteStrictly()
	return req
}

// lateBye is the transaction user of the BYE for a late answer.
type lateBye struct{ log *slog.Logger }

func (lateBye) OnResponse(*sip.Message, sip.Hop) {}

func (l lateBye) OnFailure(cause error) {
	l.log.Warn("a late answer could not be ended", "error", cause)
}
