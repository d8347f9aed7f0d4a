package proxy

import (
	"crypto/tls"
	"crypto/x509"
	"net/http/httptest"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

var trunkOnly = access.Networks{{Prefix: netip.MustParsePrefix("127.0.0.1/32")}}

func TestOnlyPermittedSourcesStartCalls(t *testing.T) {
	caller, psap := newPeer(t), newPeerAt(t, "127.0.0.2")
	r := newRigAt(t, "127.0.0.1:0", Config{}, Dependencies{Networks: trunkOnly}, routesTo(ecctl.Keep, psap.uri("a")))
	psap.invite(r, body{})
	psap.expect("403 INVITE")
	equal(t, "decisions", r.decided.Load(), 0)

	car, desk := connect(r, caller, psap)
	stolen := *car
	stolen.peer = newPeerAt(t, "127.0.0.3")
	stolen.send("BYE", stolen.remote, body{})
	stolen.expect("403 BYE")

	desk.exchange("INFO", caller)
	desk.exchange("BYE", caller)
}

func TestNoOpenRelay(t *testing.T) {
	caller, psap, bystander := newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	elsewhere := bystander.uri("x")

	preloaded := caller.call(r)
	preloaded.route = "<" + elsewhere + ";lr>"
	preloaded.send("INVITE", elsewhere, body{})
	invite := psap.expect("INVITE")
	equal(t, "Route", invite.get("Route"), "")
	psap.respond(invite, 200)
	preloaded.confirm()

	// A true pass leads to the call's own peer, whatever else the request says.
	car, desk := preloaded, psap.callee(r, invite)
	for _, side := range []struct {
		*call
		other *peer
	}{{car, psap}, {desk, caller}} {
		side.remote, side.route = elsewhere, side.route+", <"+elsewhere+";lr>"
		side.exchange("INFO", side.other)
	}

	for _, tc := range []struct {
		change func(*call)
		want   string
	}{
		{func(c *call) { c.id = "another" }, "403 INFO"},
		{func(c *call) { c.from += "2" }, "403 INFO"},
		{func(c *call) { c.route = desk.route }, "403 INFO"},
		{func(c *call) { c.route = strings.Replace(c.route, "ecall=1.", "ecall=1.A", 1) }, "403 INFO"},
		{func(c *call) { c.id, c.route = "another", "<sip:"+c.proxy+";lr>" }, "481 INFO"},
		{func(c *call) { c.to = "<sip:x@y>" }, "405 INFO"},
	} {
		forged := *car
		tc.change(&forged)
		forged.send("INFO", elsewhere, body{})
		forged.expect(tc.want)
	}

	// Nor do responses go where their Via says.
	secondVia := regexp.MustCompile(`Via: SIP/2.0/UDP ` + caller.addr)
	redirected := secondVia.ReplaceAllString(psap.response(invite, 200, body{}), "Via: SIP/2.0/UDP "+bystander.addr)
	psap.send(car.proxy, strings.Replace(redirected, "ecall=1.", "ecall=1.A", 1))
	psap.send(car.proxy, redirected)
	caller.expect("200 INVITE")
	bystander.expectNone(r, "200 INVITE")
	equal(t, "messages at the bystander", len(bystander.inbox), 0)
}

func TestPeersThatIgnoreRecordRoute(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	car, desk := connect(r, caller, psap)
	car.route, desk.route = "", ""
	desk.exchange("INFO", caller)
	car.exchange("BYE", psap)
}

func TestTLSOnBothSides(t *testing.T) {
	issuer := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	issuer.Close()
	server, client := &tls.Config{Certificates: issuer.TLS.Certificates}, &tls.Config{RootCAs: x509.NewCertPool()}
	client.RootCAs.AddCert(issuer.Certificate())
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server)
	testkit.Check(t, err)
	defer listener.Close()
	routes := routesTo(ecctl.Keep, "sips:a@"+listener.Addr().String())

	r := newRigAt(t, "127.0.0.1:0", Config{}, Dependencies{TLSAddr: "127.0.0.1:0", TLS: server, ClientTLS: client}, routes)
	conn, err := tls.Dial("tcp", r.TLSAddr().String(), client)
	testkit.Check(t, err)
	caller := streamPeer(t, "TLS", conn)
	car := caller.invite(r, body{})
	accepted, err := listener.Accept()
	testkit.Check(t, err)
	psap := streamPeer(t, "TLS", accepted)
	invite := psap.expect("INVITE")
	psap.respond(invite, 200)
	if route := car.confirm().get("Record-Route"); !strings.Contains(route, r.TLSAddr().String()+";transport=tls") {
		t.Errorf("Record-Route %s leaves TLS", route)
	}
	psap.expect("ACK")
	psap.callee(r, invite).exchange("BYE", caller)

	distrustful := newRig(t, Config{}, routes)
	newPeer(t).invite(distrustful, body{})
	accepted, err = listener.Accept()
	testkit.Check(t, err)
	streamPeer(t, "TLS", accepted)
	if note := distrustful.expectOutcome("503 a:unreachable").Note; !strings.Contains(note, "certificate") {
		t.Errorf("the note %q does not name the cause", note)
	}
}

func TestDialogHop(t *testing.T) {
	udp := sipstack.Hop{Transport: sipstack.UDP, Host: "192.0.2.1", Port: 5060}
	tcp := sipstack.Hop{Transport: sipstack.TCP, Host: "192.0.2.1"}
	secure := sipstack.Hop{Transport: sipstack.TLS, Host: "psap.example"}
	for _, tc := range []struct {
		header string
		known  sipstack.Hop
		want   string
	}{
		{"<sip:a@192.0.2.9:5070;transport=TCP>;q=1", udp, "tcp:192.0.2.9:5070"},
		{"<sip:[2001:db8::1]>", udp, "udp:[2001:db8::1]:5060"},
		{"<sip:a@192.0.2.1>", tcp, "tcp:192.0.2.1:5060"},
		{"<sip:a@192.0.2.9>", secure, "tls:psap.example:5061"},
		{"<sip:a@name.example>", udp, "udp:192.0.2.1:5060"},
		{"<sip:a@127.0.0.1:6379>", udp, "udp:192.0.2.1:5060"},
		{"<sip:a@0.0.0.0>", udp, "udp:192.0.2.1:5060"},
		{"<sip:a@[fe80::1]>", udp, "udp:192.0.2.1:5060"},
		{"<sip:a@192.0.2.9:99999>", udp, "udp:192.0.2.1:5060"},
		{`"unclosed <`, udp, "udp:192.0.2.1:5060"},
	} {
		equal(t, tc.header, dialogHop(tc.header, tc.known).String(), tc.want)
	}
}

func TestPassSurvivesSealingAndNoTampering(t *testing.T) {
	s, in := signer{key: []byte("key")}, scope{"Via", "call", "tag"}
	testkit.Property(t, func(t *rapid.T) {
		hop := sipstack.Hop{
			Transport: sipstack.TCP, Host: rapid.SampledFrom([]string{"psap.example", "2001:db8::1"}).Draw(t, "host"),
			Port: rapid.Uint16().Draw(t, "port"), Flow: rapid.Uint16().Draw(t, "flow"),
		}
		want := pass{from: rtprelay.PSAP, to: hop, echo: ecctl.Tone, session: "S", testPSAP: rapid.String().Draw(t, "psap"), run: "R", watched: rapid.Bool().Draw(t, "watched")}
		token := []byte(s.seal(want, in))
		if got, valid := s.open(string(token), in); !valid || got != want {
			t.Fatalf("opened %+v, %v; want %+v", got, valid, want)
		}
		token[rapid.IntRange(0, len(token)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "flip")
		if _, valid := s.open(string(token), in); valid {
			t.Fatalf("the changed pass %q is valid", token)
		}
	})
}
