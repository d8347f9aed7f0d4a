package transport

import (
	"net"
	"net/netip"
	"sync"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/ecallctl/ecallctl/internal/base/recent"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
)

const (
	// controlSize is room for the control messages of one datagram.
	controlSize = 128
	maxPeers    = 4096
)

// localAddrs remembers at which address of a wildcard socket each peer last
// reached it. The kernel would answer from the address of its route, and a peer
// that called a second or floating address would drop that (RFC 3581 section 4).
//
// A nil localAddrs is that of a socket with one address, and remembers nothing.
type localAddrs struct {
	mu     sync.RWMutex
	byPeer recent.Map[netip.Addr, netip.Addr]
}

// watchLocalAddrs has a wildcard socket report where its datagrams were sent.
func watchLocalAddrs(conn *net.UDPConn) *localAddrs {
	if !sockets.AddrPort(conn.LocalAddr()).Addr().IsUnspecified() {
		return nil
	}
	// A system that refuses both is left to choose by itself.
	if ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true) != nil {
		_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	}
	return &localAddrs{byPeer: recent.Map[netip.Addr, netip.Addr]{Limit: maxPeers}}
}

// received takes the control messages that came with a datagram.
func (l *localAddrs) received(peer netip.Addr, control []byte) {
	if l == nil {
		return
	}
	var v6 ipv6.ControlMessage
	var v4 ipv4.ControlMessage
	if v6.Parse(control) != nil || v6.Dst == nil {
		_ = v4.Parse(control) // It leaves Dst empty.
		v6.Dst = v4.Dst
	}
	if local, ok := netip.AddrFromSlice(v6.Dst); ok {
		l.note(peer, local)
	}
}

// note remembers that a peer has reached us at an address.
func (l *localAddrs) note(peer, local netip.Addr) {
	peer, local = peer.Unmap(), local.Unmap()
	if l == nil || l.of(peer) == local {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.byPeer.Put(peer, local)
}

// of gives the address by which a peer knows us, or the zero value.
func (l *localAddrs) of(peer netip.Addr) netip.Addr {
	if l == nil {
		return netip.Addr{}
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	local, _ := l.byPeer.Get(peer)
	return local
}

// leaveFrom gives the control message that makes a datagram leave from an address.
func leaveFrom(local netip.Addr) []byte {
	if local.Is4() {
		return (&ipv4.ControlMessage{Src: local.AsSlice()}).Marshal()
	}
	return (&ipv6.ControlMessage{Src: local.AsSlice()}).Marshal()
}
