package engine

import (
	"context"
	"encoding/json"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
)

func load(t testing.TB, changes plantest.Files) *Compiled {
	t.Helper()
	compiled, err := Load(plantest.Small(t, changes))
	testkit.Check(t, err)
	return compiled
}

func cell(id uint64) setup.Cell {
	return setup.Cell{RAT: setup.GERAN, MCC: "001", MNC: "01", Area: 100, ID: id, HasArea: true, HasID: true}
}

var north, south, nowhere = cell(1), cell(2), cell(99)

func callOf(class ecflags.Class, cell setup.Cell) setup.Call {
	return setup.Call{Source: setup.SourceSIP, Class: class, Cell: cell}
}

func vehicleAt(lat, lon float64, trusted bool) *msd.MSD {
	const masPerDegree = 3_600_000
	return &msd.MSD{Automatic: true, PositionTrusted: trusted, LatitudeMas: int32(lat * masPerDegree), LongitudeMas: int32(lon * masPerDegree)}
}

// summary writes the routes as "user@host/echo", then the fallback and warnings.
func summary(d Decision) string {
	var parts []string
	for _, route := range d.Routes {
		parts = append(parts, strings.NewReplacer("sip:", "", ".example", "", ";lr", "").Replace(route.URI)+"/"+string(route.Echo))
	}
	if d.Fallback {
		parts = append(parts, "FALLBACK")
	}
	for _, warning := range d.Warnings {
		parts = append(parts, string(warning))
	}
	return strings.Join(parts, " ")
}

func wantSummary(t *testing.T, d Decision, want string) {
	t.Helper()
	if got := summary(d); got != want {
		t.Errorf("%s\n got %s\nwant %s", d.Reason, got, want)
	}
}

const (
	northECall    = "ecall@north/disable ecall@nation/disable voice@north/disable voice@nation/disable backup@nation/disable"
	northVoice    = "voice@north/keep voice@nation/keep backup@nation/keep"
	nationalECall = "ecall@nation/disable voice@nation/disable backup@nation/disable"
	nationalVoice = "voice@nation/keep backup@nation/keep"
)

func TestClassesAndRoutes(t *testing.T) {
	e := New(load(t, plantest.Files{"numbering.yaml": "prefixes: {ecall-manual: ['1126']}\ntest_numbers: ['555']"}), Options{})
	dialled := func(source setup.Source, number string) setup.Call {
		return setup.Call{Source: source, Class: ecflags.NonEmergency, Called: number, Cell: north}
	}
	for name, tt := range map[string]struct {
		call   setup.Call
		class  ecflags.Class
		routes string
	}{
		"automatic":      {callOf(ecflags.Automatic, north), ecflags.Automatic, northECall},
		"ambiguous":      {callOf(ecflags.Ambiguous, north), ecflags.Ambiguous, northECall},
		"ordinary":       {callOf(ecflags.Emergency, north), ecflags.Emergency, northVoice},
		"no cell":        {callOf(ecflags.Manual, setup.Cell{}), ecflags.Manual, nationalECall},
		"unknown cell":   {callOf(ecflags.Emergency, nowhere), ecflags.Emergency, nationalVoice + " unknown-cell"},
		"routing number": {dialled(setup.SourceISUP, "112601F"), ecflags.Manual, northECall},
		"SETUP to 112":   {dialled(setup.SourceDTAP, "112"), ecflags.NonEmergency, northVoice},
		"other number":   {dialled(setup.SourceSIP, "4711"), ecflags.NonEmergency, ""},
		"test number":    {dialled(setup.SourceSIP, "555"), ecflags.Test, northTest},
	} {
		t.Run(name, func(t *testing.T) {
			d := e.Decide(t.Context(), tt.call)
			if wantSummary(t, d, tt.routes); d.Call.Class != tt.class {
				t.Errorf("class %s, want %s", d.Call.Class, tt.class)
			}
		})
	}
}

func TestAnMSDPrefersNG(t *testing.T) {
	e := New(load(t, nil), Options{})
	call := callOf(ecflags.Automatic, south)
	if got := e.Decide(t.Context(), call).Routes[0]; got.PSAP != "south-modem" {
		t.Errorf("without an MSD: %v", got)
	}
	call.MSD = vehicleAt(48, 11, true)
	if got := e.Decide(t.Context(), call).Routes[0]; got != (Route{"south-ng", "sip:ng@south.example;lr", "disable"}) {
		t.Errorf("with an MSD: %v", got)
	}
}

func TestRegionSources(t *testing.T) {
	e := New(load(t, nil), Options{})
	inSouth := func(routable bool) *setup.Location { return &setup.Location{Lat: 48, Lon: 11, Routable: routable} }
	for name, tt := range map[string]struct {
		call setup.Call
		want string
	}{
		"cell first":    {setup.Call{Cell: north, MSD: vehicleAt(48, 11, true)}, "north cell msd-far-from-cell"},
		"near the cell": {setup.Call{Cell: north, MSD: vehicleAt(52.2, 13, true)}, "north cell"},
		"no fix":        {setup.Call{Cell: north, MSD: vehicleAt(0, 0, true)}, "north cell"},
		"then the MSD":  {setup.Call{Cell: nowhere, MSD: vehicleAt(52, 13, true), Location: inSouth(true)}, "north msd"},
		"untrusted":     {setup.Call{MSD: vehicleAt(52, 13, false), Location: inSouth(true)}, "south pidf-lo"},
		"MSD abroad":    {setup.Call{MSD: vehicleAt(40, 3, true), Location: inSouth(true)}, "south pidf-lo"},
		"not permitted": {setup.Call{Location: inSouth(false)}, "south pidf-lo"},
	} {
		tt.call.Class = ecflags.Automatic
		d := e.Decide(t.Context(), tt.call)
		got := d.Region + " " + string(d.RegionSource)
		for _, anomaly := range d.Call.Anomalies {
			got += " " + string(anomaly)
		}
		if strings.TrimSpace(got) != tt.want {
			t.Errorf("%s: got %q, want %q", name, got, tt.want)
		}
	}
}

func TestPolicyInput(t *testing.T) {
	e := New(load(t, plantest.Files{"plan.yaml": "time_zone: Asia/Tokyo"}), Options{})
	call := callOf(ecflags.Ambiguous, north)
	call.Services, call.Caller.IMSI, call.RawMSD = []ecflags.Service{ecflags.Fire}, "999990000000001", []byte{0}
	call.Called, call.Trunk, call.MSD = "112F", "msc-1", vehicleAt(52, 13, true)
	call.MSD.VehicleType, call.MSD.VIN, call.MSD.Propulsion, call.MSD.Occupants = "N3", "WM9VDSVDSYA123456", []msd.Propulsion{msd.Diesel}, new(uint8(2))
	got, err := json.Marshal(e.Explain(t.Context(), call, time.Date(2026, 12, 31, 16, 30, 0, 0, time.UTC)).Explanation.Input)
	testkit.Check(t, err)
	want := `{"class":"ecall-automatic","ambiguous":true,"test":false,"services":["fire"],"source":"sip","region":"north",` +
		`"rat":"geran","has_msd":true,"has_identity":true,"roaming":true,"home_mcc":"999",` +
		`"called":"112","cell":{"rat":"geran","mcc":"001","mnc":"01","area":100,"cell":1},"trunk":"msc-1",` +
		`"msd":{"vehicle_type":"N3","propulsion":["diesel"],"occupants":2},"share":0,` +
		`"time":{"year":2027,"month":1,"day":1,"weekday":"Friday","hour":1,"minute":30,"date":"2027-01-01"}}`
	if diff := cmp.Diff(want, string(got)); diff != "" {
		t.Error(diff)
	}
}

func TestTrunk(t *testing.T) {
	trunk := New(load(t, nil), Options{}).Trunk()
	call := callOf(ecflags.NonEmergency, north)
	d := trunk.Decide(t.Context(), call)
	if wantSummary(t, d, nationalVoice); !cmp.Equal(d.Call.Anomalies, []setup.Anomaly{Unrecognised}) {
		t.Errorf("anomalies %v", d.Call.Anomalies)
	}
	call.ServiceURN = "urn:service:test.sos.police"
	if d := trunk.Decide(t.Context(), call); len(d.Routes) > 0 {
		t.Errorf("a test of another service reaches call takers: %v", d.Routes)
	}
	call.Probe = &setup.Probe{}
	wantSummary(t, trunk.Decide(t.Context(), call), northTest)
}

type downSet map[string]ecflags.Class

func (s downSet) Demoted(psap string, class ecflags.Class) bool { return s[psap] == class }

func TestDownPSAPsGoLastAndStay(t *testing.T) {
	compiled := load(t, nil)
	decide := func(down downSet) Decision {
		return New(compiled, Options{Health: down}).Decide(t.Context(), callOf(ecflags.Emergency, north))
	}
	const class = ecflags.Emergency
	wantSummary(t, decide(downSet{"north-voice": class}), "voice@nation/keep backup@nation/keep voice@north/keep")
	wantSummary(t, decide(downSet{"north-voice": ecflags.Automatic}), northVoice)
	wantSummary(t, decide(downSet{"north-voice": class, "nation-voice": class, "backup": class}), northVoice)
}

type enricher func(setup.Call) setup.Call

func (f enricher) Enrich(_ context.Context, call setup.Call) setup.Call { return f(call) }

func TestEnricherSeesTheNumberingsClass(t *testing.T) {
	e := New(load(t, nil), Options{Enricher: enricher(func(call setup.Call) setup.Call {
		if call.Class == ecflags.Emergency {
			call.Class, call.Cell = ecflags.Automatic, north
		}
		return call
	})})
	wantSummary(t, e.Decide(t.Context(), setup.Call{Source: setup.SourceISUP, Class: ecflags.NonEmergency, Called: "112"}), northECall)
}

func TestADecisionUsesOneRevision(t *testing.T) {
	plans := []*Compiled{load(t, nil), load(t, plantest.Routes("backup"))}
	firstPSAP := map[string]string{plans[0].Plan().Revision(): "north-ecall", plans[1].Plan().Revision(): "backup"}
	e := New(plans[0], Options{Deadline: testkit.Patience})
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			for i := range 2000 {
				e.Swap(plans[i%2])
				if d := e.Decide(t.Context(), callOf(ecflags.Manual, north)); d.Routes[0].PSAP != firstPSAP[d.Revision] {
					t.Errorf("revision %s gave %s", d.Revision, summary(d))
					return
				}
			}
		})
	}
	callers.Wait()
}
