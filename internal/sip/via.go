package sip

import (
	"net/netip"
	"strconv"
	"strings"
)

const defaultPort = 5060

// Via is the value of a Via header, split at its first entry:
//
//	SIP/2.0/UDP host:5060;branch=z9hG4bK1;rport, SIP/2.0/TCP other
//	`------ hop --------' `----- params -----'  `---- others ---'
//	            `sentBy-'
type Via struct {
	hop, sentBy, params, others string
}

// ReadVia splits the value of a message's first Via header.
func ReadVia(value string) Via {
	var v Via
	top, others := Cut(value, ',')
	v.hop, v.params = Cut(top, ';')
	v.others = others
	protocol := strings.TrimSpace(v.hop[strings.LastIndexByte(v.hop, '/')+1:])
	if blank := strings.IndexAny(protocol, " \t"); blank >= 0 {
		v.sentBy = strings.TrimSpace(protocol[blank:])
	}
	return v
}

func (v Via) hostPort() (host, port string) {
	host = v.sentBy
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		host, port = host[:colon], host[colon+1:]
	}
	return strings.Trim(host, "[] \t"), strings.TrimSpace(port)
}

// SentBy gives the sender's host and port, as written.
func (v Via) SentBy() string { return v.sentBy }

// Port gives the sender's port, or 0 if it named no usable one.
func (v Via) Port() uint16 {
	_, written := v.hostPort()
	port, err := strconv.ParseUint(written, 10, 16)
	if err != nil {
		return 0
	}
	return uint16(port)
}

// Branch gives the branch parameter, or "".
func (v Via) Branch() string {
	branch, _ := Param(v.params, "branch")
	return branch
}

func (v Via) wantsRport() bool {
	_, found := Param(v.params, "rport")
	return found
}

// ReplyTo tells where a datagram's answer goes (RFC 3261 section 18.2.2, RFC
// 3581). It is always the source's address, whatever host or maddr the Via names.
func (v Via) ReplyTo(source netip.AddrPort) netip.AddrPort {
	if v.sentBy == "" || v.wantsRport() {
		return source
	}
	if port := v.Port(); port != 0 {
		return netip.AddrPortFrom(source.Addr(), port)
	}
	if _, written := v.hostPort(); written == "" {
		return netip.AddrPortFrom(source.Addr(), defaultPort)
	}
	return source
}

// Append writes the header's value, telling the peer where its request came
// from if it asked or named another address (RFC 3261 section 18.2.1).
func (v Via) Append(dst []byte, source netip.AddrPort) []byte {
	host, _ := v.hostPort()
	named, _ := netip.ParseAddr(host)
	received := source.Addr().WithZone("")
	tell := named != received || v.wantsRport()

	dst = append(dst, v.hop...)
	for rest := v.params; rest != ""; {
		var param string
		param, rest = Cut(rest, ';')
		switch name, _ := Cut(param, '='); {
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
