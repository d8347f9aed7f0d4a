package transport

import (
	"net"

	"golang.org/x/sys/unix"
)

// detectDeadPeer has the kernel give up on unacknowledged data in time. Go's
// keep-alives find only a peer that vanishes while nothing is in flight; else a
// half-open connection would swallow calls for a quarter of an hour.
func detectDeadPeer(conn *net.TCPConn) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return
	}
	// Without the option the connection still works.
	_ = raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(writeTimeout.Milliseconds()))
	})
}

// unread gives the memory that the input waiting in a socket takes.
func unread(fd int) int {
	// It is the first of SO_MEMINFO's figures. A failure counts as nothing.
	size, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MEMINFO)
	return size
}
