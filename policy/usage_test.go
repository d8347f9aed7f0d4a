package policy

import (
	"fmt"
	"strings"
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
	`r if { some h in [1]; h == input.time.hour }`: "time.hour:24",
	`r if input.time.day == input.time.month`:      "time.month:12 time.day:31",
	"f(x) if x = input.rat\nr if f(\"nr\")":        "rat:5",
	`r if not input.source == "sip"`:               "source:2",
	`r if "fire" in input.services`:                "services:2",
	`r := input.services[0]`:                       "services:32",
	`r if input.home_mcc in {"262", "232"}`:        "home_mcc:2",
	`r := object.get(input, "rat", "")`:            "rat:5",
	`r := $"{input.roaming}"`:                      "roaming:2",
	`r := {input.rat: 1}`:                          "rat:5",
	`r[input.rat].x := 1`:                          "rat:5",
	`r := 1 if { false } else := input.ambiguous`:  "ambiguous:2",
	`r if every x in [true] { x == input.test }`:   "test:2",
	`r := [1 | input.has_identity]`:                "has_identity:2",
	`r := data.psaps[input.home_mcc]`:              "home_mcc:2",
	"q := input.test\nr := data.ecall.q":           "test:2",

	"q := input.test\nr := x if x := q with input.test as input.roaming":    "test:2 roaming:2",
	"f(_) := 1\ng(_) := input.rat\nr := x if x := f(1) with f as g":         "rat:5",
	`r := input.time[k] if { some k in ["hour"] }`:                          "time.year:6 time.month:12 time.day:31 time.weekday:7 time.hour:24 time.minute:60",
	"f(call) := call.rat\nr := f(input)":                                    "everything",
	`r := [k | some k, v in input; v == true]`:                              "everything",
	`r := [[t | t = input.time.hour], [1 | t = input.time.minute; t > 30]]`: "time.hour:24 time.minute:60",
}

func TestDimensions(t *testing.T) {
	for rules, want := range readers {
		var found []string
		for _, dimension := range Dimensions(compile(t, rules+withReason)) {
			found = append(found, fmt.Sprintf("%s:%d", dimension.Name, len(dimension.Cases)))
		}
		got := strings.Join(found, " ")
		if len(found) == len(fields)-2 {
			got = "everything"
		}
		if got != want {
			t.Errorf("%s\n got %s\nwant %s", rules, got, want)
		}
	}
}

func drawField(t *rapid.T, f field, in *Input) {
	if f == fieldRegion {
		in.Region = rapid.SampledFrom([]string{"", "north", "south"}).Draw(t, "region")
		return
	}
	domain := f.domain([]string{"262", "gas"})
	domain[rapid.IntRange(0, len(domain)-1).Draw(t, string(f))](in)
}

// Whatever a policy does, an input stands for those that share its key, and for
// those whose values are in the same cases.
func TestInputsThatLookAlikeGetOneResult(t *testing.T) {
	for rules := range readers {
		p := compile(t, rules+withReason)
		dimensions := Dimensions(p)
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
				if drawField(t, f, &changed); string(p.AppendKey(nil, &changed)) == key {
					twin = changed
				}
			}
			if got := result(twin); got != want {
				t.Fatalf("%s\n%+v gives %s\n%+v gives %s with the same key", rules, in, want, twin, got)
			}

			standIn := in
			for _, dimension := range dimensions {
				value := field("input." + dimension.Name).valueAfter(func(to *Input) { *to = in }).String()
				for _, c := range dimension.Cases {
					for _, member := range c.Values {
						if member == value {
							c.Apply(&standIn)
						}
					}
				}
			}
			if got := result(standIn); got != want {
				t.Fatalf("%s\n%+v gives %s\n%+v gives %s in the same cases", rules, in, want, standIn, got)
			}
		})
	}
}
