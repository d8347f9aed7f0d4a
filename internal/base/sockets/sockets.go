// Package sockets holds what listeners share: binding ports and reading addresses.
package sockets

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
)

// ListenBoth binds one port for UDP and TCP (RFC 3261 section 18.2.1). Where the
// kernel picks the port, it may be taken for UDP, and another is tried.
func ListenBoth(addr string) (*net.UDPConn, *net.TCPListener, error) {
	wanted, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, nil, err
	}
	for tries := 20; ; tries-- {
		tcp, err := net.ListenTCP("tcp", wanted)
		if err != nil {
			return nil, nil, err
		}
		udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(AddrPort(tcp.Addr())))
		if err == nil {
			return udp, tcp, nil
		}
		_ = tcp.Close()
		if wanted.Port != 0 || tries == 0 || !errors.Is(err, syscall.EADDRINUSE) {
			return nil, nil, err
		}
	}
}

// AddrPort converts a UDP or TCP address; see [Unmap].
func AddrPort(addr net.Addr) netip.AddrPort {
	if ip, ok := addr.(interface{ AddrPort() netip.AddrPort }); ok {
		return Unmap(ip.AddrPort())
	}
	return netip.AddrPort{}
}

// Unmap undoes how a dual-stack socket writes an IPv4 address.
func Unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
