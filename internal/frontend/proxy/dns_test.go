package proxy

import (
	"fmt"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestCallFailsOverThroughTheServersOfAName(t *testing.T) {
	caller, busy, dead, good := newPeer(t), newPeer(t), newPeer(t), newPeer(t)
	records := []string{"--host-record=sbc.psap.test,127.0.0.1"}
	for priority, server := range []*peer{busy, dead, good} {
		records = append(records, fmt.Sprintf("--srv-host=_sip._udp.psap.test,sbc.psap.test,%d,%d", server.port(), priority))
	}
	dns := testkit.StartDNS(t, records...)
	r := newRig(t, Config{ResponseTimeout: 10 * soon, NameServers: []string{dns.Addr.String()}}, routesTo(ecctl.Keep, "sip:a@psap.test", newPeer(t).uri("b")))

	car := caller.invite(r, body{})
	busy.respond(busy.expect("INVITE"), 503)
	dead.expect("INVITE")
	invite := good.expect("INVITE")
	equal(t, "Request-URI", invite.URI, "sip:a@psap.test")
	good.respondFrom(invite, 200, "<sip:taker@psap.test>")
	car.confirm()
	r.expectOutcome("200 a:answered:200")

	// The call stays with the server that has it, and the next call goes there first.
	dns.Kill()
	car.exchange("BYE", good)
	next := caller.invite(r, body{})
	good.respond(next.arrival(good), 200)
	r.expectOutcome("200 a:answered:200")
	for len(busy.inbox) > 0 {
		if m := <-busy.inbox; m.get("Call-ID") == next.id {
			t.Error("the server that said 503 was tried first again")
		}
	}
}

func TestLateRefusalDoesNotRepeatTheNextServer(t *testing.T) {
	caller, slow, busy, backup := newPeer(t), newPeer(t), newPeer(t), newPeer(t)
	dns := testkit.StartDNS(t, "--host-record=sbc.psap.test,127.0.0.1",
		fmt.Sprintf("--srv-host=_sip._udp.psap.test,sbc.psap.test,%d,1", slow.port()),
		fmt.Sprintf("--srv-host=_sip._udp.psap.test,sbc.psap.test,%d,2", busy.port()))
	r := newRig(t, Config{AnswerTimeout: soon, NameServers: []string{dns.Addr.String()}}, routesTo(ecctl.Keep, "sip:a@psap.test", backup.uri("b")))
	caller.invite(r, body{})
	first := slow.expect("INVITE")
	slow.respond(first, 100)
	second := busy.expect("INVITE")
	slow.respond(first, 503)
	slow.expect("ACK")
	busy.respond(second, 486)
	backup.respond(backup.expect("INVITE"), 200)
	r.expectOutcome("200 a:refused:486 b:answered:200")
}
