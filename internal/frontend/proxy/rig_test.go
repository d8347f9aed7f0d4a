package proxy

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

// never is a timeout that no test reaches, however loaded the machine.
const never = time.Hour

// rig is a proxy with fixed routes.
type rig struct {
	*Proxy
	t       testing.TB
	routes  []engine.Route
	decided atomic.Int32
	// deciding, while it is locked, holds up decisions.
	deciding sync.Mutex
	records  chan engine.Decision
}

func (r *rig) Decide(_ context.Context, call setup.Call) engine.Decision {
	r.deciding.Lock()
	defer r.deciding.Unlock()
	r.decided.Add(1)
	if call.Probe != nil {
		call.Class = ecflags.Test
	}
	return engine.Decision{Call: call, Routes: r.routes}
}

func (r *rig) Record(decision engine.Decision) {
	select {
	case r.records <- decision:
	default:
	}
}

// routesTo names the PSAPs a, b, c.
func routesTo(echo ecctl.Treatment, uris ...string) (routes []engine.Route) {
	for i, uri := range uris {
		routes = append(routes, engine.Route{PSAP: string(rune('a' + i)), URI: uri, Echo: echo})
	}
	return routes
}

func newRig(t testing.TB, config Config, routes []engine.Route) *rig {
	return newRigAt(t, "127.0.0.1:0", config, Dependencies{}, routes)
}

func newRigAt(t testing.TB, addr string, config Config, deps Dependencies, routes []engine.Route) *rig {
	t.Helper()
	r := &rig{t: t, routes: routes, records: make(chan engine.Decision, 256)}
	deps.Decider, deps.Recorder = r, r
	if config.ResponseTimeout == 0 {
		config.ResponseTimeout = never
	}
	if config.AnswerTimeout == 0 {
		config.AnswerTimeout = never
	}
	var err error
	r.Proxy, err = Listen(addr, config, deps)
	testkit.Check(t, err)
	t.Cleanup(r.kill)
	return r
}

func (r *rig) kill() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_ = r.Shutdown(ctx)
}

func (r *rig) recorded() engine.Decision { return receive(r.t, r.records, "a record") }

// expectOutcome checks the next record, written like "200 a:refused:486 b:answered:200".
func (r *rig) expectOutcome(want string) engine.Outcome {
	r.t.Helper()
	outcome := *r.recorded().Outcome
	got := fmt.Sprint(outcome.Status)
	for _, a := range outcome.Attempts {
		got += strings.TrimSuffix(fmt.Sprintf(" %s:%s:%d", a.PSAP, a.Result, a.Status), ":0")
	}
	equal(r.t, "outcome", got, want)
	return outcome
}

func receive[T any](t testing.TB, from <-chan T, what string) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(testkit.Patience):
		t.Fatalf("waited in vain for %s", what)
		panic("unreachable")
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// peer is a caller or PSAP that a test drives message by message. It shares no
// code with the proxy's stack.
type peer struct {
	t         testing.TB
	transport string
	addr      string
	write     func(wire []byte, to string) error
	close     func() error // of a connection
	inbox     chan message
}

type message struct {
	sip.Message
	wire   []byte
	source string
}

func (m message) get(name string) string { return m.Headers.Get(name) }

// kind is like "INVITE" or "200 INVITE".
func (m message) kind() string {
	if m.Method != "" {
		return m.Method
	}
	return fmt.Sprint(m.Status, " ", strings.Fields(m.get("CSeq"))[1])
}

func newPeer(t testing.TB) *peer { return newPeerAt(t, "127.0.0.1") }

func newPeerAt(t testing.TB, ip string) *peer { return newPeerOn(t, net.JoinHostPort(ip, "0")) }

func newPeerOn(t testing.TB, addr string) *peer {
	t.Helper()
	conn, err := net.ListenPacket("udp", addr)
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		t.Skipf("this system has no %s: %v", addr, err)
	}
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	p := &peer{t: t, transport: "UDP", addr: conn.LocalAddr().String(), inbox: make(chan message, 1024)}
	p.write = func(wire []byte, to string) error {
		addr, _ := net.ResolveUDPAddr("udp", to)
		_, err := conn.WriteTo(wire, addr)
		return err
	}
	go func() {
		for buffer := make([]byte, 65535); ; {
			size, source, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			p.deliver(buffer[:size], source)
		}
	}()
	return p
}

func dialPeer(t testing.TB, r *rig) *peer {
	conn, err := net.Dial("tcp", r.Addr().String())
	testkit.Check(t, err)
	return streamPeer(t, "TCP", conn)
}

func streamPeer(t testing.TB, transport string, conn net.Conn) *peer {
	t.Cleanup(func() { conn.Close() })
	p := &peer{t: t, transport: transport, close: conn.Close, addr: conn.LocalAddr().String(), inbox: make(chan message, 1024)}
	p.write = func(wire []byte, _ string) error {
		_, err := conn.Write(wire)
		return err
	}
	go func() {
		for reader := sip.NewReader(conn); ; {
			wire, err := reader.Next()
			if err != nil {
				return
			}
			p.deliver(wire, conn.RemoteAddr())
		}
	}()
	return p
}

func (p *peer) deliver(wire []byte, source net.Addr) {
	wire = bytes.Clone(wire)
	if m, err := sip.Parse(wire); err == nil {
		p.inbox <- message{m, wire, source.String()}
	}
}

func (p *peer) uri(user string) string { return "sip:" + user + "@" + p.addr }

func (p *peer) send(to, wire string) {
	p.t.Helper()
	testkit.Check(p.t, p.write([]byte(wire), to))
}

// expect gives the next message of a kind, and skips others such as retransmissions.
func (p *peer) expect(kind string) message {
	p.t.Helper()
	for {
		if m := receive(p.t, p.inbox, kind); m.kind() == kind {
			return m
		}
	}
}

// expectNone fails if a message of the kind has come, or comes before the answer
// to an OPTIONS that is sent now.
func (p *peer) expectNone(r *rig, kind string) {
	p.t.Helper()
	ping := p.call(r)
	ping.send("OPTIONS", "sip:proxy", body{})
	for {
		m := receive(p.t, p.inbox, "the answer to OPTIONS")
		if m.get("Call-ID") == ping.id {
			return
		}
		if m.kind() == kind {
			p.t.Fatalf("got an unwanted %s", kind)
		}
	}
}

type body struct{ contentType, content string }

func (b body) wire() string {
	head := fmt.Sprintf("Content-Length: %d\r\n\r\n", len(b.content))
	if b.contentType != "" {
		head = "Content-Type: " + b.contentType + "\r\n" + head
	}
	return head + b.content
}

func (p *peer) tag() string {
	return strings.NewReplacer(".", "", ":", "", "[", "", "]", "").Replace(p.addr)
}

func (p *peer) response(req message, status int, b body) string {
	wire := fmt.Sprintf("SIP/2.0 %d Reason\r\n", status)
	for _, h := range req.Headers {
		if _, tagged := sip.Param(h.Value, "tag"); h.Is("To") && !tagged {
			h.Value += ";tag=" + p.tag()
		}
		if h.Is("Via") || h.Is("Record-Route") || h.Is("From") || h.Is("To") || h.Is("Call-ID") || h.Is("CSeq") {
			wire += h.Name + ": " + h.Value + "\r\n"
		}
	}
	return wire + "Contact: <" + p.uri("psap") + ">\r\n" + b.wire()
}

func (p *peer) respond(req message, status int) { p.respondWith(req, status, body{}) }

func (p *peer) respondWith(req message, status int, b body) {
	p.t.Helper()
	p.send(req.source, p.response(req, status, b))
}

// respondAnd responds with further header lines.
func (p *peer) respondAnd(req message, status int, headers ...string) {
	p.t.Helper()
	p.send(req.source, strings.Replace(p.response(req, status, body{}), "Contact: ", strings.Join(headers, "\r\n")+"\r\nContact: ", 1))
}

// respondFrom responds with another Contact.
func (p *peer) respondFrom(req message, status int, contact string) {
	p.t.Helper()
	p.send(req.source, strings.Replace(p.response(req, status, body{}), "<"+p.uri("psap")+">\r\nContent-", contact+"\r\nContent-", 1))
}

// another gives the next INVITE that is no retransmission of an earlier one.
func (p *peer) another(earlier ...message) message {
	p.t.Helper()
	for {
		invite := p.expect("INVITE")
		if !slices.ContainsFunc(earlier, func(m message) bool { return m.get("Via") == invite.get("Via") }) {
			return invite
		}
	}
}

// call is one side's view of a call.
type call struct {
	*peer
	proxy, id, from, to string
	remote, route       string
	// extra holds whole header lines for the next requests.
	extra  string
	cseq   int
	branch string
}

func (p *peer) call(r *rig) *call {
	return &call{peer: p, proxy: r.Addr().String(), id: rand.Text(), from: "<sip:car@trunk.example>;tag=car", to: "<urn:service:sos>"}
}

func (c *call) request(method, uri string, b body) string {
	if method != "CANCEL" {
		c.branch = "z9hG4bK" + rand.Text()
	}
	if method != "CANCEL" && method != "ACK" {
		c.cseq++
	}
	wire := fmt.Sprintf("%s %s SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=%s\r\nMax-Forwards: 70\r\nFrom: %s\r\nTo: %s\r\n"+
		"Call-ID: %s\r\nCSeq: %d %[1]s\r\nContact: <%[10]s>\r\n", method, uri, c.transport, c.addr, c.branch, c.from, c.to, c.id, c.cseq, c.uri("car"))
	if c.route != "" {
		wire += "Route: " + c.route + "\r\n"
	}
	return wire + c.extra + b.wire()
}

func (c *call) send(method, uri string, b body) {
	c.t.Helper()
	c.peer.send(c.proxy, c.request(method, uri, b))
}

const sos = "urn:service:sos.ecall.automatic"

func (p *peer) invite(r *rig, b body) *call {
	c := p.call(r)
	c.send("INVITE", sos, b)
	return c
}

// confirm takes the 200 and sends the ACK.
func (c *call) confirm() message {
	c.t.Helper()
	ok := c.expect("200 INVITE")
	c.to, c.remote, c.route = ok.get("To"), sip.URIOf(ok.get("Contact")), ok.get("Record-Route")
	c.send("ACK", c.remote, body{})
	return ok
}

// callee gives the PSAP's view of a call.
func (p *peer) callee(r *rig, invite message) *call {
	return &call{
		peer: p, proxy: r.Addr().String(), id: invite.get("Call-ID"), from: invite.get("To") + ";tag=" + p.tag(), to: invite.get("From"),
		remote: sip.URIOf(invite.get("Contact")), route: invite.get("Record-Route"),
	}
}

// connect sets up a call, and gives both sides of it.
func connect(r *rig, caller, psap *peer) (car, desk *call) {
	r.t.Helper()
	car = caller.invite(r, body{})
	invite := psap.expect("INVITE")
	psap.respond(invite, 200)
	car.confirm()
	psap.expect("ACK")
	return car, psap.callee(r, invite)
}

// exchange sends a request within the call, which the other side answers with 200.
func (c *call) exchange(method string, other *peer) {
	c.t.Helper()
	c.send(method, c.remote, body{})
	other.respond(other.expect(method), 200)
	c.expect("200 " + method)
}
