package proxy

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

var sentBy = regexp.MustCompile(`(?i)(SIP/2\.0/(UDP|TCP) )[^;\r\n]+`)

func TestEverySampleInviteGetsThrough(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(testkit.Root(), "setup", "invite", "testdata", "*.sip"))
	psap := newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	callers, invites := []*peer{newPeer(t), dialPeer(t, r)}, 0
	for _, file := range files {
		wire, err := os.ReadFile(file)
		testkit.Check(t, err)
		sample, _ := sip.Parse(wire)
		if sample.Method != "INVITE" {
			continue
		}
		invites++
		for _, caller := range callers {
			caller.send(r.Addr().String(), sentBy.ReplaceAllString(string(wire), "${1}"+caller.addr))
			invite := psap.expectFrom(caller, sample.Headers.Get("Call-ID"))
			equal(t, file+": body", string(invite.Body), string(sample.Body))
			for _, name := range []string{"From", "To", "Contact", "Call-Info", "Content-Type", "P-Access-Network-Info", "Geolocation"} {
				equal(t, file+": "+name, invite.get(name), sample.Headers.Get(name))
			}
			psap.respond(invite, 200)
			equal(t, file+": answer", caller.expect("200 INVITE").get("Call-ID"), sample.Headers.Get("Call-ID"))
		}
	}
	if invites < 30 {
		t.Errorf("only %d samples were found", invites)
	}
}

// expectFrom gives the INVITE of a call that several callers place with one Call-ID.
func (p *peer) expectFrom(caller *peer, callID string) message {
	for {
		invite := p.expect("INVITE")
		if invite.get("Call-ID") == callID && strings.Contains(fmt.Sprint(invite.Headers), " "+caller.addr+";") {
			return invite
		}
	}
}

func TestFaultsLoseNeitherCallNorConnection(t *testing.T) {
	t.Parallel()
	header := func(name, value string) func(string) string {
		return func(wire string) string {
			return regexp.MustCompile(`(?m)^`+name+`: .*\n`).ReplaceAllLiteralString(wire, value)
		}
	}
	nested := ""
	for i := range 500 {
		nested += fmt.Sprintf("--%d\r\nContent-Type: multipart/mixed;boundary=%d\r\n\r\n", i, i+1)
	}
	offer := sdpAt(4000, "8")
	faults := []struct {
		name   string
		body   body
		damage func(string) string
	}{
		{"bad Contact", offer, header("Contact", "Contact: \"unclosed <sip:;>>\r\n")},
		{"no Contact", offer, header("Contact", "")},
		{"bad From", offer, header("From", "From: \"unclosed <sip:a@b:c>;tag=car\r\n")},
		{"no To", offer, header("To", "")},
		{"bad Via", offer, header("Via", "Via: nonsense\r\n")},
		{"no branch", offer, func(wire string) string { return strings.Replace(wire, ";branch=", ";x=", 1) }},
		{"bad Max-Forwards", offer, header("Max-Forwards", "Max-Forwards: many\r\nno colon\r\nRoute: <<\r\nRecord-Route: ,;\r\n")},
		{"bad Content-Length", body{}, header("Content-Length", "Content-Length: -1\r\n")},
		{"bare LF", body{}, func(wire string) string { return strings.ReplaceAll(wire, "\r\n", "\n") }},
		{"cut body", sipI(offer, iam), func(wire string) string { return wire[:len(wire)-20] }},
		{"deep multipart", body{"multipart/mixed;boundary=0", nested}, nil},
		{"wide multipart", body{"multipart/mixed;boundary=b", strings.Repeat("--b\r\n\r\nx\r\n", 5000)}, nil},
		{"no boundary", body{"multipart/mixed", "\x00\xff--"}, nil},
	}
	psap := newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Disable, psap.uri("0123")))
	for _, caller := range []*peer{newPeer(t), dialPeer(t, r)} {
		for _, fault := range faults {
			t.Log(caller.transport, fault.name)
			car := caller.call(r)
			wire := car.request("INVITE", sos, fault.body)
			if fault.damage != nil {
				wire = fault.damage(wire)
			}
			caller.send(car.proxy, wire)
			invite := car.arrival(psap)
			equal(t, fault.name+": flaws passed on", invite.Flaws, 0)
			psap.respond(invite, 200)
			car.confirm()
			equal(t, fault.name+": class", r.recorded().Call.Class, ecflags.Automatic)
			desk := psap.callee(r, invite)
			desk.remote = "sip:car@trunk.example"
			desk.exchange("BYE", caller)
		}
	}
}

func TestBodyTooLargeForUDPKeepsItsEssentials(t *testing.T) {
	psap := newPeer(t)
	r := newRig(t, Config{}, routesTo(ecctl.Keep, psap.uri("a")))
	offer := sipI(sdpAt(4000, "8"), iam)
	offer.content = strings.Replace(offer.content, "--b--", "--b\r\n\r\n"+strings.Repeat("x", 2*sip.MaxSize)+"\r\n--b--", 1)
	caller := dialPeer(t, r)
	for range 2 { // The connection stays usable.
		invite := caller.invite(r, offer).arrival(psap)
		equal(t, "IAM", isupOf(invite), iam)
		equal(t, "SDP", string(partOf(invite, sip.TypeSDP)), sdpAt(4000, "8").content)
	}
}
