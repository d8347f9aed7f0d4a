package proxy

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

var large = body{"text/plain", strings.Repeat("x", 1300)}

// listenBoth gives a peer that takes UDP and TCP on one port.
func listenBoth(t *testing.T) (*peer, tcpPeer) {
	addr := testkit.FreeAddr(t)
	listener, err := net.Listen("tcp", addr)
	testkit.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	testkit.Check(t, listener.(*net.TCPListener).SetDeadline(time.Now().Add(testkit.Patience)))
	return newPeerOn(t, addr), tcpPeer{t, listener.(*net.TCPListener)}
}

func TestLargeRequestsGoByTCP(t *testing.T) {
	caller := newPeer(t)
	overUDP, site := listenBoth(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, overUDP.uri("a")))
	small, _ := connect(r, caller, overUDP)
	small.send("INFO", small.remote, large)
	psap := site.accept()
	psap.respond(psap.expect("INFO"), 200)
	small.expect("200 INFO")

	car := caller.invite(r, large)
	invite := psap.expect("INVITE")
	if !strings.HasPrefix(invite.get("Via"), "SIP/2.0/TCP") {
		t.Errorf("the Via is %s", invite.get("Via"))
	}
	psap.respond(invite, 200)
	car.confirm()
	car.exchange("BYE", psap)
}

func TestLargeRequestGoesByUDPWhereTCPFails(t *testing.T) {
	for _, fault := range []string{"refused", "silent", "forbidden", "udp is asked for"} {
		t.Run(fault, func(t *testing.T) {
			caller := newPeer(t)
			psap, site := listenBoth(t)
			config, uri := Config{}, psap.uri("a")
			switch fault {
			case "refused":
				site.listener.Close()
			case "silent":
				config.ResponseTimeout = 10 * soon
			case "udp is asked for":
				uri += ";transport=udp"
			}
			r := newRig(t, config, routesTo(ecctl.Keep, uri))
			car := caller.invite(r, large)
			if fault == "forbidden" {
				sbc := site.accept()
				sbc.respond(sbc.expect("INVITE"), 403)
			}
			invite := psap.expect("INVITE")
			if arrived := fault == "silent" || fault == "forbidden"; arrived == (invite.get("Call-ID") == car.id) {
				t.Errorf("the Call-ID is %s", invite.get("Call-ID"))
			}
			psap.respond(invite, 200)
			r.expectOutcome("200 a:answered:200")
			caller.invite(r, large).arrival(psap) // The next call does not try TCP again.
		})
	}
}

func TestRingingCallOutlastsItsConnection(t *testing.T) {
	for _, takesConnections := range []bool{true, false} {
		caller, site := newPeer(t), listenTCP(t)
		r := newRig(t, Config{}, routesTo(ecctl.Keep, site.uri()))
		car := caller.invite(r, body{})
		psap := site.accept()
		invite := psap.expect("INVITE")
		psap.respond(invite, 180)
		car.expect("180 INVITE")
		if !takesConnections {
			site.listener.Close()
		}
		testkit.Check(t, psap.close())
		if takesConnections {
			site.accept()
		} else {
			testkit.Eventually(t, "the proxy to notice", func() bool { return r.layer.Transport.Connections() == 0 })
		}
		site.dial(r).respond(invite, 200)
		r.expectOutcome("200 a:answered:200")
	}
}

func TestStaleConnectionCostsNoTurn(t *testing.T) {
	for _, isClosed := range []bool{true, false} {
		caller, site := newPeer(t), listenTCP(t)
		r := newRig(t, Config{}, routesTo(ecctl.Keep, site.uri(), newPeer(t).uri("b")))
		caller.invite(r, body{})
		stale := site.accept()
		stale.respond(stale.expect("INVITE"), 200)
		r.expectOutcome("200 a:answered:200")

		car := caller.invite(r, body{})
		lost := car.arrival(stale)
		if isClosed {
			testkit.Check(t, stale.close())
		}
		fresh := site.accept()
		invite := car.arrival(fresh)
		equal(t, "Via", invite.get("Via"), lost.get("Via"))
		fresh.respond(invite, 200)
		r.expectOutcome("200 a:answered:200")
	}
}

func TestServerThatRespondsOverTCPGetsNoSecondCallOverUDP(t *testing.T) {
	for status, result := range map[int]string{503: "refused:503", 100: "timeout"} {
		caller, backup := newPeer(t), newPeer(t)
		overUDP, site := listenBoth(t)
		r := newRig(t, Config{AnswerTimeout: soon}, routesTo(ecctl.Keep, overUDP.uri("a"), backup.uri("b")))
		caller.invite(r, large)
		psap := site.accept()
		psap.respond(psap.expect("INVITE"), status)
		backup.respond(backup.expect("INVITE"), 200)
		r.expectOutcome("200 a:" + result + " b:answered:200")
		overUDP.expectNone(r, "INVITE")
	}
}

func TestLargeRequestWithinACallGoesByUDPOnlyIfTCPIsForbidden(t *testing.T) {
	caller := newPeer(t)
	overUDP, site := listenBoth(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, overUDP.uri("a")))
	car, _ := connect(r, caller, overUDP)
	car.send("INFO", car.remote, large)
	sbc := site.accept()
	sbc.respond(sbc.expect("INFO"), 503)
	car.expect("503 INFO")

	car.send("UPDATE", car.remote, large)
	sbc.respond(sbc.expect("UPDATE"), 403)
	overUDP.respond(overUDP.expect("UPDATE"), 200)
	car.expect("200 UPDATE")
}
