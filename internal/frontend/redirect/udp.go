package redirect

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
)

const (
	maxDatagram = 1 << 16
	// receiveBuffer rides out a burst or a pause of a few thousand calls. The
	// kernel grants at most net.core.rmem_max.
	receiveBuffer = 8 << 20
	// maxParallelUDP bounds the slow decisions in progress.
	maxParallelUDP = 2048
)

// udpLink reads and writes with blocking system calls. Through Go's poller every
// datagram, sent or received, wakes a thread that wakes another, which costs as
// much CPU as all the rest of a call.
type udpLink struct {
	file    *os.File // owns fd, and is closed only after the last use of it
	fd      int
	isIPv4  bool // else IPv6, which takes IPv4 peers as mapped addresses
	homes   *sockets.Homes
	stopped atomic.Bool

	incoming datagrams
	yielded  time.Duration
}

// newUDPLink takes the socket away from conn, and so from the poller.
func newUDPLink(conn *net.UDPConn) (*udpLink, error) {
	defer conn.Close()
	_ = conn.SetReadBuffer(receiveBuffer) // The default size works too.
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	l := &udpLink{isIPv4: conn.LocalAddr().(*net.UDPAddr).IP.To4() != nil, homes: sockets.WatchHomes(conn)}
	failed := raw.Control(func(fd uintptr) { l.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err = errors.Join(failed, err); err != nil {
		return nil, err
	}
	// The timeout ends a read on systems where stop does not.
	err = errors.Join(unix.SetNonblock(l.fd, false),
		unix.SetsockoptTimeval(l.fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Sec: 1}))
	if l.file = os.NewFile(uintptr(l.fd), "udp"); err != nil {
		return nil, errors.Join(err, l.file.Close())
	}
	return l, nil
}

func (s *Server) serveUDP() {
	defer s.udp.file.Close()
	_ = s.pump(s.udp, maxParallelUDP) // Only stop ends it.
}

// stop ends reading. Answers can still be sent.
func (l *udpLink) stop() {
	l.stopped.Store(true)
	if raw, err := l.file.SyscallConn(); err == nil {
		// Linux wakes the reader although it reports ENOTCONN.
		_ = raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RD) })
	}
}

func (*udpLink) transport() transport { return overUDP }

func (l *udpLink) receive(buffer []byte) ([]byte, netip.AddrPort, error) {
	l.yield()
	for l.incoming.buffered() || !l.stopped.Load() {
		// A read fails on the timeout, on a signal, or for one datagram.
		if data, from, ok := l.incoming.read(l.fd, l.homes); ok {
			return append(buffer[:0], data...), from, nil
		}
	}
	return nil, netip.AddrPort{}, net.ErrClosed
}

func addrFrom6(octets [16]byte, zone uint32) netip.Addr {
	addr := netip.AddrFrom16(octets).Unmap()
	if zone == 0 {
		return addr
	}
	return addr.WithZone(strconv.Itoa(int(zone)))
}

// yield shows the runtime that the reader is no hog. A goroutine that only ever
// blocks in system calls has its processor taken every 10 ms, and each time the
// runtime's monitor thread then polls busily for a while.
func (l *udpLink) yield() {
	if now := sinceStart(); now-l.yielded > 8*time.Millisecond {
		l.yielded = now
		runtime.Gosched()
	}
}

func (l *udpLink) send(response []byte, to netip.AddrPort) error {
	var target syscall.Sockaddr
	if l.isIPv4 {
		target = &syscall.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
	} else {
		v6 := &syscall.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port())}
		if zone := to.Addr().Zone(); zone != "" {
			index, _ := strconv.Atoi(zone) // as addrFrom6 wrote it
			v6.ZoneId = uint32(index)
		}
		target = v6
	}
	// Waiting for room would let one unreachable peer hold up the others.
	return l.homes.Send(to.Addr(), func(control []byte) error {
		if control == nil {
			return os.NewSyscallError("sendto", syscall.Sendto(l.fd, response, syscall.MSG_DONTWAIT, target))
		}
		return os.NewSyscallError("sendmsg", syscall.Sendmsg(l.fd, response, control, target, syscall.MSG_DONTWAIT))
	})
}
