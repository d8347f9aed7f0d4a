//go:build !linux

package transport

import (
	"net/netip"
	"syscall"
)

// datagrams receives from a socket one datagram at a time.
type datagrams struct{ buffer [maxDatagram]byte }

func (*datagrams) buffered() bool { return false }
func (*datagrams) wasFull() bool  { return false }

// read waits for a datagram, which is valid until the next call. The system
// is left to choose the source of the answer.
func (d *datagrams) read(fd int, _ *localAddrs) (data []byte, from netip.AddrPort, ok bool) {
	size, source, _ := syscall.Recvfrom(fd, d.buffer[:], 0)
	switch source := source.(type) {
	case *syscall.SockaddrInet4:
		return d.buffer[:size], netip.AddrPortFrom(netip.AddrFrom4(source.Addr), uint16(source.Port)), true
	case *syscall.SockaddrInet6:
		return d.buffer[:size], netip.AddrPortFrom(addrFrom6(source.Addr, source.ZoneId), uint16(source.Port)), true
	}
	return nil, netip.AddrPort{}, false
}
