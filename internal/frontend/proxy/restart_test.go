package proxy

import (
	"context"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestCallsOutliveRestart(t *testing.T) {
	for name, secret := range map[string][]byte{"derived key": nil, "secret": []byte("shared by the nodes")} {
		t.Run(name, func(t *testing.T) {
			caller, psap, addr := newPeer(t), newPeer(t), testkit.FreeAddr(t)
			routes := routesTo(ecctl.Disable, psap.uri("a"))
			r := newRigAt(t, addr, Config{}, Dependencies{Secret: secret}, routes)
			car, desk := connect(r, caller, psap)
			ringing := caller.invite(r, body{})
			invite := ringing.arrival(psap)

			r.kill()
			r = newRigAt(t, addr, Config{}, Dependencies{Secret: secret}, routes)
			car.send("UPDATE", car.remote, sdpAt(4000, "8"))
			expectEchoOff(t, psap.expect("UPDATE"), true)
			desk.exchange("BYE", caller)
			psap.respondWith(invite, 200, sdpAt(4000, "8"))
			expectEchoOff(t, ringing.confirm(), true)
			ringing.exchange("BYE", psap)

			r.kill()
			newRigAt(t, addr, Config{}, Dependencies{Secret: []byte("another")}, routes)
			car.send("BYE", car.remote, body{})
			car.expect("403 BYE")
		})
	}
}

func TestRefusalAfterRestartDoesNotShunTheProxy(t *testing.T) {
	caller, psap, addr := newPeer(t), newPeer(t), testkit.FreeAddr(t)
	r := newRigAt(t, addr, Config{}, Dependencies{}, routesTo(ecctl.Keep, psap.uri("a")))
	car := caller.invite(r, body{})
	invite := psap.expect("INVITE")
	r.kill()
	newRigAt(t, addr, Config{}, Dependencies{}, nil)
	psap.respond(invite, 503)
	car.expect("500 INVITE")
}

// tcpPeer listens for the proxy's connections, and can open its own.
type tcpPeer struct {
	t        *testing.T
	listener *net.TCPListener
}

func listenTCP(t *testing.T) tcpPeer {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	testkit.Check(t, listener.SetDeadline(time.Now().Add(testkit.Patience)))
	return tcpPeer{t, listener}
}

func (p tcpPeer) uri() string { return "sip:a@" + p.listener.Addr().String() + ";transport=tcp" }

func (p tcpPeer) accept() *peer     { return p.over(p.listener.Accept()) }
func (p tcpPeer) dial(r *rig) *peer { return p.over(net.Dial("tcp", r.Addr().String())) }

func (p tcpPeer) over(conn net.Conn, err error) *peer {
	testkit.Check(p.t, err)
	connected := streamPeer(p.t, "TCP", conn)
	connected.addr = p.listener.Addr().String()
	return connected
}

func TestRingingCallOutlivesRestartOverTCP(t *testing.T) {
	trunk, site, addr := listenTCP(t), listenTCP(t), testkit.FreeAddr(t)
	routes := routesTo(ecctl.Keep, "sip:a@"+site.listener.Addr().String()+";transport=tcp")
	r := newRigAt(t, addr, Config{}, Dependencies{}, routes)
	car := trunk.dial(r).invite(r, body{})
	invite := site.accept().expect("INVITE")
	// Told by rport, some peers would reconnect to the port of the lost connection.
	if via := invite.get("Via"); !strings.Contains(via, addr) || strings.Contains(via, "rport") {
		t.Errorf("the Via is %s", via)
	}

	r.kill()
	r = newRigAt(t, addr, Config{}, Dependencies{}, routes)
	site.dial(r).respond(invite, 200)
	car.peer = trunk.accept()
	car.confirm()
	car.exchange("BYE", site.accept())
}

// A caller repeats its INVITE until it has a response, and so outlives a crash.
func TestNoTryingBeforeTheCallIsOffered(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	r.deciding.Lock()
	car := caller.invite(r, body{})
	time.Sleep(2 * transaction.TryingWithin)
	car.expectNone(r, "100 INVITE")
	r.deciding.Unlock()
	psap.expect("INVITE")
	car.expect("100 INVITE") // The PSAP is silent, but the trunk must not take us for dead.
}

// memoryStore is the store that two nodes share.
type memoryStore struct{ values sync.Map }

func (s *memoryStore) Get(_ context.Context, key string) ([]byte, bool, error) {
	value, found := s.values.Load(key)
	octets, _ := value.([]byte)
	return octets, found, nil
}

func (s *memoryStore) Put(_ context.Context, key string, value []byte, _ time.Duration) error {
	s.values.Store(key, value)
	return nil
}

func TestCallThatRangThroughAnotherNodeCanBeCancelled(t *testing.T) {
	caller, gateway, addr := newPeer(t), newPeer(t), testkit.FreeAddr(t)
	store := &memoryStore{}
	r := newRigAt(t, addr, Config{}, Dependencies{Store: store}, routesTo(ecctl.Keep, gateway.uri("a"), gateway.uri("b")))
	car := caller.invite(r, body{})
	first := gateway.expect("INVITE")
	gateway.respond(first, 486)
	second := gateway.another(first)
	gateway.respond(second, 180)
	testkit.Eventually(t, "the call to be shared", func() (shared bool) {
		store.values.Range(func(any, any) bool { shared = true; return false })
		return shared
	})

	r.kill()
	r = newRigAt(t, addr, Config{}, Dependencies{Store: store}, nil)
	car.send("CANCEL", sos, body{})
	cancel := gateway.expect("CANCEL")
	equal(t, "CANCEL", []string{cancel.URI, cancel.get("Call-ID"), cancel.TopVia().Branch()}, []string{second.URI, second.get("Call-ID"), second.TopVia().Branch()})
	gateway.respond(cancel, 200)
	gateway.respond(second, 487)
	car.expect("200 CANCEL")
	equal(t, "Call-ID of the 487", car.expect("487 INVITE").get("Call-ID"), car.id)

	caller.call(r).send("CANCEL", sos, body{})
	caller.expect("481 CANCEL")
}

func TestRefusalAfterRestartGetsItsAck(t *testing.T) {
	caller, psap, addr, deps := newPeer(t), newPeer(t), testkit.FreeAddr(t), Dependencies{Store: &memoryStore{}}
	r := newRigAt(t, addr, Config{}, deps, routesTo(ecctl.Keep, psap.uri("a")))
	car := caller.invite(r, body{})
	invite := psap.expect("INVITE")
	psap.respond(invite, 180)
	car.expect("180 INVITE")

	r.kill()
	newRigAt(t, addr, Config{}, deps, nil)
	psap.respond(invite, 486)
	car.to = car.expect("486 INVITE").get("To")
	// It has the INVITE's branch, as a CANCEL has.
	caller.send(addr, strings.ReplaceAll(car.request("CANCEL", sos, body{}), "CANCEL", "ACK"))
	ack := psap.expect("ACK")
	equal(t, "ACK", []string{ack.URI, ack.TopVia().Branch()}, []string{invite.URI, invite.TopVia().Branch()})
}
