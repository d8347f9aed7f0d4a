package sip

import (
	"cmp"
	"crypto/rand"
	"net/netip"
	"strconv"
	"strings"
)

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
func (v Via) Branch() string { return v.Param("branch") }

// Param gives a parameter, or "".
func (v Via) Param(name string) string {
	value, _ := Param(v.params, name)
	return value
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
		return netip.AddrPortFrom(source.Addr(), UDP.DefaultPort())
	}
	return source
}

// ReplyHop gives the hop for the responses to a request that came from source.
// Over TCP and TLS that is its connection, or else the port that the Via names.
func (v Via) ReplyHop(source Hop) Hop {
	if source.Protocol == UDP {
		return HopAt(UDP, v.ReplyTo(source.AddrPort()))
	}
	source.Flow, source.Port = source.Port, cmp.Or(v.Port(), source.Protocol.DefaultPort())
	return source
}

// StampVia tells the sender of a request where it came from, if its Via asks for
// that or names another address (RFC 3261 section 18.2.1, RFC 3581).
func (m *Message) StampVia(source netip.AddrPort) {
	top := m.Headers.Index("Via")
	if top < 0 {
		return
	}
	v := ReadVia(m.Headers[top].Value)
	host, _ := v.hostPort()
	named, _ := netip.ParseAddr(host)
	received := source.Addr().WithZone("")
	if named == received && !v.wantsRport() {
		return
	}

	value := append(make([]byte, 0, 256), v.hop...)
	for rest := v.params; rest != ""; {
		var param string
		param, rest = Cut(rest, ';')
		switch name, _ := Cut(param, '='); {
		case strings.EqualFold(name, "rport"):
			value = strconv.AppendUint(append(value, ";rport="...), uint64(source.Port()), 10)
		case !strings.EqualFold(name, "received"):
			value = append(append(value, ';'), param...)
		}
	}
	value = received.AppendTo(append(value, ";received="...))
	if v.others != "" {
		value = append(append(value, ", "...), v.others...)
	}
	m.Headers[top].Value = string(value)
}

// BranchCookie begins every branch (RFC 3261 section 8.1.1.7).
const BranchCookie = "z9hG4bK"

// NewBranch gives a branch that no other request has.
func NewBranch() string { return BranchCookie + rand.Text() }

// TransactionKey is the same for a request, its retransmissions, its CANCEL and
// the ACK of its refusal. It goes beyond RFC 3261 section 17.2.3, so that peers
// whose branches are not unique lose no call, and no other host can cancel one.
type TransactionKey struct {
	Protocol       Protocol
	Source         netip.Addr
	Branch, CallID string
	CSeq           uint32
}

// TransactionKey gives the key of a request that came from source.
func (m *Message) TransactionKey(source Hop) TransactionKey {
	number, _ := m.CSeq()
	return TransactionKey{source.Protocol, source.Addr, m.TopVia().Branch(), m.CallID(), number}
}

// Append writes the key as text. Branches are derived from it, so it must stay
// the same from one release to the next.
func (k TransactionKey) Append(dst []byte) []byte {
	dst = k.Source.AppendTo(appendAll(dst, string(k.Protocol), " "))
	return strconv.AppendUint(appendAll(dst, " ", k.Branch, " ", k.CallID, " "), uint64(k.CSeq), 10)
}
