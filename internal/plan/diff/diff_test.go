package diff

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	cellHeadings = "rat,mcc,mnc,area,cell,region\n"
	psapHeadings = "id,regions,classes,priority,uri,echo\n"
)

var base = map[string]string{
	"cells.csv": cellHeadings + "geran,001,01,1,1,north\ngeran,001,01,1,2,north\nnr,001,01,1,3,north\ngeran,001,01,2,4,south\n",
	"psaps.csv": psapHeadings + `a,north,ecall-manual,1,sip:a@psap.example,disable
b,south,ecall-manual,1,sip:b@psap.example,disable
all,*,emergency,1,sip:all@psap.example,disable
`,
	"numbering.yaml":  "prefixes: {ecall-manual: 1126}",
	"regions.geojson": `{"type":"Feature","properties":{"region":"north"},"geometry":{"type":"Polygon","coordinates":[[[10,50],[12,50],[11,52]]]}}`,
}

func compile(t testing.TB, files map[string]string) *engine.Compiled {
	t.Helper()
	var snapshot routing.Snapshot
	var err error
	for name, content := range files {
		snapshot, err = snapshot.With(name, content)
		testkit.Check(t, err)
	}
	compiled, err := engine.Load(snapshot)
	testkit.Check(t, err)
	return compiled
}

// edited replaces text in a file of the base plan, or adds a file.
func edited(t testing.TB, name, from, to string) *engine.Compiled {
	files := maps.Clone(base)
	files[name] = strings.Replace(files[name], from, to, 1)
	return compile(t, files)
}

func compare(t testing.TB, before, after *engine.Compiled) *Report {
	report, err := Compare(t.Context(), before, after)
	testkit.Check(t, err)
	return report
}

func toBWhen(conditions ...string) string {
	source := `package ecall
decision := {"routes": [{"psap": "b"}, {"psap": "all"}]} if {
	input.region == "north"
	input.class == "ecall-manual"
	diverted
} else := data.standard.decision
`
	for _, condition := range conditions {
		source += "diverted if {\n" + condition + "\n}\n"
	}
	return source
}

func TestSentences(t *testing.T) {
	const rego = "policy/ecall.rego"
	before := compile(t, base)
	for _, test := range []struct{ name, file, from, to, want string }{
		{"respelt", "cells.csv", "geran,001,01,1,1,north", "GSM,1,1,1.0,0x1, NORTH", ""},
		{"cell moved", "cells.csv", "2,north", "2,south", `
1 cell moved from north to south: manual eCalls go to b instead of a
1 cell moved from north to south, such as geran:001-01-1-2`},
		{"cell removed", "cells.csv", "nr,001,01,1,3,north\n", "", `
1 cell removed from north: manual eCalls go to all instead of a
1 cell removed from north, such as nr:001-01-1-3`},
		{"cells replaced by their area", "cells.csv", "geran,001,01,1,1,north\ngeran,001,01,1,2,", "geran,001,01,1,,", `
1 cell added to north: manual eCalls go to a instead of all
1 cell added to north, such as geran:001-01-1-?`},
		{"address and echo", "psaps.csv", "a@psap.example,disable", "a@new.example,tone", `
3 cells in north: manual eCalls reach a at sip:a@new.example instead of sip:a@psap.example, and get the echo treatment tone instead of disable at a
a has uri sip:a@new.example instead of sip:a@psap.example
a has echo tone instead of disable`},
		{"backup", "psaps.csv", "b,south,ecall-manual,1", "b,south north,ecall-manual,2", `
3 cells in north: manual eCalls can also fall back on b
b has regions north south instead of south
b has priority 2 instead of 1`},
		{"at night", rego, "", toBWhen("input.time.hour < 6", "input.time.hour >= 22"), `
3 cells in north: manual eCalls go to b instead of a, when time.hour is 0 to 5, 22 or 23
policy/ecall.rego is added`},
		{"by technology", rego, "", toBWhen("input.rat == \"nr\"\ninput.roaming"), `
1 cell in north: manual eCalls go to b instead of a, when rat is "nr" and roaming is true
policy/ecall.rego is added`},
		{"policy fails", rego, "", "package ecall\ndecision := data.standard.decision if input.region != \"south\"", `
1 cell in south: manual eCalls go to all instead of b, and take the fallback because the policy fails them
1 cell in south: automatic eCalls take the fallback because the policy fails them
1 cell in south: emergency calls take the fallback because the policy fails them
policy/ecall.rego is added`},
		{"numbering", "numbering.yaml", "1126", "1125", `
no longer: a number that starts with 1126 is ecall-manual
now: a number that starts with 1125 is ecall-manual`},
		{"polygon", "regions.geojson", "52", "53", `
the polygon of north is changed, which can move callers who have a position but no known cell`},
		{"time zone", "plan.yaml", "", "time_zone: Europe/Oslo", `
the policy's time is that of Europe/Oslo instead of UTC`},
	} {
		t.Run(test.name, func(t *testing.T) {
			report := compare(t, before, edited(t, test.file, test.from, test.to))
			lines := Summarise(report.Changes)
			for _, edit := range report.Edits {
				lines = append(lines, edit.Text)
			}
			if diff := cmp.Diff(strings.TrimSpace(test.want), strings.Join(lines, "\n")); diff != "" || report.Changed != (test.want != "") {
				t.Errorf("changed is %v\n%s", report.Changed, diff)
			}
		})
	}
}

// The engine, asked about each cell in turn, is the reference.
func TestCountsAgreeWithDecidingEveryCell(t *testing.T) {
	const cells = 8
	testkit.Property(t, func(rt *rapid.T) {
		var plans [2]*engine.Compiled
		for i := range plans {
			files := map[string]string{"cells.csv": cellHeadings, "psaps.csv": base["psaps.csv"]}
			for id := range cells {
				if region := rapid.SampledFrom([]string{"north", "south", "west", "", "unlisted"}).Draw(rt, "region"); region != "unlisted" {
					files["cells.csv"] += fmt.Sprintf("geran,001,01,1,%d,%s\n", id, region)
				}
			}
			plans[i] = compile(t, files)
		}
		want := 0
		for id := range uint64(cells) {
			call := engine.Decision{Call: setup.Call{Class: ecflags.Manual, Cell: setup.Cell{RAT: setup.GERAN, MCC: "001", MNC: "01", Area: 1, ID: id, HasArea: true, HasID: true}}}
			if !slices.Equal(plans[0].Replay(t.Context(), call).Routes, plans[1].Replay(t.Context(), call).Routes) {
				want++
			}
		}
		got := 0
		for _, change := range compare(t, plans[0], plans[1]).Changes {
			got += change.Cells
		}
		if got != want {
			rt.Fatalf("%d cells are said to change, but %d do", got, want)
		}
	})
}

func TestReplay(t *testing.T) {
	before := compile(t, base)
	cell, _ := setup.ParseCell("geran:001-01-1-1")
	var log bytes.Buffer
	for _, call := range []setup.Call{
		{Source: setup.SourceISUP, Class: ecflags.NonEmergency, Called: "112601", Cell: cell},
		{Source: setup.SourceSIP, Class: ecflags.Manual, ServiceURN: "urn:service:sos.ecall.manual", Location: &setup.Location{Lat: 51, Lon: 11, Routable: true}},
		{Source: setup.SourceDTAP, Class: ecflags.Emergency, Cell: cell},
	} {
		decision := engine.New(before, engine.Options{}).Decide(t.Context(), call)
		testkit.Check(t, json.NewEncoder(&log).Encode(decisionlog.Reveal{}.Mask(decision)))
	}
	log.WriteString(`{"call":`)

	for want, after := range map[string]*engine.Compiled{
		"": before,
		"2 calls in north: manual eCalls go to c instead of a":      edited(t, "psaps.csv", "a,north", "c,north"),
		"1 call in north: manual eCalls go to no PSAP instead of a": edited(t, "numbering.yaml", "1126", "1125"),
	} {
		var report Report
		testkit.Check(t, report.ReplayLog(t.Context(), before, after, "log", bytes.NewReader(log.Bytes())))
		if got := strings.Join(Summarise(report.Replay.Changes), "\n"); got != want || report.Replay.Calls != 3 || report.Replay.Skipped != 1 {
			t.Errorf("got %q, want %q, in %+v", got, want, report.Replay)
		}
	}
}

func TestCSVHoldsNoFormula(t *testing.T) {
	var out bytes.Buffer
	testkit.Check(t, compare(t, compile(t, base), edited(t, "cells.csv", "2,north", "2,=1+1;@SUM(A1)")).WriteCSV(&out))
	rows, err := csv.NewReader(&out).ReadAll()
	testkit.Check(t, err)
	if got := rows[1][2]; got != "'=1+1;'@SUM(A1)" {
		t.Errorf("the region is written as %q", got)
	}
}

// country gives a plan whose regions each have a PSAP. A shift moves the borders.
func country(t testing.TB, cells, regions, shift int, morePSAPs string) *engine.Compiled {
	var cellTable, psapTable strings.Builder
	for i := range cells {
		fmt.Fprintf(&cellTable, "eutran,001,01,%d,%d,r%d\n", i/250, i, (i+shift)%cells*regions/cells)
	}
	for i := range regions {
		fmt.Fprintf(&psapTable, "p%d,r%[1]d,ecall-automatic ecall-manual emergency,1,sip:112@r%[1]d.example\n", i)
	}
	return compile(t, map[string]string{
		"cells.csv": cellHeadings + cellTable.String(),
		"psaps.csv": psapHeadings + psapTable.String() + "all,*,emergency,1,sip:all@psap.example\n" + morePSAPs,
	})
}

func TestAnEffectOnManyRegionsIsOneSentence(t *testing.T) {
	report := compare(t, country(t, 100, 10, 0, ""), country(t, 100, 10, 0, "spare,*,ecall-manual,1,sip:spare@psap.example\n"))
	want := []string{
		"callers in no region: manual eCalls go to spare instead of all",
		"100 cells in r0, r1 and 8 more regions: manual eCalls can also fall back on spare",
	}
	if diff := cmp.Diff(want, Summarise(report.Changes)); diff != "" {
		t.Error(diff)
	}
}

// BenchmarkDiff includes loading both plans.
func BenchmarkDiff(b *testing.B) {
	for _, cells := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(cells), func(b *testing.B) {
			for b.Loop() {
				compare(b, country(b, cells, cells/250, 0, ""), country(b, cells, cells/250, 10, ""))
			}
		})
	}
}

func TestARunawayPolicyEndsTheComparison(t *testing.T) {
	sound := compile(t, base)
	runaway := edited(t, "policy/ecall.rego", "", plantest.Runaway["policy/ecall.rego"])
	for which, report := range map[string]*Report{"new": compare(t, sound, runaway), "old": compare(t, runaway, sound)} {
		last := report.Edits[len(report.Edits)-1].Text
		if !report.Stopped || report.Exhaustive || !report.Changed || !strings.Contains(last, which+" plan overruns") {
			t.Errorf("%s: %+v", which, report)
		}
	}
}
