package sip

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
)

// Protocol is a transport protocol, spelt as in a Via header.
type Protocol string

// The protocols.
const (
	UDP Protocol = "UDP"
	TCP Protocol = "TCP"
	TLS Protocol = "TLS"
)

// DefaultPort gives the port for a URI or Via that names none.
func (p Protocol) DefaultPort() uint16 {
	if p == TLS {
		return 5061
	}
	return 5060
}

// Hop is where a message goes next, or came from.
type Hop struct {
	// Protocol and Port may be left to DNS until the hop has an address.
	Protocol Protocol
	Port     uint16
	// Name is the host name, if there is one. It stays when the address has been
	// found, since a TLS certificate must show it.
	Name string
	Addr netip.Addr
	// Flow, if set, is the port from which the peer has connected to us. That
	// connection is used for as long as it is open.
	Flow uint16
}

// HopAt gives the hop at an address.
func HopAt(protocol Protocol, addr netip.AddrPort) Hop {
	return Hop{Protocol: protocol, Addr: addr.Addr().Unmap(), Port: addr.Port()}
}

// ParseHop gives the hop that a sip: or sips: URI names.
func ParseHop(text string) (Hop, error) {
	uri, err := ParseURI(text)
	if err != nil {
		return Hop{}, err
	}
	return uri.Hop()
}

// Hop gives what the URI itself says of its hop (RFC 3263 section 4).
func (u URI) Hop() (Hop, error) {
	if !u.IsSIP() {
		return Hop{}, fmt.Errorf("%q names no host and port: %s", u.String(), uriAdvice)
	}
	transport, _ := u.Param("transport")
	hop := Hop{Protocol: Protocol(strings.ToUpper(transport)), Port: u.Port}
	switch {
	case hop.Protocol != "" && hop.Protocol != UDP && hop.Protocol != TCP && hop.Protocol != TLS:
		return Hop{}, fmt.Errorf("%q asks for the transport %q: use udp, tcp or tls", u.String(), transport)
	case u.Scheme == "sips":
		hop.Protocol = TLS
	}
	host := u.Host
	if maddr, _ := u.Param("maddr"); isHost(strings.Trim(maddr, "[]")) {
		host = strings.Trim(maddr, "[]")
	}
	return hop.WithHost(host), nil
}

// WithHost gives the hop with a name or an address in text.
func (h Hop) WithHost(host string) Hop {
	if addr, err := netip.ParseAddr(host); err == nil {
		return h.WithAddr(addr)
	}
	h.Name, h.Addr = strings.ToLower(host), netip.Addr{}
	return h
}

// WithAddr gives the hop at an address, with the defaults for what was left open.
func (h Hop) WithAddr(addr netip.Addr) Hop {
	h.Addr, h.Protocol = addr.Unmap(), cmp.Or(h.Protocol, UDP)
	h.Port = cmp.Or(h.Port, h.Protocol.DefaultPort())
	return h
}

// IsZero reports whether the hop names nothing.
func (h Hop) IsZero() bool { return h.Name == "" && !h.Addr.IsValid() }

// AddrPort gives the address and port.
func (h Hop) AddrPort() netip.AddrPort { return netip.AddrPortFrom(h.Addr, h.Port) }

// Host gives the address in text, or else the name.
func (h Hop) Host() string {
	if h.Addr.IsValid() {
		return h.Addr.String()
	}
	return h.Name
}

// URI gives the hop as a sip: URI with no user.
func (h Hop) URI() URI {
	uri := URI{Scheme: "sip", Host: h.Host(), Port: h.Port}
	if h.Protocol == TCP || h.Protocol == TLS {
		uri.Params = ";transport=" + strings.ToLower(string(h.Protocol))
	}
	return uri
}

// AppendHostPort writes the hop as in the sent-by of a Via.
func (h Hop) AppendHostPort(dst []byte) []byte {
	if h.Addr.IsValid() {
		return netip.AddrPortFrom(h.Addr.WithZone(""), h.Port).AppendTo(dst)
	}
	return appendHostPort(dst, h.Name, cmp.Or(h.Port, h.Protocol.DefaultPort()))
}

func (h Hop) String() string {
	return strings.ToLower(string(cmp.Or(h.Protocol, UDP))) + ":" + string(h.AppendHostPort(nil))
}
