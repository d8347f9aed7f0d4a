package policy

import (
	stdcmp "cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
)

var testPSAPs = []PSAP{{ID: "a", Regions: []string{"north"}, Extra: Row{"closes": []byte("22")}}, {ID: "b", Regions: []string{"*"}}}

var testTables = map[string][]Row{
	"days":  {{"date": []byte(`"2026-12-25"`), "hour": []byte(`"06"`)}, {"date": []byte(`"2031-05-01"`), "hour": []byte(`"07"`)}},
	"cells": {{"cell": []byte("9"), "day": []byte(`"Sundy"`)}, {"cell": []byte("500"), "day": []byte(`""`)}},
}

// files makes a policy whose rules begin on line 2.
func files(rules string) Files {
	return Files{"p.rego": "package ecall\n" + rules}
}

func compile(t testing.TB, rules string) *Policy {
	t.Helper()
	p, err := CompileWith(files(rules), Data{PSAPs: testPSAPs, Tables: testTables})
	testkit.Check(t, err)
	return p
}

// withReason is a decision whose reason is the rule r.
const withReason = "\n" + `decision := {"routes": [], "reason": r}`

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}

func TestCompileNamesPlaceAndCause(t *testing.T) {
	for rules, want := range map[string][]string{
		`decision := input.clas`:                   {"p.rego:2:", "input.clas", `"class"`},
		`decision := input.time.hours`:             {"p.rego:2:", `"hour"`},
		`decision if input.time.hour == "22"`:      {"p.rego:2:", "match error"},
		`decision := http.send({})`:                {"p.rego:2:", "http.send is not available"},
		`decision := time.now_ns()`:                {"input.time"},
		`decision := rand.intn("a", 2)`:            {"not available"},
		`decision := opa.runtime()`:                {"not available"},
		`decision := bits.lsh(1, 99999999999)`:     {"not available"},
		"decision := {\n\n]":                       {"p.rego:4:"},
		`decision { true }`:                        {"`if`", "opa fmt --v0-v1"},
		"decision := again\nagain := decision":     {"recursive"},
		strings.Repeat("#\n", maxSource):           {"p.rego:1: with this file the policy is over 2 MiB"},
		"# METADATA\n# title: a: b\ndecision := 1": {`the comment under "# METADATA" is not valid YAML`},
		`decisions := 1`:                           {"no file defines data.ecall.decision"},
		"decision := " + strings.Repeat("[", 2e5):  {"p.rego"},
	} {
		_, err := Compile(files(rules), nil)
		if _, ok := errors.AsType[Problems](err); !ok {
			t.Errorf("%.40s: got %T, want Problems", rules, err)
		}
		wantError(t, err, want...)
	}
	_, err := Compile(map[string]string{"new.rego": ""}, nil)
	wantError(t, err, "new.rego:1: the file holds no Rego")
}

func TestSchemaInputAndFieldsAgree(t *testing.T) {
	var leaves []field
	var walk func(path string, value, schema *ast.Term)
	walk = func(path string, value, schema *ast.Term) {
		object, ok := value.Value.(ast.Object)
		if !ok {
			leaves = append(leaves, field(path))
			return
		}
		properties := member(schema, "properties")
		if diff := cmp.Diff(fmt.Sprint(object.Keys()), fmt.Sprint(properties.Value.(ast.Object).Keys())); diff != "" {
			t.Errorf("%s and its schema differ:\n%s", path, diff)
		}
		for _, key := range object.Keys() {
			walk(path+"."+textOf(key), object.Get(key), member(properties, textOf(key)))
		}
	}
	full := Input{
		Cell: setup.Cell{RAT: setup.NR, MCC: "001", MNC: "01", Area: 1, HasArea: true, ID: 1 << 35, HasID: true},
		MSD:  Vehicle{Type: "N3", Propulsion: []msd.Propulsion{msd.Diesel}, Occupants: new(uint8(2))},
		Time: TimeOf(time.Now()), Services: []ecflags.Service{ecflags.Fire}, Share: 7, Roaming: true, Called: "112",
	}
	for _, in := range []Input{{}, full} {
		if written, err := termOf(in); err != nil || !written.Equal(in.term()) {
			t.Errorf("the JSON is %v, but a policy sees %v", written, in.term())
		}
	}
	walk("input", full.term(), ast.NewTerm(ast.MustInterfaceToValue(inputSchema())))
	if diff := cmp.Diff(slices.Sorted(slices.Values(fields)), leaves); diff != "" {
		t.Error(diff)
	}
}

func TestEvaluateTakesWhatItCan(t *testing.T) {
	p := compile(t, `decision := {"routes": [{"psap": data.regions.north[0].id, "echo_canceller": "tone"}, "b", {"psap": 7}], "more": 1}`)
	got, err := p.Evaluate(t.Context(), Input{})
	testkit.Check(t, err)
	if diff := cmp.Diff(Result{Routes: []Route{{"a", "tone"}, {}, {PSAP: "7"}}, Ignored: []string{"more"}}, got); diff != "" {
		t.Error(diff)
	}
}

func TestALongReasonIsCutBetweenLetters(t *testing.T) {
	got, err := compile(t, `r := "a`+strings.Repeat("é", maxText)+`"`+withReason).Evaluate(t.Context(), Input{})
	if want := "a" + strings.Repeat("é", maxText/2-1) + "..."; err != nil || got.Reason != want {
		t.Errorf("got %q, %v", got.Reason, err)
	}
}

func TestEvaluateFailures(t *testing.T) {
	for rules, want := range map[string]string{
		`decision := {} if input.roaming`:                  "p.rego:2: data.ecall.decision is undefined",
		`decision := "a"`:                                  `no list "routes"`,
		"decision := 1\ndecision := 2 if not input.test\n": "two rules hold at once",
	} {
		_, err := compile(t, rules).Evaluate(t.Context(), Input{})
		wantError(t, err, want)
	}
}

func TestEvaluateEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := compile(t, `decision := {"routes": []}`).Evaluate(ctx, Input{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// doubling applies a function of x sixty times.
func doubling(start, step string) string {
	return fmt.Sprintf("f(x) := %s\nr := %s%s%s", step, strings.Repeat("f(", 60), start, strings.Repeat(")", 60))
}

func TestBudgetStopsRunawayPolicies(t *testing.T) {
	for name, rules := range map[string]string{
		"long range":    `r := count(numbers.range(1, 100000000000))`,
		"nested loops":  `r := count([1 | some a in numbers.range(1, 500); some b in numbers.range(1, 500); some c in numbers.range(1, 500)])`,
		"text doubles":  doubling(`"x"`, `concat("", [x, x])`),
		"text squares":  doubling(`"xx"`, `replace(x, "x", x)`),
		"text template": doubling(`"x"`, `$"{x}{x}"`),
		"list doubles":  doubling(`[1]`, `array.concat(x, x)`),
		"tree doubles":  doubling(`[1]`, `[x, x]`),
		"wide padding":  `r := sprintf("` + strings.Repeat("%999999[1]d", 5000) + `", [1])`,
		"huge exponent": `r := 1e29999 * 1e29999`,
		"huge number":   doubling(`99999999999`, `x * x`),
	} {
		t.Run(name, func(t *testing.T) {
			p := compile(t, rules+withReason)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := p.Evaluate(t.Context(), Input{})
			runtime.ReadMemStats(&after)
			if !errors.Is(err, ErrOverrun) {
				t.Fatalf("got %v", err)
			}
			wantError(t, err, "p.rego:")
			// This counts garbage too, so what was held at one time is far less.
			if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; allocated > 400 {
				t.Errorf("allocated %d MiB", allocated)
			}
		})
	}
}

func TestBudgetAllowsAScanOfALargePlan(t *testing.T) {
	psaps := make([]PSAP, 5000)
	for i := range psaps {
		psaps[i] = PSAP{ID: fmt.Sprint("p", i), Regions: []string{fmt.Sprint("r", i)}}
	}
	p, err := Compile(files(`decision := {"routes": [{"psap": id} |
		some id, _ in data.psaps
		input.region in object.get(data.psaps, [id, "regions"], [])]}`), psaps)
	testkit.Check(t, err)
	got, err := p.Evaluate(t.Context(), Input{Region: "r77"})
	if err != nil || len(got.Routes) != 1 || got.Routes[0].PSAP != "p77" {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestExplainListsTheBranchesThatHeld(t *testing.T) {
	p := compile(t, "r := \"night\" if { input.time.hour < 6\n} else := \"day\"\nidle := 1"+withReason)
	got, err := p.Explain(t.Context(), Input{Time: Time{Hour: 12}})
	testkit.Check(t, err)
	want := []Rule{
		{"data.ecall.r", Place{"p.rego", 3}, `"day"`},
		{"data.ecall.decision", Place{"p.rego", 5}, `{"reason": "day", "routes": []}`},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestLint(t *testing.T) {
	for condition, want := range map[string]string{
		`input.class == "ecall-automatc"`:                                 `unknown class "ecall-automatc"`,
		`input.class in {"emergency", "manual"}`:                          `unknown class "manual"`,
		`input.class == "ecall-test"`:                                     `use input.test`,
		`input.region != "nrth"`:                                          `unknown region "nrth"`,
		`input.rat == "lte"`:                                              `unknown technology "lte"`,
		`input.time.weekday == "sunday"`:                                  `unknown weekday "sunday"`,
		`"polis" in input.services`:                                       `unknown service "polis"`,
		`data.psaps.c.ng_ecall`:                                           `unknown PSAP "c"`,
		`data.regions.south[0]`:                                           `unknown region "south"`,
		`data.psaps[input.region].prioritty == 1`:                         `a PSAP has no "prioritty", so this never holds: did you mean "priority"?`,
		`f(data.regions.north[0])` + "\nf(psap) if psap.extra.closes > 1": "",
		`data.psaps.a.closes > 1`:                                         "psap.extra.closes",
		`data.psaps[_].extra.opens > 1`:                                   `a PSAP's extra has no "opens"`,
		`data.tables.day[_]`:                                              `data.tables has no "day"`,
		`data.tables.days[_].dates`:                                       `a row of data.tables.days has no "dates"`,
		`input.time.hour < "06"`:                                          `input.time.hour is a number, and always less than the text "06"`,
		`input.time.hour < data.tables.days[_].hour`:                      `always less than the text "06"`,
		`input.called in {row.cell | some row in data.tables.cells}`:      `9 is a number, and always less than input.called`,
		`count(input.services) > "1"`:                                     "one side is a number",
		`input.time.date == "25.12.2026"`:                                 "write a date like 2026-12-25",
		`input.time.weekday == data.tables.cells[_].day`:                  `unknown weekday "Sundy"`,
		`input.msd.vehicle_type in {"N3", "n2"}`:                          `unknown vehicle type "n2"`,
		`input.time.hour >= data.psaps[_].extra.closes`:                   "",
		`input.time.date == data.tables.days[_].date`:                     "",
		`data.psap.a`: `data.psap.a is always undefined`,
		`input.class in {"ecall-manual", "ecall-ambiguous"}`: "",
		`input.region in {"north", ""}`:                      "",
		`"gas" in input.services`:                            "",
		`data.regions["*"][0] == data.psaps[input.region]`:   "",
	} {
		problems := compile(t, "r if "+condition+withReason).Lint([]string{"north"})
		if want != "" {
			wantError(t, problems, "p.rego:2: ", want)
		} else if problems != nil {
			t.Errorf("%s: %v", condition, problems)
		}
	}
}

func TestRegoTests(t *testing.T) {
	for name, tt := range map[string]struct {
		tests          string
		passed, failed int
		want           string
	}{
		"pass":       {`test_a if data.ecall.decision.reason == "north" with input.region as "north"`, 1, 0, ""},
		"plan data":  {`test_a if data.psaps.a.id == "a"`, 1, 0, ""},
		"skipped":    {`todo_test_a if false`, 0, 0, ""},
		"fail":       {"test_a if {\n1 == 1\n1 == 2\n}", 0, 1, "p_test.rego:2: test_a fails: line 4 does not hold: 1 == 2"},
		"false":      {`test_a := false`, 0, 1, "it is not true"},
		"same name":  {"test_a if true\ntest_a if false", 1, 1, "p_test.rego:3: test_a fails"},
		"table":      {"test_a[n] if { some n in [1, 2]; n > 0 }", 1, 0, ""},
		"table fail": {"test_a[n] if { some n in [1, 2]; n > 1 }", 0, 1, "n > 1"},
		"runaway":    {doubling(`"x"`, `concat("", [x, x])`) + "\ntest_a if r", 0, 1, "stopped after"},
		"strict":     {"import data.ecall\ntest_a if true", 0, 0, "p_test.rego:2: import data.ecall unused"},
		"network":    {`test_a if http.send({})`, 0, 0, "not available"},
	} {
		t.Run(name, func(t *testing.T) {
			all := map[string]string{"p_test.rego": "package ecall_test\n" + tt.tests}
			maps.Copy(all, files("r := input.region"+withReason))
			p, err := Compile(all, testPSAPs)
			testkit.Check(t, err)
			report := p.Test(t.Context())
			if report.Passed != tt.passed || report.Failed != tt.failed || (report.Problems == nil) != (tt.want == "") {
				t.Errorf("got %+v", report)
			}
			wantError(t, report.Problems, tt.want)
		})
	}
}

func TestARememberedStandardDecisionChangesNoResult(t *testing.T) {
	all := files(`elsewhere := d if d := data.standard.decision with input.region as "elsewhere"
		decision := {"routes": [], "reason": $"{data.standard.decision.reason} {elsewhere.reason} {input.share}"}`)
	all["standard.rego"] = "package standard\ndecision := {\"reason\": input.region} if input.region != \"\""
	p, err := Compile(all, nil)
	testkit.Check(t, err)
	for i, region := range []string{"north", "south", "north", "", "south"} {
		got, err := p.Evaluate(t.Context(), Input{Region: region, Share: i})
		if want := fmt.Sprint(stdcmp.Or(region, "<undefined>"), " elsewhere ", i); err != nil || got.Reason != want {
			t.Errorf("got %q, %v; want %q", got.Reason, err, want)
		}
	}
	if len(p.usual.byKey) != 2 {
		t.Errorf("remembered %v", p.usual.byKey)
	}
}
