package redirect

import (
	"net"
	"strconv"
	"testing"
)

// A connected socket, like a firewall, takes answers only from where it asked.
func TestWildcardAnswersFromTheAddressThatWasAsked(t *testing.T) {
	r := newRigAt(t, "0.0.0.0:0", Config{}, Dependencies{})
	for _, host := range []string{"127.0.0.1", "127.0.0.2", "127.0.0.3", "::1"} {
		conn, err := net.Dial("udp", net.JoinHostPort(host, strconv.Itoa(int(r.Addr().Port()))))
		if err != nil {
			t.Skipf("this system has no %s: %v", host, err)
		}
		newClient(t, conn).call(host)
	}
}
