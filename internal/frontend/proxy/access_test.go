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
	"github.com/ecallctl/ecallctl/internal/sip"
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

func TestDialogHops(t *testing.T) {
	at := func(uri string) sip.Hop {
		hop, err := sip.ParseHop(uri)
		testkit.Check(t, err)
		return hop
	}
	udp, tcp, private := at("sip:192.0.2.1"), at("sip:192.0.2.1;transport=tcp"), at("sip:10.0.0.1")
	named, secure := at("sip:psap.example").WithAddr(udp.Addr), at("sips:psap.example").WithAddr(udp.Addr)
	for _, tc := range []struct {
		header string
		known  sip.Hop
		// want is empty if the known hop stays. Otherwise that is the fallback.
		want string
	}{
		{"<sip:a@192.0.2.9:5070;transport=TCP>;q=1", udp, "tcp:192.0.2.9:5070"},
		{"<sip:[2001:db8::1]>", udp, "udp:[2001:db8::1]:5060"},
		{"<sip:a@name.example>", udp, "udp:name.example:5060"},
		{"<sip:a@10.0.0.2>", private, "udp:10.0.0.2:5060"},
		{"<sip:a@192.0.2.1>", tcp, ""},
		{"<sip:a@192.0.2.9>", secure, ""},
		{"<sip:a@PSAP.example>", named, ""},
		{"<sip:a@10.0.0.2>", udp, ""},
		{"<sip:a@100.64.0.2>", udp, ""},
		{"<sip:a@127.0.0.1:6379>", udp, ""},
		{"<sip:a@0.0.0.0>", udp, ""},
		{"<sip:a@[fe80::1]>", udp, ""},
		{"<sip:a@192.0.2.9:99999>", udp, ""},
		{`"unclosed <`, udp, ""},
	} {
		hop, fallback := dialogHops(tc.header, tc.known)
		if tc.want == "" && (hop != tc.known || !fallback.IsZero()) || tc.want != "" && (hop.String() != tc.want || fallback != tc.known) {
			t.Errorf("%s: got %s and %s", tc.header, hop, fallback)
		}
	}
}

func TestTokenSurvivesSigningAndNoTampering(t *testing.T) {
	s, in := newSigner([]byte("key")), scope{"Via", "call", "tag"}
	hops := rapid.Custom(func(t *rapid.T) sip.Hop {
		hop := sip.Hop{Protocol: sip.TCP, Name: "psap.example", Port: rapid.Uint16Min(1).Draw(t, "port"), Flow: rapid.Uint16().Draw(t, "flow")}
		return hop.WithHost(rapid.SampledFrom([]string{"psap.example", "2001:db8::1"}).Draw(t, "host"))
	})
	testkit.Property(t, func(t *rapid.T) {
		want := routeToken{
			from: rtprelay.PSAP, to: hops.Draw(t, "to"), echo: ecctl.Tone, session: "S", testPSAP: rapid.String().Draw(t, "psap"),
			run: "R", stateful: rapid.Bool().Draw(t, "stateful"),
		}
		if rapid.Bool().Draw(t, "version 2") {
			want.fallback, want.alias, want.withoutISUP = hops.Draw(t, "fallback"), alias{2, 1}, true
		}
		token := s.appendToken(nil, &want, in)
		if got, valid := s.verify(string(token), in); !valid || got != want {
			t.Fatalf("read %+v, %v; want %+v", got, valid, want)
		}
		token[rapid.IntRange(0, len(token)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "flip")
		if _, valid := s.verify(string(token), in); valid {
			t.Fatalf("the changed token %q is valid", token)
		}
	})
}
