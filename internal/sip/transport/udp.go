package transport

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	maxDatagram = 1 << 16
	// socketBuffer rides out a burst or a pause of a few thousand calls. The
	// kernel grants at most net.core.rmem_max and wmem_max.
	socketBuffer = 8 << 20
)

// udpSocket reads and writes with blocking system calls. Through Go's poller every
// datagram, sent or received, wakes a thread that wakes another, which costs as
// much CPU as all the rest of a call.
type udpSocket struct {
	addr    netip.AddrPort
	isIPv4  bool // else IPv6, which takes IPv4 peers as mapped addresses
	locals  *localAddrs
	stopped atomic.Bool

	// mu keeps the descriptor from being closed, and reused, during a system call.
	mu sync.RWMutex
	fd int // -1 once closed

	incoming datagrams
	yielded  time.Duration
}

// newUDPSocket takes the socket away from conn, and so from the poller.
func newUDPSocket(conn *net.UDPConn) (*udpSocket, error) {
	defer conn.Close()
	// The default sizes work too.
	_, _ = conn.SetReadBuffer(socketBuffer), conn.SetWriteBuffer(socketBuffer)
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &udpSocket{addr: sockets.AddrPort(conn.LocalAddr()), locals: watchLocalAddrs(conn)}
	s.isIPv4 = s.addr.Addr().Is4()
	failed := raw.Control(func(fd uintptr) { s.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err = errors.Join(failed, err); err != nil {
		return nil, err
	}
	err = unix.SetNonblock(s.fd, false)
	if runtime.GOOS != "linux" { // Only there is stop known to end a read.
		err = errors.Join(err, unix.SetsockoptTimeval(s.fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Sec: 1}))
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

// stop ends reading. Datagrams can still be sent.
func (s *udpSocket) stop() {
	s.stopped.Store(true)
	s.mu.RLock()
	defer s.mu.RUnlock()
	_ = unix.Shutdown(s.fd, unix.SHUT_RD) // Linux wakes the reader although it reports ENOTCONN.
}

func (s *udpSocket) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	fd := s.fd
	if fd < 0 {
		return nil
	}
	s.fd = -1
	return os.NewSyscallError("close", unix.Close(fd))
}

func (s *udpSocket) receive() ([]byte, sip.Hop, error) {
	s.yield()
	s.mu.RLock()
	defer s.mu.RUnlock()
	for s.incoming.buffered() || !s.stopped.Load() {
		// A read fails on the timeout, on a signal, or for one datagram.
		if data, from, ok := s.incoming.read(s.fd, s.locals); ok {
			return data, sip.HopAt(sip.UDP, from), nil
		}
	}
	return nil, sip.Hop{}, net.ErrClosed
}

func (s *udpSocket) busy() bool { return s.incoming.wasFull() && s.unread() > busyAbove }

func (s *udpSocket) unread() int {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return unread(s.fd)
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
func (s *udpSocket) yield() {
	if now := sinceStart(); now-s.yielded > 8*time.Millisecond {
		s.yielded = now
		runtime.Gosched()
	}
}

var errOtherFamily = errors.New("an IPv4 socket cannot reach an IPv6 address")

// send does not wait for room, or one unreachable peer could hold up the others.
func (s *udpSocket) send(wire []byte, to netip.AddrPort) error {
	var target syscall.Sockaddr
	switch {
	case !s.isIPv4:
		zone, _ := strconv.Atoi(cmp.Or(to.Addr().Zone(), "0")) // as addrFrom6 wrote it
		target = &syscall.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port()), ZoneId: uint32(zone)}
	case to.Addr().Is4():
		target = &syscall.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
	default:
		return errOtherFamily
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	if local := s.locals.of(to.Addr()); local.IsValid() {
		if syscall.Sendmsg(s.fd, wire, leaveFrom(local), target, syscall.MSG_DONTWAIT) == nil {
			return nil
		}
		s.locals.note(to.Addr(), netip.Addr{}) // The address may have moved to another machine.
	}
	return os.NewSyscallError("sendto", syscall.Sendto(s.fd, wire, syscall.MSG_DONTWAIT, target))
}
