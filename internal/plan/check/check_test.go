package check

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func TestASoundPlanPasses(t *testing.T) {
	report, compiled := Check(t.Context(), plantest.Small(t, nil))
	if compiled == nil {
		t.Fatal(report.Err())
	}
	want := Report{Revision: compiled.Plan().Revision(), OK: true, Problems: routing.Problems{}, Covered: &Coverage{
		Cells: 2, Regions: 2, PSAPs: 7, Calls: 3 * 3 * 2, Classes: policy.Classes(), Inputs: []Input{{Name: "has_msd", Cases: 2}}, Exhaustive: true,
	}}
	if len(report.Notes) != 1 || !strings.HasPrefix(report.Notes[0], "eCalls to south-modem get the disabling tone") {
		t.Errorf("the notes are %q", report.Notes)
	}
	want.Notes = report.Notes
	if diff := cmp.Diff(want, Compiled(t.Context(), compiled)); diff != "" {
		t.Error(diff)
	}
	want.Read = []routing.Reading{
		{File: "cells.csv", Rows: 2, Technologies: map[setup.RAT]int{setup.GERAN: 2}}, {File: "psaps.csv", Rows: 7}, {File: "regions.geojson", Features: 2},
	}
	if diff := cmp.Diff(want, report); diff != "" {
		t.Error(diff)
	}
}

func inPSAPs(old, replacement string) plantest.Files {
	return plantest.Files{"psaps.csv": strings.ReplaceAll(plantest.PSAPs, old, replacement)}
}

// unless is the standard policy, but for a decision on line 2 when a condition holds.
func unless(condition, decision string) plantest.Files {
	return plantest.Policy(fmt.Sprintf("decision := %s if { %s } else := data.standard.decision", decision, condition))
}

func TestEachMistakeIsFoundAtItsPlace(t *testing.T) {
	for name, tt := range map[string]struct {
		plan plantest.Files
		want string
	}{
		"no national default": {inPSAPs(",*,", ",north,"), "error: psaps.csv"},
		"unknown class":       {inPSAPs("north,emergency", "north,emergncy"), `error: psaps.csv row 3, column classes: unknown class`},
		"unknown region": {
			inPSAPs("voice,north,", "voice,nrth,"),
			`error: psaps.csv row 3, column regions: north-voice serves the unknown region "nrth", in which no cell or polygon lies; did you mean "north"?`,
		},
		"pull in the table": {
			inPSAPs("north.example,none", "north.example,pull"),
			"error: psaps.csv row 3, column classes: an ordinary caller would be offered to the pull-mode PSAP north-voice",
		},
		"live test address": {
			inPSAPs("sip:t1@north", "sip:voice@nation"),
			"error: psaps.csv row 2, column test_uri: a test call would reach a live address: the test_uri of north-ecall is the live address of nation-voice",
		},
		"typo":             {plantest.Policy("decision := input.clas"), "error: policy/ecall.rego line 2: undefined ref: input.clas"},
		"not strict":       {unless("x := 1", "data.standard.decision"), "error: policy/ecall.rego line 2: assigned var x unused"},
		"region in policy": {unless(`input.region == "nrth"`, "{}"), `error: policy/ecall.rego line 2: unknown region "nrth"`},
		"failing test":     {plantest.Files{"policy/a_test.rego": "package a_test\ntest_a if 1 == 2"}, "error: policy/a_test.rego line 2: test_a fails"},
		"runaway":          {plantest.Runaway, "error: policy/ecall.rego line 2: stopped after 500000 steps"},
		"no route at night": {
			unless(`input.region == "south"; input.class == "ecall-manual"; not input.time.hour in {6, 7, 8, 9}`, `{"routes": []}`),
			"error: policy/ecall.rego line 2: the policy gives no route (manual eCalls from south, " +
				"for example when has_msd is false and time.hour is 0 to 5 or 10 to 23)",
		},
		"undefined": {
			plantest.Policy(`decision := data.standard.decision if input.region != ""`),
			"is undefined: no rule holds for this call (automatic eCalls, manual eCalls and ordinary emergency calls from an unknown place)",
		},
		"unknown PSAP": {
			plantest.Policy("decision := data.standard.put_first(desk, data.standard.decision, \"\")\n\ndesk := \"gone\""),
			`error: policy/ecall.rego line 4: the policy gives the unknown PSAP "gone"`,
		},
		"ids for routes": {plantest.Policy(`decision := {"routes": ["backup"]}`), `error: policy/ecall.rego line 2: the policy gives a route with no "psap" ` +
			`(automatic eCalls, manual eCalls and ordinary emergency calls from north, south and an unknown place); write each route like {"psap": ID}`},
		"pull for roamers": {
			unless("input.roaming", `{"routes": [{"psap": "nation-ecall"}, {"psap": "backup"}]}`),
			"error: policy/ecall.rego line 2: an ordinary caller is offered to the pull-mode PSAP nation-ecall",
		},
		"only for test calls": {unless("input.test", `{"routes": [{"psap": "gone"}]}`), "error: policy/ecall.rego line 2: the policy gives the unknown PSAP"},
		"bad treatment": {
			unless("input.roaming", `{"routes": [{"psap": "backup", "echo_canceller": "off"}]}`),
			`error: policy/ecall.rego line 2: the policy gives the unknown echo_canceller "off"`,
		},

		"no MSD": {
			inPSAPs("north.example;lr,pull", "north.example;lr,none"),
			"warning: psaps.csv row 2, column modem: the first PSAP, north-ecall, has no modem and can take no MSD " +
				"(automatic eCalls and manual eCalls from north, for example when has_msd is false)",
		},
		"kept in the table": {inPSAPs("tone", "keep"), "warning: psaps.csv row 4, column echo: the echo canceller is kept toward the in-band modem of south-modem"},
		"kept in the policy": {
			unless("input.roaming", `{"routes": [{"psap": "backup", "echo_canceller": "keep"}]}`),
			"warning: policy/ecall.rego line 2: the echo canceller is kept",
		},
		"no backup":       {inPSAPs("backup,*", "backup,north"), "warning: psaps.csv row 8: nation-voice has no backup (ordinary emergency calls from south and an unknown place)"},
		"no test address": {inPSAPs("sip:t1@north.example", ""), "warning: psaps.csv row 2, column test_uri: north-ecall has no test address"},
		"never used":      {plantest.Routes("backup", "nation-voice"), "warning: psaps.csv row 2: north-ecall is never used"},
		"cell outside":    {plantest.Files{"cells.csv": plantest.Cells + "geran,001,01,100,3,,40,3"}, "warning: cells.csv row 4"},
		"stray region":    {plantest.Files{"cells.csv": plantest.Cells + "geran,001,01,100,3,nord,,"}, `warning: cells.csv row 4: no PSAP names the region "nord"`},
		"idle file": {
			plantest.Files{"policy/night.rego": "package night\nopens := 6", "policy/ecall.rego": "package ecall\ndecision := data.standard.decision"},
			"warning: policy/night.rego line 1: this file has no effect",
		},
	} {
		t.Run(name, func(t *testing.T) {
			report, compiled := Check(t.Context(), plantest.Small(t, tt.plan))
			if !slices.ContainsFunc(report.Problems, func(p routing.Problem) bool { return strings.Contains(p.String(), tt.want) }) {
				t.Errorf("want %s\n got %q", tt.want, report.Problems)
			}
			if wantOK := strings.HasPrefix(tt.want, "warning"); report.OK != wantOK || (compiled != nil) != wantOK || (report.Err() == nil) != wantOK {
				t.Errorf("ok is %t: %q", report.OK, report.Problems)
			}
		})
	}
}

func TestAnInterruptedCheckDoesNotPass(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if report, compiled := Check(ctx, plantest.Small(t, nil)); report.OK || compiled != nil || !report.Covered.Stopped {
		t.Errorf("got %+v", report)
	}
}

func TestAPlanWithoutTheToneHasNoNote(t *testing.T) {
	if report, _ := Check(t.Context(), plantest.Small(t, inPSAPs("tone", "disable"))); report.Notes != nil {
		t.Errorf("the notes are %q", report.Notes)
	}
}

func TestARunawayIsRefusedAtOnceInALargePlan(t *testing.T) {
	const loop = "count(numbers.range(1, 100000000000)) > 0"
	for name, tt := range map[string]struct {
		plan         plantest.Files
		calls, tests int
	}{
		"for every call":     {plantest.Runaway, 1, 0},
		"in the last region": {unless(`input.region == "r99"; `+loop, "{}"), 3*2 + 1, 0},
		"in every test":      {plantest.Files{"policy/a_test.rego": "package a_test\n" + strings.Repeat("test_a if "+loop+"\n", 100)}, 0, 1},
	} {
		report, _ := Check(t.Context(), plantest.With(t, plantest.Large(t, 100, 100), tt.plan))
		if c := report.Covered; report.Errors != 1 || !c.Stopped || c.Calls != tt.calls || c.TestsFailed != tt.tests {
			t.Errorf("%s: %+v, %v", name, c, report.Err())
		}
	}
}

func TestASlowPolicyIsRefusedByItsPace(t *testing.T) {
	compiled, err := engine.Load(plantest.Large(t, 100, 100))
	testkit.Check(t, err)
	for perCall, wantCalls := range map[time.Duration]int{time.Second: 11, 400 * time.Millisecond: 101 * 3 * 2} {
		trial := newTrial(compiled, Regions(compiled.Plan()))
		var clock time.Time
		trial.now = func() time.Time {
			clock = clock.Add(perCall)
			return clock
		}
		var covered Coverage
		err := trial.run(t.Context(), &covered).Err()
		if refused := strings.Contains(fmt.Sprint(err), "too slow"); covered.Calls != wantCalls || refused != (perCall == time.Second) {
			t.Errorf("at %s a call: %d calls, %v", perCall, covered.Calls, err)
		}
	}
}

func TestAFaultInEveryRowIsListedInPart(t *testing.T) {
	report, _ := Check(t.Context(), plantest.Large(t, 100, 19))
	if got, want := fmt.Sprint(report.Problems), "10 more cases of a PSAP with no test address"; !strings.Contains(got, want) {
		t.Errorf("want %s in %s", want, got)
	}
}

func TestTooManyCombinationsAreSampledButEveryCaseIsTried(t *testing.T) {
	compiled, err := engine.Load(plantest.Small(t, plantest.Policy(`decision := [input, "r7"]`)))
	testkit.Check(t, err)
	var regions []string
	for i := range 400 {
		regions = append(regions, fmt.Sprint("r", i))
	}
	space := NewSpace(regions, compiled.Policy())
	plain, named := slices.Collect(space.In("r8")), slices.Collect(space.In("r7"))
	if space.Exhaustive() || len(plain) != 3*casesPerShare*leastPerRegion || len(named) != 3*casesPerShare*sharedByNamed/2 {
		t.Errorf("exhaustive %t, with %d and %d situations", space.Exhaustive(), len(plain), len(named))
	}
	for i, dimension := range space.Dimensions {
		tried := plain
		if len(dimension.Cases) > len(plain)/3 { // Only a named region has room for these.
			tried = named
		}
		for c := range min(len(dimension.Cases), 1001) {
			if !slices.ContainsFunc(tried, func(s Situation) bool { return s.Cases[i] == c }) {
				t.Errorf("%s is never %v", dimension.Name, dimension.Cases[c].Values)
			}
		}
	}
	if !cmp.Equal(named, slices.Collect(space.In("r7"))) {
		t.Error("the sample differs from run to run")
	}
}

func BenchmarkCheck(b *testing.B) {
	for _, regions := range []int{400, 4000} {
		b.Run(fmt.Sprintf("cells=%d,regions=%d", 250*regions, regions), func(b *testing.B) {
			snapshot := plantest.Large(b, 250*regions, regions)
			for b.Loop() {
				report, _ := Check(b.Context(), snapshot)
				testkit.Check(b, report.Err())
			}
		})
	}
}
