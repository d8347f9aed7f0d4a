package transport

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

const batchSize = 16

// datagrams receives all that waits in a socket with one recvmmsg(2). Calls come
// in bursts, and a system call costs as much as reading an INVITE.
type datagrams struct {
	next, count int
	headers     [batchSize]mmsghdr
	vectors     [batchSize]unix.Iovec
	sources     [batchSize]unix.RawSockaddrInet6 // or an Inet4, which is shorter
	controls    [batchSize][controlSize]byte
	buffers     *[batchSize][maxDatagram]byte
}

type mmsghdr struct {
	unix.Msghdr
	size uint32
}

func (d *datagrams) buffered() bool { return d.next < d.count }

// wasFull reports whether the last read may have left datagrams in the socket.
func (d *datagrams) wasFull() bool { return d.count == batchSize }

// read waits for a datagram, which is valid until the next call.
func (d *datagrams) read(fd int, locals *localAddrs) (data []byte, from netip.AddrPort, ok bool) {
	if !d.buffered() && !d.fill(fd) {
		return nil, netip.AddrPort{}, false
	}
	i := d.next
	d.next++
	header, source := &d.headers[i], &d.sources[i]
	if header.Namelen == 0 { // The socket has been shut down.
		return nil, netip.AddrPort{}, false
	}
	header.Namelen = unix.SizeofSockaddrInet6

	addr := addrFrom6(source.Addr, source.Scope_id)
	if source.Family == unix.AF_INET {
		addr = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(source)).Addr)
	}
	locals.received(addr, d.controls[i][:header.Controllen])
	header.SetControllen(controlSize)
	var port [2]byte
	binary.NativeEndian.PutUint16(port[:], source.Port)
	return d.buffers[i][:header.size], netip.AddrPortFrom(addr, binary.BigEndian.Uint16(port[:])), true
}

func (d *datagrams) fill(fd int) bool {
	if d.buffers == nil {
		d.link()
	}
	receive := func(most, flags uintptr) (uintptr, unix.Errno) {
		count, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, uintptr(fd), uintptr(unsafe.Pointer(&d.headers)), most, flags, 0, 0)
		return count, errno
	}
	count, errno := receive(batchSize, unix.MSG_WAITFORONE)
	if errno == unix.EINVAL { // A sandbox's kernel may not know the flag.
		count, errno = receive(1, 0)
	}
	if errno != 0 {
		return false
	}
	d.next, d.count = 0, int(count)
	return count > 0
}

// link points each header at its buffers and its address.
func (d *datagrams) link() {
	d.buffers = new([batchSize][maxDatagram]byte)
	for i := range d.headers {
		d.vectors[i].Base = &d.buffers[i][0]
		d.vectors[i].SetLen(maxDatagram)
		d.headers[i].Msghdr = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&d.sources[i])), Namelen: unix.SizeofSockaddrInet6,
			Iov: &d.vectors[i], Iovlen: 1, Control: &d.controls[i][0],
		}
		d.headers[i].SetControllen(controlSize)
	}
}
