package proxy

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func (p *peer) port() uint16 { return netip.MustParseAddrPort(p.addr).Port() }

func TestStrictRouters(t *testing.T) {
	caller, sbc := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, sbc.uri("a")))
	car := caller.invite(r, body{})
	invite := sbc.expect("INVITE")
	answer := strings.Replace(sbc.response(invite, 200, body{}), "Record-Route: ", "Record-Route: <"+sbc.uri("call7")+">, ", 1)
	sbc.send(invite.source, strings.Replace(answer, sbc.uri("psap"), "sip:taker@psap.invalid", 1))
	ok := car.expect("200 INVITE")
	ours := slices.Collect(ok.Headers.List("Record-Route"))[1]

	// The caller is strict too, and so puts our entry in the Request-URI.
	car.to, car.route = ok.get("To"), "<"+sbc.uri("call7")+">, <sip:taker@psap.invalid>"
	car.send("ACK", sip.URIOf(ours), body{})
	ack := sbc.expect("ACK")
	equal(t, "Request-URI and Route", append([]string{ack.URI}, slices.Collect(ack.Headers.List("Route"))...),
		[]string{sbc.uri("call7"), "<sip:taker@psap.invalid>"})
}

func TestContactWithAName(t *testing.T) {
	caller, balancer, psap := newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, balancer.uri("a")))
	for contact, reached := range map[string]*peer{fmt.Sprint("<sip:psap@localhost:", psap.port(), ">"): psap, "<sip:psap@lost.invalid>": balancer} {
		car := caller.invite(r, body{})
		balancer.respondFrom(car.arrival(balancer), 200, contact)
		car.confirm()
		equal(t, "Request-URI", reached.expect("ACK").URI, sip.URIOf(contact))
		car.exchange("BYE", reached)
	}
}

func TestPSAPBehindNAT(t *testing.T) {
	caller, psap, inside := newPeer(t), newPeer(t), newPeerAt(t, "127.0.0.9")
	r := newRig(t, Config{ResponseTimeout: 5 * soon}, routesTo(ecctl.Keep, psap.uri("a")))
	car := caller.invite(r, body{})
	psap.respondFrom(psap.expect("INVITE"), 200, "<"+inside.uri("psap")+">")
	car.confirm()
	psap.expect("ACK")
	inside.expect("ACK") // It could have been another host of the PSAP.
	car.exchange("BYE", psap)
}

func TestTargetRefresh(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		caller, psap, second, addr := newPeer(t), newPeer(t), newPeerAt(t, "127.0.0.2"), testkit.FreeAddr(t)
		r := newRigAt(t, addr, Config{}, Dependencies{}, routesTo(ecctl.Keep, psap.uri("a")))
		car, desk := connect(r, caller, psap)
		desk.send("UPDATE", desk.remote, body{})
		equal(t, "a Contact that has not moved", caller.expect("UPDATE").get("Contact"), "<"+psap.uri("car")+">")

		desk.peer = second
		desk.send("INVITE", desk.remote, body{})
		refresh := caller.expect("INVITE")
		caller.respond(refresh, 200)
		second.expect("200 INVITE")
		car.remote = second.uri("car")
		if restarts {
			r.kill()
			newRigAt(t, addr, Config{}, Dependencies{}, nil)
			car.remote = sip.URIOf(refresh.get("Contact"))
		}
		bye := car.request("BYE", car.remote, body{})
		for range 2 { // The first may be lost.
			caller.send(car.proxy, bye)
			equal(t, "Request-URI", second.expect("BYE").URI, second.uri("car"))
		}
	}
}

func TestCallerMovesOnlyWithinThePermittedNetworks(t *testing.T) {
	caller, psap, moved, outside := newPeer(t), newPeer(t), newPeer(t), newPeerAt(t, "127.0.0.2")
	r := newRigAt(t, "127.0.0.1:0", Config{}, Dependencies{Networks: trunkOnly}, routesTo(ecctl.Keep, psap.uri("a")))
	_, desk := connect(r, caller, psap)
	for _, step := range []struct{ named, reached *peer }{{outside, caller}, {moved, moved}} {
		desk.send("UPDATE", "sip:car@trunk.example", body{})
		caller.respondFrom(caller.expect("UPDATE"), 200, "<"+step.named.uri("car")+">")
		desk.remote = sip.URIOf(psap.expect("200 UPDATE").get("Contact"))
		desk.exchange("INFO", step.reached)
	}
	equal(t, "messages outside", len(outside.inbox), 0)
}

func TestPSAPBehindANATThatMapsPorts(t *testing.T) {
	caller, psap, unmapped := newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	car := caller.invite(r, body{})
	invite := psap.expect("INVITE")
	for _, reached := range []*peer{unmapped, psap} {
		psap.respondFrom(invite, 200, "<"+unmapped.uri("psap")+">")
		car.confirm()
		reached.expect("ACK")
	}
}

func TestByeWhileRingingEndsTheSearch(t *testing.T) {
	for _, forks := range []bool{false, true} {
		caller, psap, backup := newPeer(t), newPeer(t), newPeer(t)
		r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a"), backup.uri("b")))
		car := caller.invite(r, body{})
		invite := psap.expect("INVITE")
		psap.respond(invite, 180)
		early := car.expect("180 INVITE")
		car.to, car.remote, car.route = early.get("To"), psap.uri("psap"), early.get("Record-Route")
		car.exchange("BYE", psap)
		if forks {
			newPeer(t).respond(invite, 180)
			car.expect("180 INVITE")
			psap.respond(invite, 486)
			backup.expect("INVITE")
			continue
		}
		psap.respond(invite, 487)
		car.expect("487 INVITE")
		r.expectOutcome("487 a:cancelled")
		backup.expectNone(r, "INVITE")
	}
}
