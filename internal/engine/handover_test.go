package engine

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/setup"
)

var handOverPlan = plantest.Files{
	"numbering.yaml": `
services: {police: ["110"], coastguard: ["1530"]}
rules:
  - {in: called, match: 'E217(?P<code>\d)', class: ecall-automatic}
  - {in: called, match: '112(?P<area>\d{5})(?P<cell>\d{5})', class: emergency}
  - {in: location-number, match: '(?P<area>\d{5})(?P<cell>\d{5})', rat: geran}
  - {in: user-to-user, match: '04..08.*', class: ecall-manual}
  - {in: user-to-user, match: '04..ff', class: ecall-test}
  - {in: user-to-user, match: '04(?P<code>\d\d).*'}
`,
	"regions.csv": "region,code,parent,Desk Name\nnorth,1,,a b@c\nsouth,2,,\nvillage,3,north,\nisland,,south,\n",
	"psaps.csv": `id,regions,classes,priority,uri,modem,services,location,test_uri
ecall,north south,ecall-automatic ecall-manual,1,tel:+44163296{region.code},pull,,pidf-lo,sip:t@x.example
voice,north south,emergency,1,sip:{called}@gw.example;user=phone,none,,,
police,north,emergency,5,sip:{Region.Desk Name}@police.example,none,police,,
boats,*,emergency,1,sip:boats@x.example,none,coastguard,,
nation,*,emergency,1,sip:nation@x.example,push,,,
`,
}

func firstRoute(d Decision) string {
	if len(d.Routes) == 0 {
		return "none"
	}
	return strings.TrimSpace(fmt.Sprintln(d.Call.Class, d.Region, d.RegionSource, d.Routes[0].URI, d.Warnings))
}

func TestNumbersGiveClassPlaceAndService(t *testing.T) {
	e := New(load(t, handOverPlan), Options{})
	for name, tt := range map[string]struct {
		call setup.Call
		want string
	}{
		"code":              {setup.Call{Called: "E2172F"}, "ecall-automatic south code tel:+441632962 []"},
		"code in rn":        {setup.Call{Called: "112", RoutingNumber: "+E217-1"}, "ecall-automatic north code tel:+441632961 []"},
		"parent's PSAP":     {setup.Call{Called: "e2173"}, "ecall-automatic village code tel:+441632963 []"},
		"unknown code":      {setup.Call{Called: "E2179"}, "ecall-automatic   sip:nation@x.example [unknown-code]"},
		"appended cell":     {setup.Call{Called: "1120010000002F"}, "emergency south cell sip:1120010000002@gw.example;user=phone []"},
		"location number":   {setup.Call{Called: "112", LocationNumber: "0010000001"}, "emergency north cell sip:112@gw.example;user=phone []"},
		"its digits in SIP": {setup.Call{Called: "911", GSTNLocation: "0010000002"}, "emergency south cell sip:911@gw.example;user=phone []"},
		"its octets in SIP": {setup.Call{Called: "112", GSTNLocation: "03130001000020"}, "emergency south cell sip:112@gw.example;user=phone []"},
		"cell outranks":     {setup.Call{Called: "E2172", Cell: north}, "ecall-automatic north cell tel:+441632961 []"},
		"first rule wins":   {setup.Call{Called: "E2172", UserToUser: []byte{4, 1, 8}}, "ecall-automatic south code tel:+441632962 []"},
		"unknown cell":      {setup.Call{Called: "112", Cell: nowhere, LocationNumber: "0010000002"}, "emergency south rule sip:112@gw.example;user=phone [unknown-cell]"},
		"flag and code":     {setup.Call{Called: "112", UserToUser: []byte{4, 2, 8}}, "ecall-manual south code tel:+441632962 []"},
		"flag on a URN":     {setup.Call{Class: ecflags.Emergency, UserToUser: []byte{4, 1, 8}}, "ecall-manual north code tel:+441632961 []"},
		"112 is no test":    {setup.Call{Called: "112", UserToUser: []byte{4, 1, 0xff}}, "emergency north code sip:112@gw.example;user=phone []"},
		"a handset":         {setup.Call{Source: setup.SourceDTAP, Called: "E2172"}, "none"},
		"police":            {setup.Call{Called: "110", Cell: north}, "emergency north cell sip:a%20b%40c@police.example []"},
		"no police there":   {setup.Call{Called: "110", Cell: south}, "emergency south cell sip:110@gw.example;user=phone []"},
		"police by URN":     {setup.Call{Class: ecflags.Emergency, Services: []ecflags.Service{ecflags.Police}, Cell: south}, "emergency south cell sip:110@gw.example;user=phone []"},
		"own service":       {setup.Call{Source: setup.SourceDTAP, Called: "1530"}, "non-emergency   sip:boats@x.example []"},
		"text stays out":    {setup.Call{Class: ecflags.Emergency, Called: "1@evil;x>", Cell: north}, "emergency north cell sip:112@gw.example;user=phone []"},
		"hash is escaped":   {setup.Call{Class: ecflags.Emergency, Called: "+*1#", Cell: north}, "emergency north cell sip:+*1%23@gw.example;user=phone []"},
	} {
		if tt.call.Class == "" {
			tt.call.Class = ecflags.NonEmergency
		}
		if got := firstRoute(e.Decide(t.Context(), tt.call)); got != tt.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, tt.want)
		}
	}
}

func TestANumberThatLacksAPartIsTheLastResort(t *testing.T) {
	const rows = "id,regions,classes,priority,uri\na,*,emergency,1,sip:112{region.code}@a.example\n"
	for psaps, want := range map[string]string{
		rows: "112@a/keep FALLBACK no-number-for-region no-usable-route",
		rows + "b,*,emergency,2,sip:b@b.example\n": "b@b/keep no-number-for-region",
	} {
		e := New(load(t, plantest.Files{"regions.csv": "region,code\nnorth,01\n", "psaps.csv": psaps}), Options{})
		wantSummary(t, e.Decide(t.Context(), callOf(ecflags.Emergency, south)), want)
		if got := e.Trunk().Decide(t.Context(), callOf(ecflags.NonEmergency, north)).Routes[0].URI; got != "sip:11201@a.example" {
			t.Errorf("an unrecognised call goes to %s", got)
		}
	}
	e := New(load(t, plantest.Files{"regions.csv": "region,code\n*,99\n", "psaps.csv": rows}), Options{})
	wantSummary(t, e.Decide(t.Context(), callOf(ecflags.Emergency, setup.Cell{})), "11299@a/keep")
}

func TestATestAddressThatATemplateCanGiveIsLive(t *testing.T) {
	for address, live := range map[string]bool{
		"tel:+441632963": true, "sip:+44-163296-2@other.example": true, "tel:+441632969": false,
		"sip:110@x.example": true, "sip:E2175@x.example": true, "sip:5551@gw.example": false,
		"sip:77110@gw.example": true, "sip:77110@other.example": false, "sip:a%20b%40c@police.example": true,
	} {
		plan := plantest.Files{"psaps.csv": handOverPlan["psaps.csv"] + "p,*,emergency,9,sip:77{called}@gw.example,none,,," + address + "\n"}
		plan["numbering.yaml"], plan["regions.csv"] = handOverPlan["numbering.yaml"], handOverPlan["regions.csv"]
		if why := load(t, plan).WhyLive("p"); (why != "") != live {
			t.Errorf("%s: %q", address, why)
		}
	}
}

func TestOnlyACallWithoutALocationGetsItsCells(t *testing.T) {
	e := New(load(t, handOverPlan), Options{})
	call := callOf(ecflags.Automatic, north)
	if diff := cmp.Diff(&CellPosition{Lat: 52, Lon: 13, PSAPs: []string{"ecall"}}, e.Decide(t.Context(), call).CellPosition); diff != "" {
		t.Error(diff)
	}
	call.Location = &setup.Location{Lat: 1, Lon: 2}
	for _, call := range []setup.Call{call, callOf(ecflags.Emergency, north), callOf(ecflags.Automatic, nowhere)} {
		if got := e.Decide(t.Context(), call).CellPosition; got != nil {
			t.Errorf("%+v gets %v", call, got)
		}
	}
}

func TestAnOperatorCanObeyGeolocationRouting(t *testing.T) {
	e := New(load(t, plantest.Files{"plan.yaml": "obey_geolocation_routing: true"}), Options{})
	for routable, want := range map[bool]string{true: "south", false: ""} {
		call := setup.Call{Class: ecflags.Automatic, Location: &setup.Location{Lat: 48, Lon: 11, Routable: routable}}
		if got := e.Decide(t.Context(), call).Region; got != want {
			t.Errorf("routable %t: in %q", routable, got)
		}
	}
}

const weighted = `id,regions,classes,priority,uri,weight
spare,*,emergency,1,sip:spare@x.example,
large,*,emergency,1,sip:large@x.example,7
small,*,emergency,1,sip:small@x.example,3
later,*,emergency,2,sip:later@x.example,90
`

func TestWeightsShareCallsAndTheOthersFollow(t *testing.T) {
	first, err := os.ReadFile("testdata/first-standard.rego.txt")
	testkit.Check(t, err)
	for name, policy := range map[string]string{"shipped": "", "a copy from the first release": string(first)} {
		files := plantest.Files{"psaps.csv": weighted}
		if policy != "" {
			files["policy/standard.rego"] = policy
		}
		e := New(load(t, files), Options{})
		counts := map[string]int{}
		for i := range 3000 {
			call := setup.Call{Class: ecflags.Emergency, CallID: fmt.Sprint(i, "@msc")}
			got := summary(e.Decide(t.Context(), call))
			if again := summary(e.Decide(t.Context(), call)); again != got {
				t.Fatalf("%s: one call got %s, and then %s", name, got, again)
			}
			counts[got]++
		}
		large, small := counts["large@x/keep spare@x/keep small@x/keep later@x/keep"], counts["small@x/keep spare@x/keep large@x/keep later@x/keep"]
		if large+small != 3000 || large < 2020 || large > 2180 {
			t.Errorf("%s: %v", name, counts)
		}
		if remembered := len(e.Current().memo.answers); remembered > 4 {
			t.Errorf("%s: the shares took %d answers", name, remembered)
		}
	}
}

func TestReplayReproducesEveryInput(t *testing.T) {
	files := plantest.Policy(`decision := {"routes": [{"psap": "voice"}], "reason": json.marshal(input)}`)
	maps.Copy(files, handOverPlan)
	compiled := load(t, files)
	vehicle := vehicleAt(52, 13, false)
	vehicle.VehicleType, vehicle.Occupants = "N3", new(uint8(2))
	for _, call := range []setup.Call{
		{Class: ecflags.NonEmergency, Called: "110F", Trunk: "msc-1", LocationNumber: "0010000002"},
		{Class: ecflags.Emergency, MSD: vehicle, UserToUser: []byte{4, 3, 8}},
	} {
		decided := New(compiled, Options{}).Decide(t.Context(), call)
		line, err := json.Marshal(decided)
		testkit.Check(t, err)
		var logged Decision
		testkit.Check(t, json.Unmarshal(line, &logged))
		logged.ID = "another"
		if again := compiled.Replay(t.Context(), logged); again.Reason != decided.Reason || !cmp.Equal(again.Routes, decided.Routes) || decided.Fallback {
			t.Errorf("decided by %s\nreplayed by %s", decided.Reason, again.Reason)
		}
	}
}
