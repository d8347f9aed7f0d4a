package proxy

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// voice is a party's RTP port.
type voice struct{ testkit.UDP }

func newVoice(t *testing.T) voice { return voice{testkit.ListenUDP(t, "127.0.0.1")} }

func (v voice) sdp() body { return sdpAt(int(v.Addr().Port()), "8") }

// reaches sends a packet to the address in a message, and waits for it at another port.
func (v voice) reaches(t *testing.T, told message, other voice) {
	t.Helper()
	v.Send(audioAt(t, told), "speech")
	other.Expect("speech")
}

func audioAt(t *testing.T, m message) netip.AddrPort {
	t.Helper()
	stream, err := media.FindStream(m.SessionDescription())
	testkit.Check(t, err)
	return stream.RTP
}

func TestTheRelayMovesOnlyWhenAnOfferIsAccepted(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Tone, psap.uri("a")))
	carVoice, agreed, proposed := newVoice(t), newVoice(t), newVoice(t)
	car := caller.invite(r, carVoice.sdp())
	invite := psap.expect("INVITE")
	psap.respondWith(invite, 200, agreed.sdp())
	ok, desk := car.confirm(), psap.callee(r, invite)

	desk.send("INVITE", desk.remote, proposed.sdp())
	caller.respond(caller.expect("INVITE"), 488)
	psap.expect("488 INVITE")
	carVoice.reaches(t, ok, agreed)

	desk.send("UPDATE", desk.remote, proposed.sdp())
	caller.respondWith(caller.expect("UPDATE"), 200, carVoice.sdp())
	psap.expect("200 UPDATE")
	carVoice.reaches(t, ok, proposed)

	car.send("UPDATE", car.remote, carVoice.sdp())
	psap.respondWith(psap.expect("UPDATE"), 200, agreed.sdp())
	caller.expect("200 UPDATE")
	carVoice.reaches(t, ok, agreed)
}

func TestTheByeOfOneForkLeavesTheOthersAudio(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Tone, psap.uri("a")))
	carVoice, first, second := newVoice(t), newVoice(t), newVoice(t)
	car := caller.invite(r, carVoice.sdp())
	invite := psap.expect("INVITE")
	psap.respondWith(invite, 200, first.sdp())
	kept := car.confirm()
	keptCall := *car

	psap.send(invite.source, strings.Replace(psap.response(invite, 200, second.sdp()), ";tag="+psap.tag(), ";tag=second", 1))
	carVoice.reaches(t, car.confirm(), second)
	carVoice.reaches(t, kept, first)
	car.exchange("BYE", psap)
	carVoice.reaches(t, kept, first)

	keptCall.exchange("BYE", psap)
	equal(t, "anchored calls", r.relay.Calls(), 0)
}

func TestAnOfferThatOutlivesTheRelayHasANewVersion(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Tone, psap.uri("a")))
	carVoice := newVoice(t)
	car := caller.invite(r, carVoice.sdp())
	psap.respondWith(psap.expect("INVITE"), 200, newVoice(t).sdp())
	car.confirm()
	r.relay.Close()
	car.send("UPDATE", car.remote, carVoice.sdp())
	if update := psap.expect("UPDATE"); audioAt(t, update) != carVoice.Addr() || !bytes.Contains(update.Body, []byte("o=- 1 2 IN")) {
		t.Errorf("the PSAP got %q", update.Body)
	}
}
