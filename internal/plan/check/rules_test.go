package check

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

// when gives a policy that puts a PSAP first on a condition.
func when(condition, psap string, more plantest.Files) plantest.Files {
	files := plantest.Policy(fmt.Sprintf("decision := data.standard.put_first(%q, data.standard.decision, \"x\") if {\n%s\n} else := data.standard.decision", psap, condition))
	files["plan.yaml"] = "time_zone: UTC"
	maps.Copy(files, more)
	return files
}

func TestPlannersRulesAreChecked(t *testing.T) {
	const pull = "error: policy/ecall.rego line 2: an ordinary caller is offered to the pull-mode PSAP north-ecall"
	festival := plantest.Files{
		"cells.csv": plantest.Cells + "geran,001,01,100,9,festival,,\n", "regions.geojson": `{"type": "FeatureCollection", "features": []}`,
		"psaps.csv": plantest.PSAPs + "tent,festival south,emergency,1,sip:tent@x.example,none,no,,sip:t@x.example\n",
	}
	withParent := maps.Clone(festival)
	withParent["regions.csv"] = "region,parent\nfestival,north\n"
	weights := strings.Replace(strings.Replace(plantest.PSAPs, "test_uri", "test_uri,weight", 1), "t3@nation.example", "t3@nation.example,5", 1)
	ownPolicy := plantest.Routes("backup", "nation-voice")
	ownPolicy["psaps.csv"], ownPolicy["regions.csv"] = weights, "region,parent\nnorth,south\n"

	for name, tt := range map[string]struct {
		files plantest.Files
		want  string
	}{
		"route key": {
			plantest.Policy(`decision := {"routes": [{"psap": r.psap, "echo": "tone"} | some r in data.standard.decision.routes]}`),
			`warning: policy/ecall.rego line 2: a route has no key "echo", so its value is not used`,
		},
		"decision key":   {plantest.Policy(`decision := {"routes": data.standard.routes, "reasn": "x"}`), `did you mean "reason"?`},
		"hour as text":   {when(`input.time.hour < "06"`, "backup", nil), `warning: policy/ecall.rego line 3: input.time.hour is a number, and always less than the text "06"`},
		"PSAP field":     {when(`input.time.hour >= data.psaps[data.standard.decision.routes[0].psap].closes`, "backup", nil), `a PSAP has no "closes"`},
		"no zone":        {when(`input.time.hour < 6`, "backup", plantest.Files{"plan.yaml": "code_page: windows-1250"}), "warning: policy/ecall.rego line 3: input.time.hour is in UTC"},
		"country prefix": {when(`startswith(input.home_mcc, "2")`, "north-ecall", nil), pull},
		"country number": {when(`to_number(input.home_mcc) == 299; input.region == ""`, "north-ecall", nil), pull},
		"one day":        {when(`input.time.date == data.tables.days[_].date`, "north-ecall", plantest.Files{"tables/days.csv": "date\n29.2.2032\n"}), pull},
		"far year":       {when(`input.time.year > 2040`, "north-ecall", nil), pull},
		"one cell":       {when(`input.cell.cell == 2; input.region == "south"`, "north-ecall", nil), "for example when cell is geran:001-01-100-2"},
		"in an area":     {when(`input.cell.cell == 77; input.region == "east"`, "north-ecall", plantest.Files{"cells.csv": plantest.Cells + "geran,001,01,5,,east,,\n"}), pull},
		"one vehicle":    {when(`input.msd.vehicle_type == "L7e"; input.msd.occupants > 200`, "north-ecall", nil), pull},
		"weight unread":  {ownPolicy, "column weight: this column has no effect"},
		"parent unread":  {ownPolicy, "the parent of north lends it no PSAPs"},
		"URN lost":       {plantest.Files{"psaps.csv": strings.Replace(plantest.PSAPs, ";lr", "", 1)}, "warning: psaps.csv row 2, column uri: north-ecall takes NG-eCall"},
		"no parent":      {festival, "festival has no PSAP for automatic eCalls or manual eCalls"},
		"no code": {
			plantest.Files{"psaps.csv": strings.Replace(plantest.PSAPs, "voice@north", "{region.code}@north", 1), "regions.csv": "region,code\nsouth,1\n"},
			"warning: psaps.csv row 3, column uri: the region table lacks a value that fits into the URI of north-voice",
		},
	} {
		if report, _ := Check(t.Context(), plantest.Small(t, tt.files)); !strings.Contains(fmt.Sprint(report.Problems), tt.want) {
			t.Errorf("%s:\n got %v\nwant %s", name, report.Problems, tt.want)
		}
	}
	delete(withParent, "regions.geojson")
	for name, files := range map[string]plantest.Files{"parent": withParent, "weights": {"psaps.csv": weights}} {
		if report, _ := Check(t.Context(), plantest.Small(t, files)); len(report.Problems) > 0 || !report.Covered.Exhaustive {
			t.Errorf("%s: %v", name, report.Problems)
		}
	}
}

func TestExhaustiveIsSaidOnlyWhereItIsTrue(t *testing.T) {
	for condition, want := range map[string]bool{
		`input.cell.cell in {1, 7}`:            true,
		`input.called == "110"`:                true,
		`input.time.date >= "2027-03-01"`:      true,
		`startswith(input.home_mcc, "2")`:      true,
		`floor(input.cell.cell / 256) == 7`:    false,
		"regex.match(`^11[05]`, input.called)": false,
		`input.time.year % 4 == 0`:             false,
	} {
		if report, _ := Check(t.Context(), plantest.Small(t, when(condition, "backup", nil))); !report.OK || report.Covered.Exhaustive != want {
			t.Errorf("%s: %v, exhaustive %t", condition, report.Problems, report.Covered.Exhaustive)
		}
	}
}
