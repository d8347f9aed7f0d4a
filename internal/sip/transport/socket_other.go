//go:build !linux

package transport

import "net"

// detectDeadPeer leaves it to the write deadline and Go's keep-alives.
func detectDeadPeer(*net.TCPConn) {}

func unread(int) int { return 0 }
