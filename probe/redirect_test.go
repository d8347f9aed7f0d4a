package probe

import (
	"slices"
	"strings"
	"testing"
)

func TestContactsOfTheSample(t *testing.T) {
	got := readContacts(parse(t, vector(t, "resp-300-lrf.sip")))
	if want := []contact{{uri: "sip:ecall@psap-a.example;lr"}, {uri: "tel:+447700900501"}}; !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func testRedirection(t *testing.T) {
	atOnce(t, map[string]func(*testing.T){
		"by falling q, past a refusal": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{})
			result := expect(t, OK, Options{Kind: NG, Via: startResponder(t, 300,
				"Contact: <sip:test@"+psap.addr+";lr?X=y>;q=0.5;ecall-psap=backup;ecall-echo=disable, <tel:+447700900501>",
				"m: <sip:test@"+startResponder(t, 503)+";lr>;q=0.9;ecall-psap=main;ecall-echo=tone")})
			if result.PSAP != "backup" || result.Echo != "disable" || !slices.Equal(result.Skipped, []string{"main"}) || result.Timings.Redirect == 0 {
				t.Errorf("got %+v", result)
			}
			if uri := psap.call(t).URI; uri != "urn:service:test.sos.ecall" {
				t.Errorf("a loose route changed the Request-URI to %s", uri)
			}
		},
		"to a new Request-URI": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{})
			uri := "sip:+447700900501@" + psap.addr + ";user=phone"
			if result := expect(t, OK, Options{Kind: NG, Via: startResponder(t, 302, "Contact: <"+uri+">")}); result.PSAP != uri || psap.call(t).URI != uri {
				t.Errorf("reached %s", result.PSAP)
			}
		},
		"not past a PSAP that has the MSD": func(t *testing.T) {
			busy, idle := startPSAP(t, PSAPConfig{Misbehave: BusyWithAcknowledgement}), startPSAP(t, PSAPConfig{})
			expect(t, BusyWithAck, Options{Kind: NG, Via: startResponder(t, 300, "Contact: <sip:"+busy.addr+">, <sip:"+idle.addr+">")})
		},
		"not past a 6xx": func(t *testing.T) {
			idle := startPSAP(t, PSAPConfig{})
			expect(t, Busy, Options{Kind: NG, Via: startResponder(t, 300, "Contact: <sip:"+startResponder(t, 603)+">, <sip:"+idle.addr+">")})
		},
		"not to an emergency number": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{})
			uri := "sip:112@" + psap.addr
			options := Options{Kind: NG, Via: startResponder(t, 300, "Contact: <"+uri+">")}
			if result := expect(t, UnsafeTarget, options); strings.Contains(ladder(result), "sip:112") {
				t.Errorf("it was called:\n%s", ladder(result))
			}
			options.AllowLive = []string{uri}
			expect(t, OK, options)
		},
		"not to another PSAP": func(t *testing.T) {
			expect(t, WrongPSAP, Options{PSAP: "south", Via: startResponder(t, 300, "Contact: <sip:SELF>;ecall-psap=north")})
		},
		"not in circles": func(t *testing.T) {
			if result := expect(t, BadRedirect, Options{Via: startResponder(t, 300, "Contact: <sip:SELF>")}); !strings.Contains(result.Detail, "16 INVITEs") {
				t.Errorf("got %q", result.Detail)
			}
		},
		"nowhere": func(t *testing.T) {
			expect(t, BadRedirect, Options{Via: startResponder(t, 300)})
			expect(t, BadRedirect, Options{Via: startResponder(t, 300, "Contact: <tel:+447700900501>")})
		},
	})
}
