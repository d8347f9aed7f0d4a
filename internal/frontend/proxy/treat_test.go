package proxy

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// iam calls 112701F with bit E clear. Its user-to-user information is CR LF NUL "--".
const iam = "01" + "00" + "2001" + "0a00" + "0208" + "06831011720110" + "20050d0a002d2d" + "00"

func sdpAt(port int, formats string) body {
	return body{sip.TypeSDP, fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP %s\r\n", port, formats)}
}

func sipI(description body, isupHex string) body {
	octets, _ := hex.DecodeString(isupHex)
	return body{"multipart/mixed;boundary=b", "--b\r\nContent-Type: application/sdp\r\n\r\n" + description.content +
		"\r\n--b\r\nContent-Type: application/ISUP;version=itu-t92+\r\n\r\n" + string(octets) + "\r\n--b--\r\n"}
}

func partOf(m message, mediaType string) []byte {
	parts, _ := m.Parts()
	part, _ := parts.Find(mediaType)
	return part.Raw
}

func isupOf(m message) string { return hex.EncodeToString(partOf(m, sip.TypeISUP)) }

func expectEchoOff(t *testing.T, m message, want bool) {
	t.Helper()
	equal(t, "a=ecan in "+m.kind(), bytes.Contains(m.Body, []byte("a=ecan:fb off -")), want)
}

func TestDisableIsSignalledBothWays(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{NextHop: "sip:" + psap.addr}, routesTo(ecctl.Disable, "tel:+44-7700-900501"))
	caller.invite(r, sipI(sdpAt(4000, "8"), iam))
	invite := psap.expect("INVITE")
	equal(t, "Request-URI", invite.URI, psap.uri("+44-7700-900501")+";user=phone")
	equal(t, "IAM", isupOf(invite), "01"+"10"+"2001"+"0a00"+"020a"+"080410447700095010"+"20050d0a002d2d"+"00")
	expectEchoOff(t, invite, true)

	psap.respondWith(invite, 183, sipI(sdpAt(5000, "8"), "06161400"))
	equal(t, "ACM", isupOf(caller.expect("183 INVITE")), "06163400")
	psap.respondWith(invite, 200, sipI(sdpAt(5000, "8"), "09011102161400"))
	ok := caller.expect("200 INVITE")
	equal(t, "ANM", isupOf(ok), "09011102163400")
	expectEchoOff(t, ok, true)
	equal(t, "signals", r.expectOutcome("200 a:answered:200").EchoSignals, []string{"isup-iam", "sdp-forward", "isup-acm", "sdp-backward", "isup-anm"})
}

func TestEachRouteStartsFromTheOriginalBody(t *testing.T) {
	caller, first, second := newPeer(t), newPeer(t), newPeer(t)
	routes := routesTo(ecctl.Disable, first.uri("0123"), second.uri("voice"))
	routes[1].Echo = ecctl.Keep
	r := newRig(t, Config{ISUPEchoParameter: true}, routes)
	offer, answer := sipI(sdpAt(4000, "8"), iam), sipI(sdpAt(5000, "8"), "07161400")
	caller.invite(r, offer)
	first.respond(first.expect("INVITE"), 486)
	invite := second.expect("INVITE")
	equal(t, "offer", string(invite.Body), offer.content)
	second.respondWith(invite, 200, answer)
	equal(t, "answer", string(caller.expect("200 INVITE").Body), answer.content)
	equal(t, "signals", r.expectOutcome("200 a:refused:486 b:answered:200").EchoSignals, nil)
}

func TestBrokenISUPGoesOnUnchanged(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Disable, psap.uri("0123")))
	caller.invite(r, sipI(sdpAt(4000, "8"), iam[:20]))
	invite := psap.expect("INVITE")
	equal(t, "IAM", isupOf(invite), iam[:20])
	psap.respond(invite, 200)
	if note := r.recorded().Outcome.Note; !strings.Contains(note, "ISUP part went on unchanged") {
		t.Errorf("note = %q", note)
	}
}

func TestTelephoneNumber(t *testing.T) {
	for uri, want := range map[string]string{
		"sip:+447700900501@gw": "+447700900501", "sip:112;phone-context=x@gw": "112", "sip:%2B44(0)1@gw": "+4401",
		"sip:030CC12@gw": "030CC12", "sip:030cc12@gw;user=phone": "030CC12", "sip:e112@gw": "", "sip:CAFE@gw": "", "sip:gw": "",
	} {
		parsed, err := sip.ParseURI(uri)
		testkit.Check(t, err)
		equal(t, uri, telephoneNumber(parsed), want)
	}
}

func listenRTP(t *testing.T) (conn *net.UDPConn, port int) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	testkit.Check(t, conn.SetReadDeadline(time.Now().Add(testkit.Patience)))
	return conn, conn.LocalAddr().(*net.UDPAddr).Port
}

func TestToneIsPlayedOnAnswer(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Tone, psap.uri("a")))
	carRTP, carPort := listenRTP(t)
	_, deskPort := listenRTP(t)
	car := caller.invite(r, sipI(sdpAt(carPort, "8 0"), iam))
	invite := psap.expect("INVITE")
	equal(t, "IAM", isupOf(invite), iam)
	psap.respondWith(invite, 200, sdpAt(deskPort, "0"))
	ok := car.confirm()
	expectEchoOff(t, ok, false)
	outcome := r.expectOutcome("200 a:answered:200")
	equal(t, "treatment", fmt.Sprint(outcome.Echo, outcome.EchoSignals), "tone[tone]")

	anchor, err := media.ParseSDP(ok.Body)
	testkit.Check(t, err)
	packet := make([]byte, 1500)
	_, source, err := carRTP.ReadFromUDPAddrPort(packet)
	testkit.Check(t, err)
	equal(t, "source of the tone", source.String(), anchor.Addr.String())
	equal(t, "payload type", media.Codec(packet[1]&0x7f), media.PCMU)

	car.send("UPDATE", car.remote, sdpAt(carPort, "8 0"))
	equal(t, "a new offer", psap.expect("UPDATE").Body, partOf(invite, sip.TypeSDP))
	car.exchange("BYE", psap)
	testkit.Eventually(t, "the relay's ports to be freed", func() bool { return r.relay.Calls() == 0 })
}

func TestToneFallsBackToDisable(t *testing.T) {
	taken := testkit.FreePort(t)
	occupant, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: taken})
	testkit.Check(t, err)
	defer occupant.Close()
	for _, tc := range []struct {
		cause         string
		relay         rtprelay.Config
		offer, answer string
		forward       bool
	}{
		{"the offer has no G.711", rtprelay.Config{}, "96", "96", true},
		{"no free ports", rtprelay.Config{PortMin: uint16(taken), PortMax: uint16(taken + 3)}, "8", "8", true},
		{"a codec other than G.711", rtprelay.Config{}, "96 8", "96", false},
	} {
		caller, psap := newPeer(t), newPeer(t)
		r := newRig(t, Config{Relay: tc.relay}, routesTo(ecctl.Tone, psap.uri("a")))
		_, port := listenRTP(t)
		caller.invite(r, sdpAt(port, tc.offer))
		invite := psap.expect("INVITE")
		expectEchoOff(t, invite, tc.forward)
		psap.respondWith(invite, 200, sdpAt(port, tc.answer))
		expectEchoOff(t, caller.expect("200 INVITE"), true)
		if outcome := r.expectOutcome("200 a:answered:200"); outcome.Echo != ecctl.Disable || !strings.Contains(outcome.Note, tc.cause) {
			t.Errorf("outcome = %+v; want disable, because of %q", outcome, tc.cause)
		}
	}
}

func TestRefusedLegFreesItsPorts(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Tone, psap.uri("a")))
	caller.invite(r, sdpAt(4000, "8"))
	invite := psap.expect("INVITE")
	equal(t, "anchored calls", r.relay.Calls(), 1)
	psap.respond(invite, 486)
	r.recorded()
	equal(t, "anchored calls", r.relay.Calls(), 0)
}
