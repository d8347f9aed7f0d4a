//go:build !linux

package sipstack

import "net"

// detectDeadPeer leaves it to Go's keep-alives and the system's defaults.
func detectDeadPeer(*net.TCPConn) {}
