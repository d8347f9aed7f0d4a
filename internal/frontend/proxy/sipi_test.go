package proxy

import (
	"strconv"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// answeredCall is a 2xx as the caller got it, and the call's record.
type answeredCall struct {
	message
	outcome engine.Outcome
}

// plainAnswer has a PSAP that knows no ISUP answer an INVITE.
func plainAnswer(t *testing.T, config Config, headers string, offer body, rings bool) answeredCall {
	t.Helper()
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, config, routesTo(ecctl.Disable, psap.uri("a")))
	car := caller.call(r)
	car.extra = headers
	car.send("INVITE", sos, offer)
	invite := psap.expect("INVITE")
	if rings {
		psap.respond(invite, 180)
		equal(t, "the body of 180", string(caller.expect("180 INVITE").Body), "")
	}
	psap.respondWith(invite, 200, sdpAt(5000, "8"))
	ok := caller.expect("200 INVITE")
	expectEchoOff(t, ok, true)
	psap.respondWith(invite, 200, sdpAt(5000, "8"))
	equal(t, "the ISUP of a repeated 200", isupOf(caller.expect("200 INVITE")), isupOf(ok))
	return answeredCall{ok, *r.recorded().Outcome}
}

func labelled(b body, parameters string) body {
	b.content = strings.Replace(b.content, "version=itu-t92+", parameters, 1)
	return b
}

func TestASIPICallerGetsBitNFromAPlainPSAPOrTheRecordSaysWhyNot(t *testing.T) {
	const ansiIAM = "010020010a" + "030600" + "038090a2" + "0483101102"
	offer := sipI(sdpAt(4000, "8"), iam)
	for name, c := range map[string]struct {
		config     Config
		headers    string
		offer      body
		rings      bool
		isup, note string
	}{
		"after ringing":         {offer: offer, rings: true, isup: "09011102142400"},
		"at once":               {offer: labelled(offer, "version=spirou;base=itu-t92+"), isup: "07142400"},
		"by its Accept":         {offer: offer, headers: "Accept: application/*, multipart/mixed\r\n", isup: "07142400"},
		"against its Accept":    {offer: offer, headers: "Accept: application/sdp\r\n", note: "did not get ISUP bit N: the caller's Accept"},
		"switched off":          {offer: offer, config: Config{OmitISUPAnswer: true}, note: "omit_isup_answer"},
		"another variant":       {offer: labelled(offer, "version=ansi92"), note: "did not get ISUP bit N: the caller's ISUP"},
		"another layout":        {offer: sipI(sdpAt(4000, "8"), ansiIAM), note: "did not get ISUP bit N: the caller's ISUP"},
		"a caller on plain SIP": {offer: sdpAt(4000, "8")},
	} {
		t.Run(name, func(t *testing.T) {
			got := plainAnswer(t, c.config, c.headers, c.offer, c.rings)
			equal(t, "ISUP", isupOf(got.message), c.isup)
			if note := got.outcome.Note; !strings.Contains(note, c.note) || c.note == "" && note != "" {
				t.Errorf("the note is %q, want %q", note, c.note)
			}
			parts, _ := got.Parts()
			if part, found := parts.Find(sip.TypeISUP); found {
				equal(t, "the IAM's variant", strings.Contains(c.offer.content, part.Headers.Get("Content-Type")+"\r\n"), true)
				equal(t, "disposition", part.Headers.Get("Content-Disposition"), "signal;handling=optional")
			}
		})
	}
}

func TestAPSAPThatRefusedTheIAMStillLeadsToBitN(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Disable, psap.uri("a")))
	caller.invite(r, sipI(sdpAt(4000, "8"), iam))
	invite := psap.expect("INVITE")
	psap.respond(invite, 415)
	for isupOf(invite) != "" {
		invite = psap.expect("INVITE")
	}
	psap.respondWith(invite, 200, sdpAt(5000, "8"))
	equal(t, "CON", isupOf(caller.expect("200 INVITE")), "07142400")
}

func TestAddedIndicatorsAreThoseOfTheSameDialog(t *testing.T) {
	caller, first, second := newPeer(t), newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Disable, first.uri("a"), second.uri("b")))
	caller.invite(r, sipI(sdpAt(4000, "8"), iam))
	passes := func(psap *peer, invite message, status int, sent, want string) {
		t.Helper()
		psap.respondWith(invite, status, sipI(sdpAt(5000, "8"), sent))
		equal(t, sent, isupOf(caller.expect(strconv.Itoa(status)+" INVITE")), want)
	}
	invite := first.expect("INVITE")
	passes(first, invite, 180, "06150100", "06152100")
	passes(first, invite, 183, "2c0200", "2c02011102152100")
	passes(first, invite, 181, "2c06011102160100", "2c06011102162100")
	passes(first, invite, 182, "2c0200", "2c02011102162100")
	first.respond(invite, 486)

	passes(second, second.expect("INVITE"), 200, "0900", "0900")
	if note := r.recorded().Outcome.Note; !strings.Contains(note, "did not get ISUP bit N") {
		t.Errorf("the note is %q", note)
	}
}

func TestACallersCPGGainsNoBackwardIndicators(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Disable, psap.uri("a")))
	car := caller.invite(r, sipI(sdpAt(4000, "8"), iam))
	psap.respondWith(psap.expect("INVITE"), 200, sipI(sdpAt(5000, "8"), "07161400"))
	car.confirm()
	const hold = "2c02012c01f900"
	car.send("UPDATE", car.remote, sipI(sdpAt(4000, "8"), hold))
	equal(t, "CPG", isupOf(psap.expect("UPDATE")), hold)
}

func TestWhatIsNotUnderstoodPassesUntouched(t *testing.T) {
	offer := sipI(sdpAt(4000, "8"), iam)
	signed := body{
		`multipart/signed;protocol="application/pkcs7-signature";boundary=s`,
		"--s\r\nContent-Type: " + offer.contentType + "\r\n\r\n" + offer.content + "\r\n--s\r\nContent-Type: application/pkcs7-signature\r\n\r\nsignature\r\n--s--\r\n",
	}
	for cause, b := range map[string]body{
		"not ITU-T's":    labelled(offer, "version=nxv3;base=ttc93+"),
		"past the end":   sipI(sdpAt(4000, "8"), iam[:len(iam)-4]),
		"body is signed": signed,
	} {
		caller, psap := newPeer(t), newPeer(t)
		r := newRig(t, Config{ISUPEchoParameter: true}, routesTo(ecctl.Disable, psap.uri("0123")))
		caller.invite(r, b)
		invite := psap.expect("INVITE")
		if passed := partOf(invite, sip.TypeISUP); !strings.Contains(b.content, "\r\n\r\n"+string(passed)+"\r\n--") || b == signed && string(invite.Body) != b.content {
			t.Errorf("%s: the body became %q", cause, invite.Body)
		}
		psap.respond(invite, 200)
		if note := r.recorded().Outcome.Note; !strings.Contains(note, cause) {
			t.Errorf("the note is %q, want %q", note, cause)
		}
	}
}

func TestISUPOf1988GetsTheBitButNoNewParameter(t *testing.T) {
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{ISUPEchoParameter: true}, routesTo(ecctl.Disable, psap.uri("a")))
	caller.invite(r, labelled(sipI(sdpAt(4000, "8"), iam), "version=nxv3; base=etsi121"))
	equal(t, "IAM", isupOf(psap.expect("INVITE")), "0110"+iam[4:])
}
