package engine

import (
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/setup"
)

const probeIMSI = "001010000000001"

func TestAProbesSIMReachesTestAddressesOnly(t *testing.T) {
	compiled := load(t, plantest.Files{
		"numbering.yaml": `probe_identities: [{imsi: 001010000000001, numbers: ["+44 7700 900001", "07700900001"]}]`,
		"psaps.csv": "id,regions,classes,priority,uri,modem,test_uri\n" +
			"ecall,*,ecall-automatic ecall-manual,1,sip:live@ecall.example,pull,sip:test@ecall.example\n" +
			"voice,*,emergency,1,sip:live@voice.example,none,\n",
	})
	trunk := New(compiled, Options{}).Trunk()
	for name, test := range map[string]struct {
		call setup.Call
		want string
	}{
		"by IMSI":                {setup.Call{Class: ecflags.Manual, Caller: setup.Caller{IMSI: probeIMSI}}, "sip:test@ecall.example"},
		"by number":              {setup.Call{Class: ecflags.Automatic, Caller: setup.Caller{Number: "447700900001"}}, "sip:test@ecall.example"},
		"by its national number": {setup.Call{Class: ecflags.Automatic, Caller: setup.Caller{Number: "07700900001"}}, "sip:test@ecall.example"},
		"with no test address":   {setup.Call{Class: ecflags.Emergency, Caller: setup.Caller{IMSI: probeIMSI}}, ""},
		"dialling 112":           {setup.Call{Class: ecflags.NonEmergency, Source: setup.SourceMNCC, Called: "112", Caller: setup.Caller{IMSI: probeIMSI}}, ""},
		"not recognised":         {setup.Call{Class: ecflags.NonEmergency, Called: "5", Caller: setup.Caller{IMSI: probeIMSI}}, ""},
		"another SIM":            {setup.Call{Class: ecflags.Emergency, Caller: setup.Caller{IMSI: "001010000000002", Number: "+447700900001"}}, "sip:live@voice.example"},
		"no SIM":                 {setup.Call{Class: ecflags.Emergency}, "sip:live@voice.example"},
	} {
		d := trunk.Decide(t.Context(), test.call)
		var uris []string
		for _, route := range d.Routes {
			uris = append(uris, route.URI)
		}
		if got := strings.Join(uris, " "); got != test.want {
			t.Errorf("%s: routed to %q, want %q", name, got, test.want)
		}
		if probe := d.Call.Probe; (probe == nil) != strings.Contains(test.want, "live") || probe != nil && test.call.Class.IsEmergency() && probe.Class != test.call.Class {
			t.Errorf("%s: marked as %+v", name, probe)
		}
	}
}

func TestAProbeIdentityCannotCatchRealCallers(t *testing.T) {
	for entry, want := range map[string]string{
		`{imsi: "00101"}`:                         "is no IMSI",
		`{imsi: 1.01E+12}`:                        "is no IMSI",
		`{numbers: ["+447700900001"]}`:            "has no IMSI",
		`{imsi: 001010000000001, numbers: [112]}`: "real callers may show",
	} {
		if _, err := Load(plantest.Small(t, plantest.Files{"numbering.yaml": "probe_identities: [" + entry + "]"})); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", entry, err)
		}
	}
}
