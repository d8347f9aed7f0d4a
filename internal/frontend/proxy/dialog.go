package proxy

import (
	"hash/maphash"
	"net/netip"
	"slices"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// withinDialog stands for the branch's number in a later request.
const withinDialog = -1

// dialogKey is a keyed hash of a dialog's ID as one side knows it.
type dialogKey uint64

func (p *Proxy) dialogKey(callID, localTag, remoteTag string) dialogKey {
	return dialogKey(maphash.Comparable(p.seed, [...]string{callID, localTag, remoteTag}))
}

// senderKey gives the key of the side that sent a request, or will get its response.
func (p *Proxy) senderKey(m *sip.Message) dialogKey {
	return p.dialogKey(m.CallID(), m.Tag("From"), m.Tag("To"))
}

// recipientKey gives the key of the side that a request goes to.
func (p *Proxy) recipientKey(req *sip.Message) dialogKey {
	return p.dialogKey(req.CallID(), req.Tag("To"), req.Tag("From"))
}

// dialog is what is remembered for one side's requests. It serves peers that ignore
// Record-Route but still send to us, as simple trunks do. No other call needs it.
type dialog struct {
	token routeToken
	// routed tells that a further proxy stands before the other side.
	routed bool
	// early tells that these are the caller's requests, and the PSAP has not answered.
	early bool
	// peer is the address from which a PSAP may send without its token.
	peer netip.Addr
	// moved is the other side's latest target, if that lies at another hop.
	moved *remoteTarget
}

// onDialogRequest forwards a request within a call.
func (p *Proxy) onDialogRequest(req *sip.Message, source sip.Hop) (slow func()) {
	switch token, hadToken, why := p.admit(req, source); {
	case why == nil:
		p.forwardInDialog(req, source, token, hadToken)
	case why == &unknownCall && req.Method == sip.Ack: // The ACK of a refusal has no token.
		return p.continueRinging(req, source)
	default:
		p.reject(req, source, *why)
	}
	return nil
}

func (p *Proxy) forwardInDialog(req *sip.Message, source sip.Hop, token routeToken, hadToken bool) {
	p.followTargetRefresh(req, &token)
	// Only an alias changes the headers that a response of our own is made from.
	out := req
	if token.alias != (alias{}) {
		out = req.Clone()
		token.alias.translate(out, token.from)
	}
	countHop(out)
	back := token.reverse(req.TopVia().ReplyHop(source))
	p.noteTargetRefresh(out, back.to, token.from)
	out.RouteStrictly()
	if token.withoutISUP && token.from == rtprelay.Caller {
		dropISUP(out)
	}
	p.treat(out, token, "")
	if req.Method == sip.Bye {
		p.endDialog(req, out, hadToken)
	}

	if p.needsTransaction(out, token, back) {
		if server, err := p.layer.Accept(req, source); err == nil { // Under overload it goes on without.
			p.forwardStatefully(server, out, token, back)
			return
		}
	}
	branch := p.signer.branch(req.TransactionKey(source), withinDialog)
	if token.to.Addr.IsValid() && token.fallback.IsZero() {
		p.sendOn(out, token.to, branch, back)
	} else {
		p.locateAndSendOn(out, token, branch, back)
	}
}

// endDialog takes a BYE as it came and as it goes on. If it is repeated, it needs the
// dialog again unless its token alone shows the way.
func (p *Proxy) endDialog(bye, out *sip.Message, hadToken bool) {
	key := p.senderKey(bye)
	d, _ := p.dialogs.Get(key)
	if d.early {
		p.onEarlyBye(key)
	}
	if hadToken && d.moved == nil {
		p.dialogs.Delete(key)
		p.dialogs.Delete(p.recipientKey(out))
	}
}

// isRepeatedAck reports whether an ACK has passed before, and notes that it has now.
func (p *Proxy) isRepeatedAck(ack *sip.Message) bool {
	key := ackKey{dialog: p.senderKey(ack)}
	key.cseq, _ = ack.CSeq()
	_, repeated := p.acks.Get(key)
	p.acks.Put(key, struct{}{})
	return repeated
}

type ackKey struct {
	dialog dialogKey
	cseq   uint32
}

func (p *Proxy) locateAndSendOn(out *sip.Message, token routeToken, branch string, back routeToken) {
	p.nextHops(token, func(hops []sip.Hop, err error) {
		if err != nil {
			p.log.Debug("cannot forward", "call_id", out.CallID(), "error", err)
			return
		}
		chosen := hops[:1]
		if out.Method == sip.Ack {
			chosen = ackHops(hops, p.isRepeatedAck(out))
		}
		for _, hop := range chosen {
			p.sendOn(out.Clone(), hop, branch, back)
		}
	})
}

func (p *Proxy) sendOn(out *sip.Message, hop sip.Hop, branch string, back routeToken) {
	out.Headers.Push("Via", p.via(out, hop, branch, back))
	p.layer.Send(out, hop)
}

// needsTransaction is false where the two ends' own retransmissions do, since these
// outlast a restart.
func (p *Proxy) needsTransaction(out *sip.Message, token, back routeToken) bool {
	if out.Method == sip.Ack || out.Method == sip.Cancel {
		return false
	}
	const viaSize = 200
	return back.to.Protocol != sip.UDP || token.to.Protocol != sip.UDP || !token.fallback.IsZero() ||
		out.Size()+viaSize > transaction.MaxOverUDP || p.config.credentialsFor(token.to) != nil
}

// ackHops gives the hops for an ACK, which cannot fail over: no response tells of
// its loss, and a PSAP without one hangs up (RFC 3261 section 13.3.1.4). So it goes to
// the fallback too if that is another host, or if a repeat shows that it was lost, as
// behind a NAT that maps ports. A second ACK does no harm.
func ackHops(hops []sip.Hop, isRepeated bool) []sip.Hop {
	if last := hops[len(hops)-1]; last.Addr != hops[0].Addr || isRepeated && last != hops[0] {
		return []sip.Hop{hops[0], last}
	}
	return hops[:1]
}

// admit finds a request's token, and takes our Route entry off (RFC 3261 section 16.4).
func (p *Proxy) admit(req *sip.Message, source sip.Hop) (token routeToken, hadToken bool, why *rejection) {
	var valid bool
	text, hadToken := takeToken(req)
	if hadToken {
		token, valid = p.verifyRoute(req, text)
		why = &forgedRoute
	} else {
		d, found := p.dialogs.Get(p.senderKey(req))
		token, valid = d.token, found && (p.deps.Networks.Permits(source.Addr) || source.Addr == d.peer)
		why = &unknownCall
	}
	// A PSAP may send from anywhere, but only toward the permitted networks.
	switch fromPSAP := valid && token.from == rtprelay.PSAP; {
	case fromPSAP && token.to.Addr.IsValid() && !p.deps.Networks.Permits(token.to.Addr):
		return routeToken{}, false, &forgedRoute
	case !fromPSAP && !p.deps.Networks.Permits(source.Addr):
		return routeToken{}, false, &wrongSource
	case !valid:
		return routeToken{}, false, why
	}
	return token, hadToken, nil
}

// takeToken leaves the Route entries that follow ours, and with none of ours no entry.
func takeToken(req *sip.Message) (token string, found bool) {
	// A strict router has put our entry in the Request-URI, and the target last in Route.
	if token, found = sip.Param(req.URI, tokenParam); found {
		for i, h := range slices.Backward(req.Headers) {
			if h.Is("Route") {
				req.URI, req.Headers = sip.URIOf(h.Value), slices.Delete(req.Headers, i, i+1)
				break
			}
		}
		return token, true
	}
	for {
		entry, more := req.Headers.Pop("Route")
		if token, found = tokenIn(entry); found || !more {
			return token, found
		}
	}
}

func (p *Proxy) verifyRoute(req *sip.Message, text string) (routeToken, bool) {
	if token, valid := p.signer.verify(text, routeScope(req, "From")); valid && token.from == rtprelay.Caller {
		return token, true
	}
	token, valid := p.signer.verify(text, routeScope(req, "To"))
	return token, valid && token.from == rtprelay.PSAP
}
