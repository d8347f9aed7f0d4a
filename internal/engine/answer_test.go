package engine

import (
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/setup"
)

func TestSafetyRulesOverruleThePolicy(t *testing.T) {
	for name, tt := range map[string]struct {
		plan  plantest.Files
		class ecflags.Class
		want  string
	}{
		"unknown PSAP":  {plantest.Routes("gone", "backup"), ecflags.Manual, "backup@nation/disable unknown-psap"},
		"twice":         {plantest.Routes("backup", "backup"), ecflags.Manual, "backup@nation/disable"},
		"pull":          {plantest.Routes("north-ecall", "backup"), ecflags.Emergency, "backup@nation/keep pull-psap-for-ordinary-call"},
		"nothing safe":  {plantest.Routes("north-ecall"), ecflags.Emergency, nationalVoice + " FALLBACK pull-psap-for-ordinary-call no-usable-route"},
		"no routes":     {plantest.Routes(), ecflags.Automatic, nationalECall + " FALLBACK no-usable-route"},
		"undefined":     {plantest.Policy(`decision := {} if input.test`), ecflags.Automatic, nationalECall + " FALLBACK policy-failed"},
		"wrong shape":   {plantest.Policy(`decision := 7`), ecflags.Emergency, nationalVoice + " FALLBACK policy-failed"},
		"runaway":       {plantest.Runaway, ecflags.Emergency, nationalVoice + " FALLBACK policy-overran"},
		"no emergency":  {plantest.Routes("backup"), ecflags.NonEmergency, ""},
		"only tests":    {plantest.Files{"policy/a_test.rego": "package a_test"}, ecflags.Emergency, northVoice},
		"uses standard": {plantest.Policy(`decision := data.standard.decision`), ecflags.Emergency, northVoice},
		"bad treatment": {
			plantest.Policy(`decision := {"routes": [{"psap": "backup", "echo_canceller": "off"}]}`),
			ecflags.Manual, "backup@nation/disable bad-echo-treatment",
		},
		"own address": {
			plantest.Policy(`decision := {"routes": [{"psap": "backup", "uri": "sip:x@y.example", "echo_canceller": "tone"}]}`),
			ecflags.Manual, "backup@nation/tone",
		},
		"only a modem is left": {
			plantest.Files{"psaps.csv": "id,regions,classes,priority,uri,modem\nonly,*,emergency,1,sip:only@nation.example,pull"},
			ecflags.Emergency, "only@nation/keep FALLBACK pull-psap-for-ordinary-call no-usable-route",
		},
	} {
		t.Run(name, func(t *testing.T) {
			wantSummary(t, New(load(t, tt.plan), Options{}).Decide(t.Context(), callOf(tt.class, north)), tt.want)
		})
	}
}

const northTest = "t1@north/disable t1@nation/disable t2@north/disable t2@nation/disable t3@nation/disable"

func TestTestCallsReachTestAddressesOnly(t *testing.T) {
	withTestURI := func(uri string) plantest.Files {
		return plantest.Files{"psaps.csv": strings.Replace(plantest.PSAPs, "sip:t2@north.example", uri, 1)}
	}
	voice, withoutNorth := setup.Probe{Class: ecflags.Emergency}, "t2@nation/keep t3@nation/keep"
	for name, tt := range map[string]struct {
		plan  plantest.Files
		probe setup.Probe
		want  string
	}{
		"eCall":             {nil, setup.Probe{Class: ecflags.Manual}, northTest},
		"ordinary":          {nil, voice, "t2@north/keep " + withoutNorth},
		"a backup":          {nil, setup.Probe{PSAP: "backup"}, "t3@nation/disable"},
		"another region's":  {nil, setup.Probe{PSAP: "south-modem"}, "t1@south/tone"},
		"another treatment": {nil, setup.Probe{PSAP: "south-modem", Echo: "keep"}, "t1@south/keep"},
		"unknown treatment": {nil, setup.Probe{PSAP: "south-modem", Echo: "off"}, "t1@south/tone"},
		"unknown PSAP":      {nil, setup.Probe{PSAP: "gone"}, ""},
		"voice at a modem":  {nil, setup.Probe{Class: ecflags.Emergency, PSAP: "north-ecall"}, ""},
		"failing policy":    {plantest.Routes(), voice, withoutNorth + " FALLBACK no-usable-route"},
		"none":              {withTestURI(""), voice, withoutNorth},
		"none, named":       {withTestURI(""), setup.Probe{PSAP: "north-voice"}, ""},
		"its live address":  {withTestURI("sip:voice@north.example"), voice, withoutNorth},
		"another's, spelt":  {withTestURI("sip:%65call@NATION.example:5060;transport=tcp"), voice, withoutNorth},
		"emergency number":  {withTestURI("sip:112@gateway.example"), voice, withoutNorth},
		"same host is fine": {withTestURI("sip:voice@north.example:5070"), voice, "voice@north:5070/keep " + withoutNorth},
	} {
		t.Run(name, func(t *testing.T) {
			call := callOf(ecflags.Test, north)
			call.Probe = &tt.probe
			wantSummary(t, New(load(t, tt.plan), Options{}).Decide(t.Context(), call), tt.want)
		})
	}
}

func TestTheMSDsTestFlagNeverDivertsACall(t *testing.T) {
	call := callOf(ecflags.Automatic, north)
	call.MSD = vehicleAt(52, 13, true)
	call.MSD.TestCall = true
	wantSummary(t, New(load(t, nil), Options{}).Decide(t.Context(), call), northECall)
}
