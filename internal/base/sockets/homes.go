package sockets

import (
	"net"
	"net/netip"
	"sync"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	// ControlSize is room for the control messages of one datagram.
	ControlSize = 128
	maxHomes    = 4096
)

// Homes remembers at which address of a wildcard socket each peer last reached
// it. The kernel would answer from the address of its route, and a peer that
// called a second or floating address would drop that (RFC 3581 section 4).
//
// A nil Homes is that of a socket with one address, and remembers nothing.
type Homes struct {
	mu     sync.RWMutex
	byPeer map[netip.Addr]netip.Addr
}

// WatchHomes has a wildcard socket report where its datagrams were sent.
func WatchHomes(conn *net.UDPConn) *Homes {
	if !AddrPort(conn.LocalAddr()).Addr().IsUnspecified() {
		return nil
	}
	// A system that refuses both is left to choose by itself.
	if ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true) != nil {
		_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	}
	return &Homes{byPeer: map[netip.Addr]netip.Addr{}}
}

// Received takes the control messages that came with a datagram.
func (h *Homes) Received(peer netip.Addr, control []byte) {
	if h == nil {
		return
	}
	var v6 ipv6.ControlMessage
	var v4 ipv4.ControlMessage
	if v6.Parse(control) != nil || v6.Dst == nil {
		_ = v4.Parse(control) // It leaves Dst empty.
		v6.Dst = v4.Dst
	}
	if home, ok := netip.AddrFromSlice(v6.Dst); ok {
		h.Note(peer, home)
	}
}

// Note remembers that a peer has reached us at home.
func (h *Homes) Note(peer, home netip.Addr) {
	if peer, home = peer.Unmap(), home.Unmap(); h == nil || h.Of(peer) == home {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.byPeer) == maxHomes {
		clear(h.byPeer) // Each peer's next message puts it back.
	}
	h.byPeer[peer] = home
}

// Of gives the address by which a peer knows us, or the zero value.
func (h *Homes) Of(peer netip.Addr) netip.Addr {
	if h == nil {
		return netip.Addr{}
	}
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.byPeer[peer]
}

// Send calls send with the control message that makes a datagram leave from the
// peer's home. If that fails, as when the address has moved to another machine,
// the home is forgotten and the datagram sent without.
func (h *Homes) Send(peer netip.Addr, send func(control []byte) error) error {
	home := h.Of(peer)
	if !home.IsValid() {
		return send(nil)
	}
	var control []byte
	if home.Is4() {
		control = (&ipv4.ControlMessage{Src: home.AsSlice()}).Marshal()
	} else {
		control = (&ipv6.ControlMessage{Src: home.AsSlice()}).Marshal()
	}
	if send(control) == nil {
		return nil
	}
	h.Note(peer, netip.Addr{})
	return send(nil)
}
