package policy

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// readers holds ways to read the input, and the dimensions that each gives.
var readers = map[string]string{
	`r := input.class`:                             "",
	"r := 1\nidle := input.roaming":                "",
	`r := [input.region, input.has_msd]`:           "has_msd:2",
	`r if input.time.hour >= 22`:                   "time.hour:2",
	"r if 6 > input.time.hour\nr if input.test":    "test:2 time.hour:2",
	"opens := 6\nr if input.time.hour < opens":     "time.hour:2",
	`r if { t := input.time; t.hour in {1, 2} }`:   "time.hour:2",
	"import input.time as t\nr if t.minute == 7":   "time.minute:2",
	`r := input.time.hour % 2`:                     "time.hour:24",
	`r := input.time.hour > 3`:                     "time.hour:2",
	`r if { h := input.time.hour; h > 3; h < 9 }`:  "time.hour:3",
	`r := h if { h := input.time.hour; h > 3 }`:    "time.hour:24",
	`r if { some h in [1]; h == input.time.hour }`: "time.hour:2",
	`r if input.time.day == input.time.month`:      "time.month:12 time.day:31",
	"f(x) if x = input.rat\nr if f(\"nr\")":        "rat:2",
	`r if not input.source == "sip"`:               "source:2",
	`r if "fire" in input.services`:                "services:2",
	`r := input.services[0]`:                       "services:36",
	`r if input.home_mcc in {"262", "232"}`:        "home_mcc:2",
	`r := object.get(input, "rat", "")`:            "rat:5",
	`r := $"{input.roaming}"`:                      "roaming:2",
	`r := {input.rat: 1}`:                          "rat:5",
	`r[input.rat].x := 1`:                          "rat:5",
	`r := 1 if { false } else := input.ambiguous`:  "ambiguous:2",
	`r if every x in [true] { x == input.test }`:   "test:2",
	`r := [1 | input.has_identity]`:                "has_identity:2",
	`r := {"262": 1}[input.home_mcc]`:              "home_mcc:2",
	"q := input.test\nr := data.ecall.q":           "test:2",

	"q := input.test\nr := x if x := q with input.test as input.roaming":                "test:2 roaming:2",
	"f(_) := 1\ng(_) := input.rat\nr := x if x := f(1) with f as g":                     "rat:5",
	`r if startswith(input.home_mcc, "2")`:                                              "home_mcc:2",
	`r if input.share < 70`:                                                             "share:2",
	`r if input.share <= 69.5`:                                                          "share:2",
	`r if 30 >= input.share`:                                                            "share:2",
	`r if input.trunk == "a"`:                                                           "trunk:2",
	`r if startswith(input.called, "11")`:                                               "called:2?",
	`r if input.cell.cell in {7, 8}`:                                                    "cell.cell:3",
	`r if input.cell.cell % 256 == 7`:                                                   "cell.cell:16?",
	`r if { _ = input.cell.area }`:                                                      "cell.area:2",
	`r if input.msd.occupants > 8`:                                                      "msd.occupants:3",
	`r if "electric" in input.msd.propulsion`:                                           "msd.propulsion:2",
	`r if input.msd.vehicle_type in {"N2", "N3"}`:                                       "msd.vehicle_type:2",
	`r if input.time.year > 2040`:                                                       "time.year:2",
	`r if input.time.hour >= data.psaps[_].extra.closes`:                                "time.hour:2",
	`r if input.share < data.psap_shares[_][_][_].until`:                                "",
	`r if input.time.date == data.tables.days[_].date`:                                  "time.date:3",
	`r if { input.time.date > "2030"; input.time.weekday == "Sunday" }`:                 "time.date:4",
	`r if { some row in data.tables.cells; row.cell == input.cell.cell }`:               "cell.cell:4",
	"s contains row.cell if some row in data.tables.cells\nr if s[input.cell.cell]":     "cell.cell:4",
	"s := [row.cell | some row in data.tables.cells]\nr if input.cell.cell in s":        "cell.cell:4",
	"s := [row.cell | some row in data.tables.cells]\nr := s[input.share]":              "share:100",
	"after(h, row) if h >= row.cell\nr if after(input.time.hour, data.tables.cells[0])": "time.hour:2",
	"f(7) := 1\nf(8) := 2\nr := f(input.share)":                                         "share:3",
	"f(x) := x\nr if f(input.time.hour) > 3":                                            "time.hour:24",
	"n := 6\nq if input.time.hour < n\nr if q with n as 9":                              "time.hour:24",
	"n := 6 if input.test\nelse := 9\nr if input.time.hour < n":                         "test:2 time.hour:3",
	`r if { [h, _] = [input.time.hour, 1]; h > 3 }`:                                     "time.hour:24",
	`r := {"a": 1, "b": 2}[input.trunk]`:                                                "trunk:3",
	`r := input.time[lower("HOUR")]`:                                                    "time.hour:24 time.minute:60 time.date:many?",
	`r := input.time[k] if { some k in ["hour"] }`:                                      "time.hour:24",
	"f(call) := call.rat\nr := f(input)":                                                "rat:5",
	`r := [k | some k, v in input; v == true]`:                                          "everything",
	`r := [[t | t = input.time.hour], [1 | t = input.time.minute; t > 30]]`:             "time.hour:24 time.minute:2",
}

func TestDimensions(t *testing.T) {
	for rules, want := range readers {
		var found []string
		for _, dimension := range Dimensions(compile(t, rules+withReason)) {
			cases := fmt.Sprint(len(dimension.Cases))
			if len(dimension.Cases) > 5000 {
				cases = "many"
			}
			if dimension.Sampled {
				cases += "?"
			}
			found = append(found, dimension.Name+":"+cases)
		}
		got := strings.Join(found, " ")
		if len(found) == len(fields)-2-len(calendar) {
			got = "everything"
		}
		if got != want {
			t.Errorf("%s\n got %s\nwant %s", rules, got, want)
		}
	}
}

// testDomains holds values of each field, also some that no policy names.
var testDomains = sync.OnceValue(func() map[field][]setter {
	domains := map[field][]setter{fieldRegion: each(func(in *Input, v string) { in.Region = v }, "", "north", "south")}
	for _, f := range fields {
		if f != fieldRegion {
			domains[f], _ = f.domain(hints{texts: []string{"110", "2026-12-25", "2031-05-01", "262", "a", "b"}, numbers: []int64{3, 8, 263, 500, 2041}})
		}
	}
	return domains
})

func drawField(t *rapid.T, f field, in *Input) {
	if !slices.Contains(calendar, f) { // The date sets these.
		rapid.SampledFrom(testDomains()[f]).Draw(t, string(f))(in)
	}
}

// Whatever a policy does, an input stands for those that share its key, and for
// those whose values are in the same cases.
func TestInputsThatLookAlikeGetOneResult(t *testing.T) {
	for rules := range readers {
		p := compile(t, rules+withReason)
		dimensions := Dimensions(p)
		cases := map[string]Case{}
		for _, dimension := range dimensions {
			for _, c := range dimension.Cases {
				var in Input
				c.Apply(&in)
				cases[string(dimension.AppendCase([]byte(dimension.Name), &in))] = c
			}
		}
		result := func(in Input) string { return fmt.Sprint(p.Evaluate(t.Context(), in)) }
		testkit.Property(t, func(t *rapid.T) {
			var in Input
			for _, f := range fields {
				drawField(t, f, &in)
			}
			want, key := result(in), string(p.AppendKey(nil, &in))

			twin := in
			for _, f := range fields {
				changed := twin
				drawField(t, f, &changed)
				if string(p.AppendKey(nil, &changed)) == key {
					twin = changed
				}
			}
			if got := result(twin); got != want {
				t.Fatalf("%s\n%+v gives %s\n%+v gives %s with the same key", rules, in, want, twin, got)
			}

			standIn := in
			for _, dimension := range dimensions {
				if c, listed := cases[string(dimension.AppendCase([]byte(dimension.Name), &in))]; listed {
					c.Apply(&standIn)
				} else if !dimension.Sampled {
					t.Fatalf("%s\n%s has no case for %+v", rules, dimension.Name, in)
				}
			}
			if got := result(standIn); got != want {
				t.Fatalf("%s\n%+v gives %s\n%+v gives %s in the same cases", rules, in, want, standIn, got)
			}
		})
	}
}
