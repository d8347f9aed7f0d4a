package probe

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/invite"
)

func TestLiveAddresses(t *testing.T) {
	for want, uris := range map[bool]string{
		true: `urn:service:sos URN:Service:SOS.ecall.automatic urn:service:sos.fire;x=y urn:service:%73os
			tel:112 tel:1-1-2 tel:911;phone-context=+1 tel:+112 tel:+49112 tel:0044999 tel:999 tel:000 tel:08 tel:17 tel:*112%23
			sip:112@mgcf.example SIPS:1127@mgcf.example sip:112F@mgcf.example sip:%31%31%32@mgcf.example sip:112:x@mgcf.example
			sip:112;phone-context=x@mgcf.example;user=phone sip:112 sip:sos@ims.example sip:sos.ecall.manual@ims.example
			sip:urn%3Aservice%3Asos@ims.example sip:5550007@mgcf.example
			sip:D1207@mgcf.example tel:+447700900999 tel:00447700900999 tel:+44-7700-900888`,
		false: `urn:service:test.sos.ecall urn:service:sos-training tel:+447700900112 sip:+447700900911@mgcf.example
			sip:test@psap.example sip:ecall112@psap.example sip:1000@pbx.example sip:192.0.2.1:5060;lr sip:112.example sip:[::1]:5060
			sip:abe@psap.example sip:d12-test@psap.example`,
	} {
		for uri := range strings.FieldsSeq(uris) {
			if got := isLive(uri, []string{"555", "D12", "+44 7700 900999", "0044-7700-900888"}); got != want {
				t.Errorf("isLive(%s) = %v", uri, got)
			}
		}
	}
}

func TestLiveTargetIsCalledOnlyIfAllowedByName(t *testing.T) {
	options := Options{Via: startResponder(t, 486), Target: "urn:service:sos.ecall.manual", AllowLive: []string{"urn:service:sos"}}
	if result := expect(t, UnsafeTarget, options); len(result.Transcript) > 0 {
		t.Errorf("it was called:\n%s", ladder(result))
	}
	options.AllowLive = append(options.AllowLive, options.Target)
	expect(t, Busy, options)
}

func TestInvalidOptions(t *testing.T) {
	via := startResponder(t, 486)
	live := testMSD(ecflags.Automatic, time.Now())
	live.TestCall = false
	liveMSD, err := live.Encode()
	testkit.Check(t, err)
	for cure, options := range map[string]Options{
		"no host and port":  {Via: "127.0.0.1:99999"},
		"inband, ng":        {Via: via, Kind: "modem"},
		"udp, tcp":          {Via: via, Transport: "sctp"},
		"no routes":         {Via: via, Class: ecflags.NonEmergency},
		"control character": {Via: via, PSAP: "a\r\nRoute: x"},
		"international":     {Via: via, Caller: "1>\r\nRoute: x"},
		"urn: URI":          {Via: via, Target: "sip:a@b.example SIP/2.0\r\nRoute: x"},
		"all its parts":     {Via: via, Cell: setup.Cell{RAT: setup.GERAN, MCC: "001", MNC: "01"}},
		"set test_call":     {Via: via, MSD: liveMSD},
		"MSD to send":       {Via: via, MSD: []byte{3}},
		"give its digits":   {Via: via, EmergencyNumbers: []string{"tel:1127"}},
		"use the kind ng":   {Via: via, NoFallback: true},
	} {
		if result := expect(t, InvalidOptions, options); !strings.Contains(result.Detail, cure) {
			t.Errorf("%q does not say %q", result.Detail, cure)
		}
	}
}

func TestAPortAloneIsNoFirstHop(t *testing.T) {
	if err := (Options{Via: "5060"}).Validate(); err == nil || !strings.Contains(err.Error(), "no host and port") {
		t.Errorf("got %v", err)
	}
}

// The router must read back whatever a probe asks for.
func TestInviteCarriesClassCellAndPSAP(t *testing.T) {
	via := startResponder(t, 404)
	testkit.Property(t, func(rt *rapid.T) {
		rat := rapid.SampledFrom([]setup.RAT{setup.GERAN, setup.UTRAN, setup.EUTRAN, setup.NR}).Draw(rt, "rat")
		maxArea, maxID := rat.Limits()
		options := Options{
			Via:   via,
			Class: rapid.SampledFrom([]ecflags.Class{ecflags.Automatic, ecflags.Manual, ecflags.Emergency}).Draw(rt, "class"),
			PSAP:  rapid.StringMatching(`[a-zé;=%+", -]{0,8}`).Draw(rt, "psap"),
			Cell: setup.Cell{
				RAT: rat, MCC: "001", MNC: rapid.SampledFrom([]string{"01", "001"}).Draw(rt, "mnc"), HasArea: true, HasID: true,
				Area: rapid.Uint32Max(maxArea).Draw(rt, "area"), ID: rapid.Uint64Max(maxID).Draw(rt, "id"),
			},
		}
		call, err := invite.Parse([]byte(Run(t.Context(), options).Transcript[0].Text))
		if err != nil || call.Class != ecflags.Test || call.Cell != options.Cell || *call.Probe != (setup.Probe{Class: options.Class, PSAP: options.PSAP}) {
			rt.Fatalf("read %+v and %+v: %v", call, call.Probe, err)
		}
	})
}

func TestTranscriptIsText(t *testing.T) {
	if got, want := asText([]byte("OK é\r\n\x1b[2J\xff\r\u202e")), `OK é`+"\n"+`\x1b[2J\xff\x0d\xe2\x80\xae`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
