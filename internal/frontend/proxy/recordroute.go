package proxy

import (
	"cmp"
	"slices"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// recordRoute makes the entry by which a peer sends its later requests to us.
func (p *Proxy) recordRoute(admits pass, peer sipstack.Hop, in scope) sipgo.Header {
	uri := p.stack.LocalHop(peer).URI()
	uri.UriParams.Add("lr", "")
	uri.UriParams.Add(passParam, p.signer.seal(admits, in))
	return sipgo.NewHeader("Record-Route", "<"+uri.String()+">")
}

func tokenOf(entry sipgo.Header) (token string, found bool) {
	return sip.Param(sip.URI(entry.Value()), passParam)
}

// downstream is what a response tells of the way to the PSAP.
type downstream struct {
	// routes are the Record-Route entries beyond us, the nearest first.
	routes []string
	hop    sipstack.Hop
	// ours is our entry, and toCaller its pass, if the PSAP returned it.
	ours     sipgo.Header
	toCaller pass
}

func (p *Proxy) downstreamOf(res *sipgo.Response, offered sipstack.Hop) downstream {
	var d downstream
	for _, entry := range res.GetHeaders("Record-Route") {
		if token, found := tokenOf(entry); found {
			if admits, valid := p.signer.open(token, routeScope(res, "From")); valid && admits.from == rtprelay.PSAP {
				d.ours, d.toCaller = entry, admits
				break
			}
		}
		d.routes = slices.Insert(d.routes, 0, entry.Value())
	}
	next := sipstack.Value(res, "Contact")
	if len(d.routes) > 0 {
		next = d.routes[0]
	}
	d.hop = dialogHop(next, offered)
	return d
}

// routeCaller swaps our Record-Route entry for one that leads to the PSAP (RFC
// 3261 section 16.7, step 8). Only now is it known where that is.
func (p *Proxy) routeCaller(res *sipgo.Response, headers []sipgo.Header, back pass) []sipgo.Header {
	d := p.downstreamOf(res, back.offered)
	in := routeScope(res, "From")
	toPSAP := pass{from: rtprelay.Caller, to: d.hop, echo: back.echo, session: back.session}
	toCaller := cmp.Or(d.toCaller, pass{from: rtprelay.PSAP, to: back.to, echo: back.echo, session: back.session})
	p.dialogs.put(dialogKey(in, tag(res, "To")), dialog{toPSAP, toCaller})

	entry := p.recordRoute(toPSAP, back.to, in)
	if at := slices.Index(headers, d.ours); at >= 0 {
		headers[at] = entry
		return headers
	}
	return append(headers, entry)
}

// callerHop gives where the PSAP's requests go: never outside the networks that
// may start calls.
func (p *Proxy) callerHop(invite *sipgo.Request) sipstack.Hop {
	source := sipstack.ReplyHop(invite)
	next := cmp.Or(sipstack.Value(invite, "Record-Route"), sipstack.Value(invite, "Contact"))
	if hop := dialogHop(next, source); p.networks.Permits(hop.Addr()) {
		return hop
	}
	return source
}

// dialogHop follows a peer's Contact or Record-Route if that is a sound address.
// Otherwise it stays with the hop that is known to work, so that a bad header
// loses no call, and a peer can neither make us look up names, nor leave TLS,
// nor reach this machine's own services.
func dialogHop(header string, known sipstack.Hop) sipstack.Hop {
	first, _ := sip.Cut(header, ',')
	hop, err := sipstack.ParseHop(sip.URI(first))
	addr := hop.Addr()
	sound := addr.IsGlobalUnicast()
	if known.Addr().IsLoopback() {
		sound = addr.IsLoopback()
	}
	if err != nil || !sound || known.Transport == sipstack.TLS {
		return known
	}
	hop.Host = addr.String()
	// Many peers leave ";transport=tcp" out of their Contact.
	if known.Transport == sipstack.TCP && (hop.SameEndpoint(known) || known.Flow != 0 && addr == known.Addr()) {
		hop.Transport, hop.Flow = sipstack.TCP, known.Flow
	}
	return hop
}
