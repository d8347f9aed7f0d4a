package redirect

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sipmsg"
)

const defaultPort = 5060

// via is the first entry of the first Via header:
//
//	SIP/2.0/UDP host:5060;branch=z9hG4bK1;rport, SIP/2.0/TCP other
//	`------ hop --------' `----- params -----'  `---- others ---'
//	            `sentBy-'
type via struct {
	hop, sentBy, params, others string
}

func readVia(headers sipmsg.Headers) via {
	var v via
	top, others := sipmsg.Cut(headers.Get("Via"), ',')
	v.hop, v.params = sipmsg.Cut(top, ';')
	v.others = others
	protocol := strings.TrimSpace(v.hop[strings.LastIndexByte(v.hop, '/')+1:])
	if blank := strings.IndexAny(protocol, " \t"); blank >= 0 {
		v.sentBy = strings.TrimSpace(protocol[blank:])
	}
	return v
}

func (v via) hostPort() (host, port string) {
	host = v.sentBy
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		host, port = host[:colon], host[colon+1:]
	}
	return strings.Trim(host, "[] \t"), strings.TrimSpace(port)
}

func (v via) wantsRport() bool {
	_, found := sipmsg.Param(v.params, "rport")
	return found
}

// replyTo tells where a datagram's answer goes (RFC 3261 section 18.2.2, RFC
// 3581). It is always the source's address, whatever host or maddr the Via names.
func (v via) replyTo(source netip.AddrPort) netip.AddrPort {
	if v.sentBy == "" || v.wantsRport() {
		return source
	}
	_, written := v.hostPort()
	if written == "" {
		return netip.AddrPortFrom(source.Addr(), defaultPort)
	}
	if port, err := strconv.ParseUint(written, 10, 16); err == nil && port != 0 {
		return netip.AddrPortFrom(source.Addr(), uint16(port))
	}
	return source
}

// append writes the header's value, telling the peer where its request came
// from if it asked or named another address (RFC 3261 section 18.2.1).
func (v via) append(dst []byte, source netip.AddrPort) []byte {
	host, _ := v.hostPort()
	named, _ := netip.ParseAddr(host)
	received := source.Addr().WithZone("")
	tell := named != received || v.wantsRport()

	dst = append(dst, v.hop...)
	for rest := v.params; rest != ""; {
		var param string
		param, rest = sipmsg.Cut(rest, ';')
		switch name, _ := sipmsg.Cut(param, '='); {
		case strings.EqualFold(name, "rport"):
			dst = strconv.AppendUint(append(dst, ";rport="...), uint64(source.Port()), 10)
		case !tell || !strings.EqualFold(name, "received"):
			dst = append(append(dst, ';'), param...)
		}
	}
	if tell {
		dst = received.AppendTo(append(dst, ";received="...))
	}
	if v.others != "" {
		dst = append(append(dst, ", "...), v.others...)
	}
	return dst
}
