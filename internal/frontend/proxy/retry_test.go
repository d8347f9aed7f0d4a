package proxy

import (
	"crypto/md5"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestSecondAttemptAtOneGatewayIsANewCall(t *testing.T) {
	caller, gateway, addr := newPeer(t), newPeer(t), testkit.FreeAddr(t)
	config, routes := Config{NextHop: "sip:" + gateway.addr}, routesTo(ecctl.Keep, "tel:+447700900501", "tel:+447700900502")
	r := newRigAt(t, addr, config, Dependencies{}, routes)
	car := caller.invite(r, body{})
	first := gateway.expect("INVITE")
	equal(t, "the first Call-ID", first.get("Call-ID"), car.id)
	gateway.respond(first, 486)
	second := gateway.another(first)
	if second.get("Call-ID") == car.id {
		t.Error("the second INVITE is a merged request")
	}
	gateway.respond(second, 200)
	equal(t, "Call-ID of the answer", car.confirm().get("Call-ID"), car.id)
	equal(t, "Call-ID of the ACK", gateway.expectWithin(second, "ACK").get("Call-ID"), second.get("Call-ID"))

	r.kill()
	r = newRigAt(t, addr, config, Dependencies{}, routes)
	gateway.respond(second, 200)
	equal(t, "Call-ID of the repeated answer", caller.expect("200 INVITE").get("Call-ID"), car.id)
	desk := gateway.callee(r, second)
	for _, side := range [][2]*call{{car, desk}, {desk, car}} {
		from, to := side[0], side[1]
		from.send("INFO", from.remote, body{})
		info := to.expect("INFO")
		to.respond(info, 200)
		equal(t, "Call-IDs", []string{info.get("Call-ID"), from.expect("200 INFO").get("Call-ID")}, []string{to.id, from.id})
	}
}

// expectWithin gives the next request of a kind in the call of an INVITE.
func (p *peer) expectWithin(invite message, kind string) message {
	p.t.Helper()
	for {
		if m := p.expect(kind); m.get("Call-ID") == invite.get("Call-ID") && m.get("Via") != invite.get("Via") {
			return m
		}
	}
}

func TestTwoAddressesOfOneGateway(t *testing.T) {
	caller, front, back := newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, front.uri("a"), back.uri("b")))
	car := caller.invite(r, body{})
	front.respond(front.expect("INVITE"), 486)
	merged := back.expect("INVITE")
	equal(t, "Call-ID at another address", merged.get("Call-ID"), car.id)
	back.respond(merged, 482)
	again := back.another(merged)
	if again.get("Call-ID") == car.id {
		t.Error("the INVITE is a merged request again")
	}
	back.respond(again, 200)
	r.expectOutcome("200 a:refused:486 b:answered:200")
}

// ngInvite places a call with SDP, an MSD and a location.
func ngInvite(r *rig, caller *peer) *call {
	car := caller.call(r)
	car.extra = "Call-Info: <cid:m@car>;purpose=EmergencyCallData.eCall.MSD, <http://car.example/icon>;purpose=icon\r\nGeolocation: <cid:l@car>\r\n"
	car.send("INVITE", sos, body{"multipart/mixed;boundary=b", "--b\r\nContent-Type: application/sdp\r\n\r\n" + sdpAt(4000, "8").content +
		"\r\n--b\r\nContent-Type: " + sip.TypeMSD + "\r\nContent-ID: <m@car>\r\n\r\n\x03\x24" +
		"\r\n--b\r\nContent-Type: " + sip.TypePIDF + "\r\nContent-ID: <l@car>\r\n\r\n<presence/>\r\n--b--\r\n"})
	return car
}

func partTypes(m message) (types []string) {
	parts, _ := m.Parts()
	for _, part := range parts {
		types = append(types, part.Type)
	}
	return types
}

func TestPSAPThatCannotTakeTheBodyGetsTheVoiceCall(t *testing.T) {
	for _, status := range []int{415, 400, 488, 500} {
		caller, psap := newPeer(t), newPeer(t)
		r := newRig(t, Config{}, routesTo(ecctl.Disable, psap.uri("a"), newPeer(t).uri("b")))
		ngInvite(r, caller)
		whole := psap.expect("INVITE")
		psap.respond(whole, status)
		plain := psap.another(whole)
		equal(t, "headers", []string{plain.get("Content-Type"), plain.get("Call-Info"), plain.get("Geolocation")},
			[]string{sip.TypeSDP, "<http://car.example/icon>;purpose=icon", ""})
		expectEchoOff(t, plain, true)
		psap.respond(plain, 200)
		if note := r.expectOutcome("200 a:answered:200").Note; !strings.Contains(note, "without the MSD and the location") {
			t.Errorf("the note is %q", note)
		}
	}
}

func TestPSAPGetsThePartsThatItAccepts(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	ngInvite(r, caller)
	var seen []message
	for _, want := range [][]string{{sip.TypeSDP, sip.TypeMSD, sip.TypePIDF}, {sip.TypeSDP, sip.TypePIDF}, {sip.TypeSDP}} {
		invite := psap.another(seen...)
		equal(t, "parts", partTypes(invite), want)
		psap.respondAnd(invite, 415, "Accept: multipart/mixed, application/sdp, application/PIDF+xml;q=0.5")
		seen = append(seen, invite)
	}
	r.expectOutcome("415 a:refused:415")
}

func TestLaterRouteThatGetsTheMSDComesBeforeARetryWithout(t *testing.T) {
	caller, first, second := newPeer(t), newPeer(t), newPeer(t)
	r := newRigAt(t, "127.0.0.1:0", Config{}, Dependencies{TakesNGeCalls: func(string) bool { return true }}, routesTo(ecctl.Keep, first.uri("a"), second.uri("b")))
	ngInvite(r, caller)
	whole := first.expect("INVITE")
	first.respond(whole, 500)
	backup := second.expect("INVITE")
	equal(t, "parts at the backup", len(partTypes(backup)), 3)
	second.respond(backup, 486)
	plain := first.another(whole)
	equal(t, "parts of the last resort", partTypes(plain), []string{sip.TypeSDP})
	first.respond(plain, 200)
	r.expectOutcome("200 a:answered:200 b:refused:486")
}

func TestPSAPThatRefusedISUPGetsNoneLater(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	car := caller.invite(r, sipI(sdpAt(4000, "8"), iam))
	whole := psap.expect("INVITE")
	psap.respond(whole, 415)
	psap.respond(psap.another(whole), 200)
	car.confirm()
	car.send("BYE", car.remote, body{sip.TypeISUP, "\x0c\x02\x00\x02\x8a\x90"})
	bye := psap.expect("BYE")
	equal(t, "body of the BYE", bye.get("Content-Type")+string(bye.Body), "")
}

// expectDigest checks credentials by the formula of RFC 3261 section 22.4.
func expectDigest(t *testing.T, m message, header, nonce string) {
	t.Helper()
	param := func(name string) string {
		value, _ := sip.Param(strings.ReplaceAll(strings.TrimPrefix(m.get(header), "Digest "), ", ", ";"), name)
		return value
	}
	hash := func(fields ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(fields, ":")))) }
	want := hash(hash("ecallctl", "trunk.example", "swordfish"), nonce, param("nc"), param("cnonce"), "auth", hash(m.Method, m.URI))
	equal(t, header+" of the "+m.Method, []string{param("uri"), param("response")}, []string{m.URI, want})
}

func challenge(header, nonce string) string {
	return header + `: digest realm="trunk.example", nonce="` + nonce + `", qop="auth-int, auth"`
}

var withCredentials = Config{Credentials: []Credentials{{Host: "127.0.0.1", Username: "ecallctl", Password: "swordfish"}}}

func TestTrunkThatChallenges(t *testing.T) {
	caller, trunk := newPeer(t), newPeer(t)
	r := newRig(t, withCredentials, routesTo(ecctl.Keep, trunk.uri("a")))
	car := caller.invite(r, body{})
	first := trunk.expect("INVITE")
	trunk.respondAnd(first, 407, challenge("Proxy-Authenticate", "n1"))
	second := trunk.another(first)
	expectDigest(t, second, "Proxy-Authorization", "n1")
	equal(t, "the second INVITE", []string{second.get("Call-ID"), second.get("CSeq")}, []string{car.id, "2 INVITE"})

	trunk.respondAnd(second, 183, "Require: 100rel", "RSeq: 7")
	early := car.expect("183 INVITE")
	equal(t, "CSeq of the 183", early.get("CSeq"), "1 INVITE")
	car.to, car.remote, car.route, car.extra = early.get("To"), trunk.uri("psap"), early.get("Record-Route"), "RAck: 7 1 INVITE\r\n"
	car.send("PRACK", car.remote, body{})
	prack := trunk.expect("PRACK")
	equal(t, "PRACK", []string{prack.get("CSeq"), prack.get("RAck")}, []string{"3 PRACK", "7 2 INVITE"})
	trunk.respond(prack, 200)
	equal(t, "CSeq of its response", car.expect("200 PRACK").get("CSeq"), "2 PRACK")

	trunk.respond(second, 200)
	car.cseq, car.extra = 1, ""
	car.confirm()
	equal(t, "CSeq of the ACK", trunk.expectWithin(first, "ACK").get("CSeq"), "2 ACK")
	r.expectOutcome("200 a:answered:200")

	car.cseq = 2
	car.send("BYE", car.remote, body{})
	bye := trunk.expect("BYE")
	trunk.respondAnd(bye, 401, challenge("WWW-Authenticate", "n2"))
	for bye.get("Authorization") == "" {
		bye = trunk.expect("BYE")
	}
	expectDigest(t, bye, "Authorization", "n2")
	trunk.respond(bye, 200)
	equal(t, "CSeqs of the BYE", []string{bye.get("CSeq"), car.expect("200 BYE").get("CSeq")}, []string{"5 BYE", "3 BYE"})
}

func TestWrongPasswordAndOtherHosts(t *testing.T) {
	caller, trunk, stranger := newPeer(t), newPeer(t), newPeerAt(t, "127.0.0.2")
	r := newRig(t, withCredentials, routesTo(ecctl.Keep, trunk.uri("a"), stranger.uri("b")))
	caller.invite(r, body{})
	first := trunk.expect("INVITE")
	trunk.respondAnd(first, 401, challenge("WWW-Authenticate", "n1"))
	trunk.respondAnd(trunk.another(first), 401, challenge("WWW-Authenticate", "n2"))
	stranger.respondAnd(stranger.expect("INVITE"), 407, challenge("Proxy-Authenticate", "n3"))

	// RFC 3261 section 16.7, step 7: the caller gets the challenges that are still open.
	refusal := caller.expect("407 INVITE")
	equal(t, "challenges", []string{"WWW-Authenticate: " + refusal.get("WWW-Authenticate"), "Proxy-Authenticate: " + refusal.get("Proxy-Authenticate")},
		[]string{challenge("WWW-Authenticate", "n2"), challenge("Proxy-Authenticate", "n3")})
	r.expectOutcome("407 a:refused:401 b:refused:407")
}

func TestPingLeavesFromTheProxysSocketAndAnswersAChallenge(t *testing.T) {
	trunk, r, status := newPeer(t), newRig(t, withCredentials, nil), make(chan int, 1)
	go func() {
		got, _ := r.Ping(t.Context(), trunk.uri("a"))
		status <- got
	}()
	ping := trunk.expect("OPTIONS")
	equal(t, "source", ping.source, r.Addr().String())
	trunk.respondAnd(ping, 401, challenge("WWW-Authenticate", "n1"))
	for ping.get("CSeq") != "2 OPTIONS" {
		ping = trunk.expect("OPTIONS")
	}
	expectDigest(t, ping, "Authorization", "n1")
	trunk.respond(ping, 200)
	equal(t, "status", receive(t, status, "the ping's result"), 200)
}

func TestRedirectionIsFollowedWhereAllowed(t *testing.T) {
	caller, psap, night, outside := newPeer(t), newPeer(t), newPeer(t), newPeerAt(t, "127.0.0.2")
	config := Config{FollowRedirects: access.Networks{{Prefix: netip.MustParsePrefix("127.0.0.1/32")}}}
	r := newRig(t, config, routesTo(ecctl.Keep, psap.uri("a")))
	contacts := fmt.Sprintf("<%s>;q=0.5, <%s>, <%s>", night.uri("night"), outside.uri("x"), psap.uri("a"))

	psap.respondFrom(caller.invite(r, body{}).arrival(psap), 302, contacts)
	invite := night.expect("INVITE")
	equal(t, "Request-URI", invite.URI, night.uri("night"))
	night.respond(invite, 200)
	if note := r.expectOutcome("200 a:answered:200").Note; !strings.Contains(note, "redirected the call to "+night.uri("night")) {
		t.Errorf("the note is %q", note)
	}
	equal(t, "messages outside the networks", len(outside.inbox), 0)

	probe := caller.call(r)
	probe.send("INVITE", "urn:service:test.sos.ecall", body{})
	psap.respondFrom(probe.arrival(psap), 302, contacts)
	r.expectOutcome("302 a:refused:302")
}

func TestRetryAfterIsReported(t *testing.T) {
	caller, psap, waits := newPeer(t), newPeer(t), make(chan string, 1)
	deps := Dependencies{RetryAfter: func(psap string, wait time.Duration) { waits <- fmt.Sprint(psap, " ", wait) }}
	r := newRigAt(t, "127.0.0.1:0", Config{}, deps, routesTo(ecctl.Keep, psap.uri("a")))
	caller.invite(r, body{})
	psap.respondAnd(psap.expect("INVITE"), 503, "Retry-After: 120 (maintenance);duration=60")
	equal(t, "wait", receive(t, waits, "the report"), "a 2m0s")
	equal(t, "Retry-After at the caller", caller.expect("500 INVITE").get("Retry-After"), "")
}

func TestRefusalThatAcknowledgesTheMSDWins(t *testing.T) {
	const ack = `<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control"><ack received="%t" ref="m@car"/></EmergencyCallData.Control>`
	psaps := []*peer{newPeer(t), newPeer(t), newPeer(t), newPeer(t)}
	caller := newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psaps[0].uri("a"), psaps[1].uri("b"), psaps[2].uri("c"), psaps[3].uri("d")))
	ngInvite(r, caller)
	psaps[0].respondWith(psaps[0].expect("INVITE"), 486, body{sip.TypeControl, fmt.Sprintf(ack, true)})
	psaps[1].respondWith(psaps[1].expect("INVITE"), 486, body{sip.TypeControl, fmt.Sprintf(ack, false)})
	psaps[2].respond(psaps[2].expect("INVITE"), 422)
	psaps[3].respond(psaps[3].expect("INVITE"), 603)
	equal(t, "body", string(caller.expect("486 INVITE").Body), fmt.Sprintf(ack, true))
}

func TestBareTryingDoesNotHoldTheCall(t *testing.T) {
	caller, sbc, backup := newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{ResponseTimeout: soon}, routesTo(ecctl.Keep, sbc.uri("a"), backup.uri("b")))
	caller.invite(r, body{})
	sbc.respond(sbc.expect("INVITE"), 100)
	invite := backup.expect("INVITE")
	sbc.expectNone(r, "CANCEL") // It may yet ring first.
	backup.respond(invite, 200)
	equal(t, "Reason", sbc.expect("CANCEL").get("Reason"), `SIP;cause=200;text="Call completed elsewhere"`)
	r.expectOutcome("200 a:timeout b:answered:200")
}

func TestCancelKeepsItsReason(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	car := caller.invite(r, body{})
	psap.respond(psap.expect("INVITE"), 180)
	car.expect("180 INVITE")
	car.extra = "Reason: Q.850;cause=16\r\n"
	car.send("CANCEL", sos, body{})
	equal(t, "Reason", slices.Collect(psap.expect("CANCEL").Headers.List("Reason")), []string{"Q.850;cause=16"})
}

func TestBareTryingDoesNotHoldTheRefusalOfTheOtherRoutes(t *testing.T) {
	caller, sbc, backup := newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{AnswerTimeout: soon}, routesTo(ecctl.Keep, sbc.uri("a"), backup.uri("b")))
	caller.invite(r, body{})
	sbc.respond(sbc.expect("INVITE"), 100)
	backup.respond(backup.expect("INVITE"), 486)
	r.expectOutcome("486 a:timeout b:refused:486")
	sbc.expect("CANCEL")
}

func TestTrunkThatChallengesOnlyTheBye(t *testing.T) {
	caller, trunk := newPeer(t), newPeer(t)
	r := newRig(t, withCredentials, routesTo(ecctl.Keep, trunk.uri("a")))
	car, _ := connect(r, caller, trunk)
	car.send("BYE", car.remote, body{})
	bye := trunk.expect("BYE")
	trunk.respondAnd(bye, 401, challenge("WWW-Authenticate", "n1"))
	for bye.get("Authorization") == "" {
		bye = trunk.expect("BYE")
	}
	trunk.respond(bye, 200)
	equal(t, "CSeqs", []string{bye.get("CSeq"), car.expect("200 BYE").get("CSeq")}, []string{"3 BYE", "2 BYE"})
}

func TestRepairedInviteTakesTheCSeqOfAnAnsweredChallenge(t *testing.T) {
	caller, trunk := newPeer(t), newPeer(t)
	r := newRig(t, withCredentials, routesTo(ecctl.Keep, trunk.uri("a")))
	car := caller.invite(r, body{})
	first := trunk.expect("INVITE")
	trunk.respondAnd(first, 401, challenge("WWW-Authenticate", "n1"))
	authorized := trunk.another(first)
	trunk.respond(authorized, 422)
	r.expectOutcome("422 a:refused:422")

	car.send("INVITE", sos, body{})
	merged := trunk.another(first, authorized)
	equal(t, "CSeq", merged.get("CSeq"), authorized.get("CSeq"))
	trunk.respond(merged, 482)
	trunk.respond(trunk.another(first, authorized, merged), 200)
	r.expectOutcome("200 a:answered:200")
}

func TestRedirectionBackToATriedURIIsNotFollowed(t *testing.T) {
	caller, day, night, backup := newPeer(t), newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{FollowRedirects: trunkOnly}, routesTo(ecctl.Keep, day.uri("a"), backup.uri("b")))
	caller.invite(r, body{})
	day.respondFrom(day.expect("INVITE"), 302, "<"+night.uri("night")+">")
	night.respondFrom(night.expect("INVITE"), 302, "<"+day.uri("a")+">")
	backup.respond(backup.expect("INVITE"), 200)
	r.expectOutcome("200 a:refused:302 b:answered:200")
}
