//go:build !linux

package sipstack

import "net"

// detectDeadPeer leaves it to Go's keep-alives and the system's defaults.
func detectDeadPeer(*net.TCPConn) {}

// unread cannot be told here, so the reader is taken to keep up.
func unread(*net.UDPConn) int { return 0 }
