package proxy

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestCallsOnWildcardsAndIPv6(t *testing.T) {
	for name, test := range map[string]struct{ listen, caller, dialled, psap string }{
		"wildcard":       {"0.0.0.0", "127.0.0.1", "127.0.0.1", "127.0.0.1"},
		"second address": {"0.0.0.0", "127.0.0.1", "127.0.0.2", "127.0.0.3"},
		"IPv6":           {"::1", "::1", "::1", "::1"},
		"IPv6 to IPv4":   {"::", "::1", "::1", "127.0.0.1"},
		"IPv4 to IPv6":   {"::", "127.0.0.1", "127.0.0.1", "::1"},
	} {
		for _, transport := range []string{"UDP", "TCP"} {
			t.Run(name+" on "+transport, func(t *testing.T) {
				caller, psap := newPeerAt(t, test.caller), newPeerAt(t, test.psap)
				r := newRigAt(t, net.JoinHostPort(test.listen, "0"), Config{}, Dependencies{}, routesTo(ecctl.Keep, psap.uri("ecall")))
				dialled := net.JoinHostPort(test.dialled, strconv.Itoa(int(r.Addr().Port())))
				if transport == "TCP" {
					conn, err := net.Dial("tcp", dialled)
					testkit.Check(t, err)
					caller = streamPeer(t, transport, conn)
				}
				car := caller.call(r)
				car.proxy = dialled
				car.send("INVITE", sos, body{})
				invite := psap.expect("INVITE")
				equal(t, "Request-URI", invite.URI, psap.uri("ecall"))
				wantNamed(t, invite, "Via", invite.source)
				wantNamed(t, invite, "Record-Route", invite.source)
				psap.respond(invite, 200)
				ok := car.confirm()
				equal(t, "source of the answer", ok.source, dialled)
				wantNamed(t, ok, "Record-Route", dialled)
				psap.expect("ACK")

				desk := psap.callee(r, invite)
				desk.proxy = invite.source
				car.exchange("INFO", psap)
				desk.exchange("BYE", caller)
			})
		}
	}
}

func wantNamed(t *testing.T, m message, header, addr string) {
	t.Helper()
	if !strings.Contains(m.get(header), addr+";") {
		t.Errorf("the %s of the %s does not name %s: %s", header, m.kind(), addr, m.get(header))
	}
}
