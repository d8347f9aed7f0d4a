package proxy

import (
	"strings"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// A re-INVITE or UPDATE may move one side to a new Contact (RFC 3261 section 12.2),
// while the other side's route token still names the old hop. To follow any
// Request-URI would make the proxy an open relay. So it follows only a Contact that
// it has seen in the dialog, and signs that Contact to know it after a restart.

// targetParam holds a route token in a Contact.
const targetParam = "ecall-target"

// remoteTarget is a Contact and the way to it.
type remoteTarget struct {
	uri          string
	to, fallback sip.Hop
}

// noteTargetRefresh looks at a message within a call, as it will be forwarded. The
// sender is known to be reachable at a hop.
func (p *Proxy) noteTargetRefresh(m *sip.Message, known sip.Hop, from rtprelay.Side) {
	if _, method := m.CSeq(); method != sip.Invite && method != sip.Update || m.IsFailure() {
		return
	}
	contact := m.Headers.Get("Contact")
	uri, err := sip.ParseURI(sip.URIOf(contact))
	if err != nil || !uri.IsSIP() {
		return
	}
	moved := remoteTarget{uri: uri.String()}
	if from == rtprelay.Caller {
		moved.to, moved.fallback = p.callerHops(contact, known)
	} else {
		moved.to, moved.fallback = dialogHops(contact, known)
	}

	key, recipientTag := p.recipientKey(m), m.Tag("To")
	if m.Method == "" {
		key, recipientTag = p.senderKey(m), m.Tag("From")
	}
	if d, found := p.dialogs.Get(key); found {
		if d.routed || !hasMoved(contact, moved.to, d.token) {
			return
		}
		d.moved = &moved
		p.dialogs.Put(key, d)
	}
	token := routeToken{from: from.Other(), to: moved.to, fallback: moved.fallback}
	uri.Params += ";" + targetParam + "=" + string(p.signer.appendToken(nil, &token, scope{"Contact", m.CallID(), recipientTag}))
	signed := uri.String()
	if !strings.Contains(contact, "<") {
		signed = "<" + signed + ">"
	}
	m.Headers.Set("Contact", strings.Replace(contact, sip.URIOf(contact), signed, 1))
}

// hasMoved reports whether a Contact, which leads to a hop, lies elsewhere than a
// token leads.
func hasMoved(contact string, hop sip.Hop, token routeToken) bool {
	named, _ := sip.ParseHop(sip.URIOf(contact))
	isOld := func(h sip.Hop) bool {
		return h == token.to || h.Addr.IsValid() && isSamePeer(h, token.to) || h.Name != "" && h.Name == token.to.Name
	}
	return !isOld(hop) && !isOld(named)
}

// followTargetRefresh points a request's token at its Request-URI, if that is a
// Contact to which the other side has moved.
func (p *Proxy) followTargetRefresh(req *sip.Message, token *routeToken) {
	var moved *remoteTarget
	if text, signed := sip.Param(req.URI, targetParam); signed {
		target, valid := p.signer.verify(text, scope{"Contact", req.CallID(), req.Tag("From")})
		if uri, err := sip.ParseURI(req.URI); err == nil && valid && target.from == token.from {
			req.URI = strings.Replace(uri.String(), ";"+targetParam+"="+text, "", 1)
			moved = &remoteTarget{req.URI, target.to, target.fallback}
		}
	} else if d, _ := p.dialogs.Get(p.senderKey(req)); d.moved != nil && d.moved.uri == req.URI {
		moved = d.moved
	}
	if moved != nil && req.Headers.Index("Route") < 0 {
		token.to, token.fallback = moved.to, moved.fallback
	}
}
