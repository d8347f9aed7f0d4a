package proxy

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// recordRoute makes the entry by which a peer sends its later requests to us. The
// scheme is that of the peer's own URI (RFC 3261 section 16.6, step 4).
func (p *Proxy) recordRoute(admits routeToken, peer sip.Hop, scheme string, in scope) string {
	local := p.layer.Transport.LocalHop(peer)
	uri := local.URI()
	if scheme == "sips" && local.Protocol == sip.TLS {
		uri.Scheme, uri.Params = scheme, ""
	}
	entry := append(uri.Append(append(make([]byte, 0, 256), '<')), ";lr;"+tokenParam+"="...)
	return string(append(p.signer.appendToken(entry, &admits, in), '>'))
}

// tokenIn finds the token in a Route or Record-Route entry.
func tokenIn(entry string) (token string, found bool) { return sip.Param(sip.URIOf(entry), tokenParam) }

// downstream is what a response tells of the way to the PSAP.
type downstream struct {
	// routes are the Record-Route entries beyond us, the nearest first.
	routes []string
	toPSAP routeToken
	// ours is the place of our entry, and toCaller its token, if the PSAP returned it.
	ours     int
	toCaller routeToken
}

func (p *Proxy) downstreamOf(res *sip.Message, back routeToken) downstream {
	d := downstream{ours: -1, toPSAP: back.reverse(back.offered)}
	d.toCaller = d.toPSAP.reverse(back.to)
	for i, h := range res.Headers {
		if !h.Is("Record-Route") {
			continue
		}
		if text, found := tokenIn(h.Value); found {
			if token, valid := p.signer.verify(text, routeScope(res, "From")); valid && token.from == rtprelay.PSAP {
				d.ours, d.toCaller = i, token
				break
			}
		}
		d.routes = slices.Insert(d.routes, 0, h.Value)
	}
	next := res.Headers.Get("Contact")
	if len(d.routes) > 0 {
		next = d.routes[0]
	}
	d.toPSAP.to, d.toPSAP.fallback = dialogHops(next, back.offered)
	return d
}

// routeCaller swaps our Record-Route entry for one that leads to the PSAP (RFC
// 3261 section 16.7, step 8). Only now is it known where that is.
func (p *Proxy) routeCaller(res *sip.Message, back routeToken) {
	d := p.downstreamOf(res, back)
	callerTag, psapTag := res.Tag("From"), res.Tag("To")
	beyondUs := res.Headers[d.ours+1:].Index("Record-Route") >= 0
	p.dialogs.Put(p.dialogKey(res.CallID(), psapTag, callerTag), dialog{token: d.toCaller, routed: beyondUs, peer: d.toPSAP.to.Addr})
	back.alias.translate(res, rtprelay.PSAP)
	p.dialogs.Put(p.dialogKey(res.CallID(), callerTag, psapTag), dialog{token: d.toPSAP, routed: len(d.routes) > 0, early: res.IsProvisional()})

	entry := p.recordRoute(d.toPSAP, back.to, "sip", scope{"Route", res.CallID(), callerTag})
	if d.ours >= 0 {
		res.Headers[d.ours].Value = entry
	} else {
		res.Headers.Add("Record-Route", entry)
	}
}

// nearestHop gives the header that names where requests to an INVITE's sender go.
func nearestHop(invite *sip.Message) string {
	return cmp.Or(invite.Headers.Get("Record-Route"), invite.Headers.Get("Contact"))
}

// callerHops is [dialogHops] for the PSAP's requests, which never go outside the
// networks that may start calls.
func (p *Proxy) callerHops(header string, known sip.Hop) (hop, fallback sip.Hop) {
	hop, fallback = dialogHops(header, known)
	if hop.Addr.IsValid() && !p.deps.Networks.Permits(hop.Addr) {
		return known, sip.Hop{}
	}
	return hop, fallback
}

// dialogHops follows a peer's Contact or Record-Route, and keeps the hop that is
// known to work as the fallback, since the peer may be behind NAT. It stays with
// that hop alone if the header is bad, or would have us leave TLS.
func dialogHops(header string, known sip.Hop) (hop, fallback sip.Hop) {
	first, _ := sip.Cut(header, ',')
	hop, err := sip.ParseHop(sip.URIOf(first))
	// Of the servers that share a name, only one has the call.
	sameName := hop.Name != "" && hop.Name == known.Name && (hop.Port == 0 || hop.Port == known.Port)
	if err != nil || known.Protocol == sip.TLS || sameName || hop.Addr.IsValid() && (!isSound(hop.Addr, known.Addr) || isSamePeer(hop, known)) {
		return known, sip.Hop{}
	}
	return hop, known
}

// isSamePeer allows for the many peers that leave ";transport=tcp" out of their Contact.
func isSamePeer(hop, known sip.Hop) bool {
	if known.Protocol == sip.TCP {
		return hop.Addr == known.Addr && (hop.Port == known.Port || known.Flow != 0)
	}
	return hop.Protocol == known.Protocol && hop.AddrPort() == known.AddrPort()
}

// sharedAddressSpace lies behind a carrier's NAT (RFC 6598).
var sharedAddressSpace = netip.MustParsePrefix("100.64.0.0/10")

// isSound reports whether a peer at one address may send us to another. It may name
// neither this machine's own services nor, from outside, a private network.
func isSound(named, peer netip.Addr) bool {
	isPrivate := func(addr netip.Addr) bool { return addr.IsPrivate() || sharedAddressSpace.Contains(addr) }
	if peer.IsLoopback() {
		return named.IsLoopback()
	}
	return named.IsGlobalUnicast() && (isPrivate(peer) || !isPrivate(named))
}

// nextHops gives found the addresses for a token's messages, the fallback last.
func (p *Proxy) nextHops(token routeToken, found func([]sip.Hop, error)) {
	p.layer.Resolve(token.to, func(hops []sip.Hop, err error) {
		if token.fallback.IsZero() {
			found(hops, err)
			return
		}
		for i, hop := range hops {
			if isSamePeer(hop, token.fallback) {
				found(append(p.soundHops(hops[:i], token), token.fallback), nil)
				return
			}
		}
		found(append(p.soundHops(hops, token), token.fallback), nil)
	})
}

// soundHops checks the addresses that a peer's name has led to.
func (p *Proxy) soundHops(hops []sip.Hop, token routeToken) []sip.Hop {
	return slices.DeleteFunc(hops, func(hop sip.Hop) bool {
		return !isSound(hop.Addr, token.fallback.Addr) || token.from == rtprelay.PSAP && !p.deps.Networks.Permits(hop.Addr)
	})
}
