package sipstack

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// Transport is spelt as in a Via header.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
	TLS Transport = "TLS"
)

func (t Transport) defaultPort() uint16 { return uint16(sipgo.DefaultPort(string(t))) }

// Hop is where a message goes next, or came from.
type Hop struct {
	Transport Transport
	// Host is a name, or an address without brackets.
	Host string
	// Port is 0 if it is left to DNS or the transport's default.
	Port uint16
	// Flow, if set, is the port from which the peer has connected to us. That
	// connection is used for as long as it is open.
	Flow uint16
}

// HopOf gives the hop that a sip: or sips: URI names.
func HopOf(uri sipgo.Uri) (Hop, error) {
	hop := Hop{Host: strings.Trim(uri.Host, "[]"), Port: uint16(uri.Port)}
	if hop.Host == "" || int(hop.Port) != uri.Port {
		return Hop{}, fmt.Errorf("%q names no host and port: write it like sip:psap@192.0.2.7:5060", uri.String())
	}
	transport, _ := sip.Param(uri.UriParams.ToString(';'), "transport")
	switch hop.Transport = cmp.Or(Transport(strings.ToUpper(transport)), UDP); {
	case hop.Transport != UDP && hop.Transport != TCP && hop.Transport != TLS:
		return Hop{}, fmt.Errorf("%q asks for the transport %q: use udp, tcp or tls", uri.String(), transport)
	case uri.IsEncrypted():
		hop.Transport = TLS
	}
	return hop, nil
}

// ParseHop is [HopOf] for a URI in text.
func ParseHop(text string) (Hop, error) {
	uri, err := ParseURI(text)
	if err != nil {
		return Hop{}, err
	}
	return HopOf(uri)
}

// ParseURI reads a URI of any scheme that is fit for a request line.
func ParseURI(text string) (sipgo.Uri, error) {
	var uri sipgo.Uri
	if strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r == '<' || r == '>' }) {
		return uri, fmt.Errorf("%q is no URI: leave out blanks and angle brackets", text)
	}
	if err := sipgo.ParseUri(text, &uri); err != nil {
		return uri, fmt.Errorf("%q is no URI (%w): write it like sip:psap@192.0.2.7:5060", text, err)
	}
	return uri, nil
}

// URI gives the hop as a sip: URI with no user.
func (h Hop) URI() sipgo.Uri {
	uri := sipgo.Uri{Scheme: "sip", Host: h.Host, Port: int(h.Port)}
	if h.Transport != UDP {
		uri.UriParams.Add("transport", strings.ToLower(string(h.Transport)))
	}
	return uri
}

// Addr gives the hop's address, or the zero value if Host is a name.
func (h Hop) Addr() netip.Addr {
	addr, _ := netip.ParseAddr(h.Host)
	return addr.Unmap()
}

// SameEndpoint reports whether two hops name one host and port.
func (h Hop) SameEndpoint(other Hop) bool {
	return strings.EqualFold(h.hostPort(), other.hostPort())
}

func (h Hop) String() string { return strings.ToLower(string(h.Transport)) + ":" + h.hostPort() }

func (h Hop) hostPort() string {
	return net.JoinHostPort(h.Host, strconv.Itoa(int(cmp.Or(h.Port, h.Transport.defaultPort()))))
}

// SourceOf gives the hop from which a received message came.
func SourceOf(msg sipgo.Message) Hop {
	source, _ := netip.ParseAddrPort(msg.Source())
	return hopAt(Transport(msg.Transport()), source)
}

// ReplyHop gives the hop for responses to a received request (RFC 3261 section
// 18.2.2, RFC 3581). Its host is always the request's true source.
func ReplyHop(req *sipgo.Request) Hop {
	hop, via := SourceOf(req), sip.ReadVia(Value(req, "Via"))
	if hop.Transport == UDP {
		return hopAt(UDP, via.ReplyTo(hop.addrPort()))
	}
	hop.Flow, hop.Port = hop.Port, cmp.Or(via.Port(), hop.Transport.defaultPort())
	return hop
}

func (h Hop) addrPort() netip.AddrPort { return netip.AddrPortFrom(h.Addr(), h.Port) }

func hopAt(transport Transport, addr netip.AddrPort) Hop {
	return Hop{Transport: transport, Host: addr.Addr().Unmap().String(), Port: addr.Port()}
}

// LocalHop gives the hop at which a peer reaches us, for Contact and
// Record-Route. Without a TLS listener, a TLS peer is offered TCP.
func (s *Stack) LocalHop(peer Hop) Hop {
	local := hopAt(peer.Transport, s.Addr())
	switch {
	case peer.Transport == TLS && s.tls != nil:
		local = hopAt(TLS, s.TLSAddr())
	case peer.Transport == TLS:
		local.Transport = TCP
	}
	if s.options.Advertise != "" {
		local.Host = s.options.Advertise
	} else if local.Addr().IsUnspecified() {
		if facing, err := s.facing(peer); err == nil {
			local.Host = facing.String()
		}
	}
	return local
}

// facing prefers the address at which the peer has reached us.
func (s *Stack) facing(hop Hop) (netip.Addr, error) {
	peer, err := s.resolver.resolve(s.ctx, hop)
	if home := s.homes.Of(peer.Addr()); err != nil || home.IsValid() {
		return home, err
	}
	return Facing(peer)
}

// Facing gives the address of ours from which packets to a peer would leave.
func Facing(peer netip.AddrPort) (netip.Addr, error) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer)) // sends nothing
	if err != nil {
		return netip.Addr{}, err
	}
	defer conn.Close()
	return sockets.AddrPort(conn.LocalAddr()).Addr(), nil
}
