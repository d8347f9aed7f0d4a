package proxy

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

const soon = 100 * time.Millisecond

func TestCallWithRequestsFromBothSides(t *testing.T) {
	for _, transport := range []string{"UDP", "TCP"} {
		t.Run(transport, func(t *testing.T) {
			caller, psap := newPeer(t), newPeer(t)
			r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("ecall")))
			if transport == "TCP" {
				caller = dialPeer(t, r)
			}
			car := caller.invite(r, body{})
			invite := psap.expect("INVITE")
			equal(t, "Request-URI", invite.URI, psap.uri("ecall"))
			equal(t, "Max-Forwards", invite.get("Max-Forwards"), "69")
			psap.respond(invite, 180)
			psap.respond(invite, 200)
			car.expect("180 INVITE")
			ok := car.confirm()
			equal(t, "Vias", len(slices.Collect(ok.Headers.List("Via"))), 1)
			equal(t, "Ecall-Route of a real call", ok.get("Ecall-Route"), "")
			equal(t, "Route left in the ACK", psap.expect("ACK").get("Route"), "")
			r.expectOutcome("200 a:answered:200")

			desk := psap.callee(r, invite)
			desk.exchange("INFO", caller)
			car.exchange("INFO", psap)
			car.exchange("INVITE", psap)
			desk.exchange("BYE", caller)
			equal(t, "decisions", r.decided.Load(), 1)
		})
	}
}

func TestRefusalMovesToNextRoute(t *testing.T) {
	for _, status := range []int{302, 403, 404, 408, 480, 486, 488, 500, 503} {
		caller, first, second := newPeer(t), newPeer(t), newPeer(t)
		r := newRig(t, Config{}, routesTo(ecctl.Keep, first.uri("a"), second.uri("b")))
		caller.invite(r, body{})
		invite := first.expect("INVITE")
		for range 2 { // as if the first ACK were lost
			first.respond(invite, status)
			equal(t, "Vias of the ACK", len(slices.Collect(first.expect("ACK").Headers.List("Via"))), 1)
		}
		second.respond(second.expect("INVITE"), 200)
		caller.expect("200 INVITE")
		r.expectOutcome(fmt.Sprintf("200 a:refused:%d b:answered:200", status))
	}
}

func TestCallerGetsBestRefusal(t *testing.T) {
	for _, tc := range []struct {
		refusals []int
		want     int
		attempts string
	}{
		{[]int{486, 503}, 486, "a:refused:486 b:refused:503"},
		{[]int{302, 503}, 500, "a:refused:302 b:refused:503"},
		{[]int{603}, 603, "a:refused:603"},
		{[]int{407, 486}, 407, "a:refused:407 b:refused:486"},
		{[]int{415, 486}, 415, "a:refused:415 b:refused:486"},
		{[]int{420, 480}, 420, "a:refused:420 b:refused:480"},
		{[]int{422, 486}, 422, "a:refused:422 b:refused:486"},
		{[]int{422, 600}, 600, "a:refused:422 b:refused:600"},
	} {
		caller, psaps := newPeer(t), []*peer{newPeer(t), newPeer(t)}
		r := newRig(t, Config{}, routesTo(ecctl.Keep, psaps[0].uri("a"), psaps[1].uri("b")))
		caller.invite(r, body{})
		for i, status := range tc.refusals {
			psaps[i].respond(psaps[i].expect("INVITE"), status)
		}
		caller.expect(fmt.Sprint(tc.want, " INVITE"))
		r.expectOutcome(fmt.Sprint(tc.want, " ", tc.attempts))
	}
}

func TestSilentAndUnusableRoutes(t *testing.T) {
	caller := newPeer(t)
	r := newRig(t, Config{ResponseTimeout: soon}, routesTo(ecctl.Keep, "tel:112", "no uri", newPeer(t).uri("c"), newPeer(t).uri("d")))
	caller.invite(r, body{})
	caller.expect("408 INVITE")
	if note := r.expectOutcome("408 a:unreachable b:unreachable c:timeout d:timeout").Note; !strings.Contains(note, "next_hop") {
		t.Errorf("the note %q does not name the cure", note)
	}
}

func TestPSAPThatTakesNoConnectionIsLeftAtOnce(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer listener.Close()
	caller, backup := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep,
		"sip:a@"+testkit.FreeAddr(t)+";transport=tcp", "sip:b@"+listener.Addr().String()+";transport=tcp", backup.uri("c")))
	caller.invite(r, body{})
	conn, err := listener.Accept()
	testkit.Check(t, err)
	crashing := streamPeer(t, "TCP", conn)
	crashing.respond(crashing.expect("INVITE"), 180)
	listener.Close()
	conn.Close()
	backup.respond(backup.expect("INVITE"), 200)
	r.expectOutcome("200 a:unreachable b:unreachable c:answered:200")
}

func TestUnreachablePeerWithinCall(t *testing.T) {
	caller, site := newPeer(t), listenTCP(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, site.uri()))
	car := caller.invite(r, body{})
	psap := site.accept()
	psap.respond(psap.expect("INVITE"), 200)
	car.confirm()
	psap.expect("ACK")
	site.listener.Close()
	testkit.Check(t, psap.close())
	car.send("INFO", car.remote, body{})
	car.expect("503 INFO")
}

func TestNoRouteIs404(t *testing.T) {
	caller, r := newPeer(t), newRig(t, Config{}, nil)
	caller.invite(r, body{})
	caller.expect("404 INVITE")
	r.expectOutcome("404")
}

// ringInVain gives a call whose first PSAP has been sent CANCEL, and whose second has the INVITE.
func ringInVain(t *testing.T) (r *rig, car *call, slow, backup *peer, first, second message) {
	caller, slow, backup := newPeer(t), newPeer(t), newPeer(t)
	r = newRig(t, Config{AnswerTimeout: soon}, routesTo(ecctl.Keep, slow.uri("a"), backup.uri("b")))
	car = caller.invite(r, body{})
	first = slow.expect("INVITE")
	slow.respond(first, 180)
	cancel := slow.expect("CANCEL")
	equal(t, "Via of the CANCEL", cancel.get("Via"), first.get("Via"))
	slow.respond(cancel, 200)
	return r, car, slow, backup, first, backup.expect("INVITE")
}

func TestLateRefusalDoesNotReachCaller(t *testing.T) {
	r, car, slow, backup, first, second := ringInVain(t)
	slow.respond(first, 487)
	slow.expect("ACK")
	car.expectNone(r, "487 INVITE")
	backup.respond(second, 200)
	r.expectOutcome("200 a:timeout b:answered:200")
}

func TestLateAnswerWinsWhileCallerWaits(t *testing.T) {
	r, car, slow, backup, first, second := ringInVain(t)
	slow.respond(first, 200)
	car.confirm()
	slow.expect("ACK")
	backup.respond(second, 180)
	backup.expect("CANCEL")
	r.expectOutcome("200 a:answered:200 b:cancelled")
}

func TestLateAnswerIsHungUp(t *testing.T) {
	r, car, slow, backup, first, second := ringInVain(t)
	backup.respond(second, 200)
	car.confirm()
	slow.respond(first, 200)
	slow.expect("ACK")
	bye := slow.expect("BYE")
	equal(t, "CSeq", bye.get("CSeq"), "2 BYE")
	equal(t, "To", bye.get("To"), "<urn:service:sos>;tag="+slow.tag())
	slow.respond(bye, 200)
	slow.respond(first, 200)
	slow.expect("ACK")
	car.expectNone(r, "200 INVITE")
	car.exchange("BYE", backup)
}

func TestSilentPSAPIsKeptUntilAnotherRings(t *testing.T) {
	// The last route gets four times as long, which a loaded machine must not use up.
	config := Config{ResponseTimeout: 2 * time.Second}
	for _, backupStatus := range []int{503, 180} {
		t.Run(fmt.Sprint(backupStatus), func(t *testing.T) {
			t.Parallel()
			caller, slow, backup := newPeer(t), newPeer(t), newPeer(t)
			r := newRig(t, config, routesTo(ecctl.Keep, slow.uri("a"), backup.uri("b")))
			car := caller.invite(r, body{})
			first, second := slow.expect("INVITE"), backup.expect("INVITE")
			slow.respond(first, 183)
			slow.expectNone(r, "CANCEL")
			backup.respond(second, backupStatus)
			if backupStatus == 180 {
				slow.expect("CANCEL")
				return
			}
			car.expect("183 INVITE")
			slow.respond(first, 200)
			car.confirm()
			r.expectOutcome("200 a:answered:200 b:refused:503")
		})
	}
}

func TestRefusalFollowsTheWaitForASilentPSAP(t *testing.T) {
	caller := newPeer(t)
	r := newRig(t, Config{ResponseTimeout: soon}, routesTo(ecctl.Keep, newPeer(t).uri("a"), "no uri"))
	start := time.Now()
	caller.invite(r, body{}).expect("503 INVITE")
	if waited := time.Since(start); waited < lastResponseFactor*soon {
		t.Errorf("the only PSAP was given up after %s", waited)
	}
	r.expectOutcome("503 a:timeout b:unreachable")
}

func TestCancelEndsTheSearch(t *testing.T) {
	for _, final := range []int{487, 200} {
		caller, psap, backup := newPeer(t), newPeer(t), newPeer(t)
		r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a"), backup.uri("b")))
		car := caller.invite(r, body{})
		invite := psap.expect("INVITE")
		car.send("CANCEL", sos, body{})
		car.expect("200 CANCEL")
		car.expect("487 INVITE")
		r.expectOutcome("487 a:cancelled")

		psap.expectNone(r, "CANCEL") // not before it has responded
		psap.respond(invite, 100)
		psap.respond(psap.expect("CANCEL"), 200)
		psap.respond(invite, final)
		psap.expect("ACK")
		if final == 200 {
			psap.expect("BYE")
		}
		backup.expectNone(r, "INVITE")
	}
}

func TestCallThatEndsLeavesNothingBehind(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	car, _ := connect(r, caller, psap)
	car.exchange("BYE", psap)
	invite := caller.invite(r, body{}).arrival(psap)
	psap.respond(invite, 180)
	psap.respond(invite, 486)
	caller.expect("486 INVITE")
	r.layer.Locked(func() { equal(t, "nothing is kept", r.dialogs.IsEmpty() && len(r.contexts) == 0, true) })
}

func TestRetransmissions(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Disable, psap.uri("a")))
	car := caller.call(r)
	wire := car.request("INVITE", sos, body{})
	for range 3 {
		caller.send(car.proxy, wire)
		caller.expect("100 INVITE")
	}
	lost, repeated := psap.expect("INVITE"), psap.expect("INVITE")
	equal(t, "repeated INVITE", repeated.Message, lost.Message)

	psap.respondWith(repeated, 200, sdpAt(4000, "8"))
	first := caller.expect("200 INVITE")
	r.expectOutcome("200 a:answered:200")
	psap.respondWith(repeated, 200, sdpAt(4000, "8"))
	equal(t, "repeated 200", caller.expect("200 INVITE").Message, first.Message)
	caller.send(car.proxy, wire)
	car.send("CANCEL", sos, body{})
	car.expect("200 CANCEL")
	equal(t, "decisions", r.decided.Load(), 1)
}

func TestLoopIsCutShort(t *testing.T) {
	caller, psap, addr := newPeer(t), newPeer(t), testkit.FreeAddr(t)
	r := newRigAt(t, addr, Config{}, Dependencies{}, routesTo(ecctl.Keep, "sip:self@"+addr, psap.uri("b")))
	caller.invite(r, body{})
	psap.respond(psap.expect("INVITE"), 200)
	r.expectOutcome("200 a:refused:482 b:answered:200")
}

func TestProbeLearnsItsRoute(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Disable, psap.uri("test")))
	for _, status := range []int{200, 486} {
		car := caller.call(r)
		car.extra = "Ecall-Probe: class=ecall-manual\r\n"
		car.send("INVITE", "urn:service:test.sos.ecall", body{})
		psap.respond(car.arrival(psap), status)
		equal(t, "Ecall-Route", car.expect(fmt.Sprint(status, " INVITE")).get("Ecall-Route"), "psap=a;echo=disable")
	}
}

// arrival gives this call's INVITE at a PSAP that gets others too.
func (c *call) arrival(psap *peer) message {
	c.t.Helper()
	for {
		if invite := psap.expect("INVITE"); invite.get("Call-ID") == c.id {
			return invite
		}
	}
}

func TestLooseRouteKeepsURN(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	caller.invite(newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")+";lr")), body{})
	invite := psap.expect("INVITE")
	equal(t, "Request-URI and Route", []string{invite.URI, invite.get("Route")}, []string{sos, "<" + psap.uri("a") + ";lr>"})
}

func TestOverloadForwardsWithoutState(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{MaxTransactions: 1}, routesTo(ecctl.Tone, psap.uri("a")))
	caller.invite(r, body{}).arrival(psap) // takes the one transaction

	car := caller.invite(r, sdpAt(4000, "8"))
	invite := car.arrival(psap)
	equal(t, "treatment", r.expectOutcome("0").Echo, ecctl.Disable)
	psap.respond(invite, 200)
	car.confirm()
	psap.expect("ACK")
	car.exchange("BYE", psap)

	car = caller.call(r)
	wire := car.request("INVITE", sos, body{})
	for range 2 {
		caller.send(car.proxy, wire)
		invite = car.arrival(psap)
	}
	car.send("CANCEL", sos, body{})
	cancel := psap.expect("CANCEL")
	equal(t, "CANCEL", []string{cancel.URI, cancel.get("Via")}, []string{invite.URI, invite.get("Via")})
	psap.respond(invite, 487)
	car.expect("487 INVITE")
	equal(t, "decisions", r.decided.Load(), 3)
}

func TestShutdownWaitsForRingingCall(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	caller.invite(r, body{})
	invite := psap.expect("INVITE")
	stopped := make(chan error)
	go func() { stopped <- r.Shutdown(t.Context()) }()
	testkit.Eventually(t, "draining", func() (draining bool) {
		r.layer.Locked(func() { draining = r.isDraining() })
		return draining
	})
	caller.call(r).send("OPTIONS", "sip:proxy", body{})
	caller.expect("503 OPTIONS")
	caller.invite(r, body{}).arrival(psap)
	psap.respond(invite, 200)
	caller.expect("200 INVITE")
	testkit.Check(t, receive(t, stopped, "the end of Shutdown"))
}

func TestInviteRepeatedUnderOverloadIsRecordedOnce(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{MaxTransactions: 1}, routesTo(ecctl.Keep, psap.uri("a")))
	caller.invite(r, body{}).arrival(psap)

	r.deciding.Lock()
	car := caller.call(r)
	wire := car.request("INVITE", sos, body{})
	caller.send(car.proxy, wire)
	caller.send(car.proxy, wire)
	caller.expectNone(r, "503 INVITE") // Both have been read by now.
	r.deciding.Unlock()
	car.arrival(psap)
	car.arrival(psap)
	psap.expectNone(r, "CANCEL") // The second has been handled to its end.
	equal(t, "records", len(r.records), 1)
}

func TestTestCallKeepsOnlyATestURN(t *testing.T) {
	const testURN = "urn:service:test.sos.ecall"
	caller, psap := newPeer(t), newPeer(t)
	address := psap.uri("test") + ";lr"
	r := newRig(t, Config{}, routesTo(ecctl.Keep, address))
	for called, want := range map[string]string{sos: address, testURN: testURN} {
		probe := caller.call(r)
		probe.extra = "Ecall-Probe: class=ecall-automatic\r\n"
		probe.send("INVITE", called, body{})
		equal(t, "Request-URI", probe.arrival(psap).URI, want)
	}
}
