package testkit

import (
	"net"
	"net/netip"
	"os/exec"
	"strconv"
	"testing"
)

// DNS is a dnsmasq on loopback that knows only the domain "test".
type DNS struct {
	*Process
	Addr netip.AddrPort
}

// StartDNS serves the records that dnsmasq's options describe.
func StartDNS(t testing.TB, records ...string) *DNS {
	t.Helper()
	d := &DNS{Addr: netip.MustParseAddrPort(FreeAddr(t))}
	d.Restart(t, records...)
	return d
}

// Restart serves other records at the same address.
func (d *DNS) Restart(t testing.TB, records ...string) {
	t.Helper()
	if d.Process != nil {
		d.Kill()
	}
	options := []string{
		"--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/test/",
		"--bind-interfaces", "--listen-address=127.0.0.1", "--port=" + strconv.Itoa(int(d.Addr.Port())),
	}
	d.Process = Start(t, exec.Command(Peer(t, "dnsmasq", "dnsmasq-base"), append(options, records...)...))
	Eventually(t, "dnsmasq to listen", func() bool {
		conn, err := net.Dial("tcp", d.Addr.String())
		return err == nil && conn.Close() == nil
	})
}
