package testkit

import (
	"net"
	"net/netip"
	"os"
	"testing"
	"time"
)

// SocketDir is like t.TempDir, with a path short enough for a Unix socket.
func SocketDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "sock")
	Check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// UDP is a port on loopback at which a test plays a peer by hand.
type UDP struct {
	t    testing.TB
	conn *net.UDPConn
}

// ListenUDP opens a port at a loopback address until the test ends.
func ListenUDP(t testing.TB, host string) UDP {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(host)})
	Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return UDP{t, conn}
}

// Addr tells where the port is.
func (u UDP) Addr() netip.AddrPort { return netip.MustParseAddrPort(u.conn.LocalAddr().String()) }

// Send sends a datagram.
func (u UDP) Send(to netip.AddrPort, datagram string) {
	u.t.Helper()
	_, err := u.conn.WriteToUDPAddrPort([]byte(datagram), to)
	Check(u.t, err)
}

// Receive waits for a datagram.
func (u UDP) Receive() (datagram string, from netip.AddrPort) {
	u.t.Helper()
	Check(u.t, u.conn.SetReadDeadline(time.Now().Add(Patience)))
	buffer := make([]byte, 1<<16)
	size, from, err := u.conn.ReadFromUDPAddrPort(buffer)
	Check(u.t, err)
	return string(buffer[:size]), from
}

// Expect waits for a datagram, which must be the one given, and tells its sender.
func (u UDP) Expect(want string) netip.AddrPort {
	u.t.Helper()
	got, from := u.Receive()
	if got != want {
		u.t.Fatalf("got %.500q, want %.500q", got, want)
	}
	return from
}
