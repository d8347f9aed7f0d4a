package policy

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
)

// long defines the rule "long" as 2^n copies of a text.
func long(text string, n int) string {
	return fmt.Sprintf("twice(x) := concat(\"\", [x, x])\nlong := %s`%s`%s\n", strings.Repeat("twice(", n), text, strings.Repeat(")", n))
}

// chain writes a rule for each of 1 to 60, which may refer to the one before.
func chain(format string) (rules string) {
	for i := range 60 {
		rules += fmt.Sprintf(format, i+1, i)
	}
	return rules
}

// sharedLists defines a60 and b60, which each stand for 2^60 values.
func sharedLists() string {
	return "a0 := json.unmarshal(`1`)\nb0 := a0\n" +
		chain("a%d := object.get({}, 1, [a%d | some _ in [1, 2]])\n") + chain("b%d := object.get({}, 1, [b%d | some _ in [1, 2]])\n")
}

func TestNoBuiltInEscapesTheBudget(t *testing.T) {
	as := `"` + strings.Repeat("a", 60) + `"`
	glob := `("*a*a*a*a*a*a*a*a*b*", [], ` + as + `)`
	for name, rules := range map[string]string{
		"glob stars":         `r := glob.match` + glob,
		"glob alternatives":  `r := glob.match("` + strings.Repeat("{a,a}", 50) + `b*", [], ` + as + `)`,
		"glob as a mock":     "f(_, _, _) := true\nr := x if x := f" + glob + " with f as glob.match",
		"mock of a free one": `r := x if x := count("1e99999999") with count as to_number`,
		"two globs":          `r := regex.globs_match("` + strings.Repeat(".*a", 20) + `b", "` + strings.Repeat(".*a", 20) + `c")`,
		"large program":      long("a{1000}", 10) + `r := regex.match(long, "a")`,
		"unicode tables":     long(`\pL`, 15) + `r := regex.is_valid(long)`,
		"template":           long("<a{1000}>", 10) + `r := regex.template_match(long, "a", "<", ">")`,
		"long search":        long("a", 17) + `r := regex.find_n("a*b|a", long, -1)`,
		"many groups":        long("()", 12) + `r := regex.find_all_string_submatch_n(long, long, -1)`,
		"split":              long("a", 21) + `r := count(split(long, ""))`,
		"positions":          long("a", 21) + `r := count(indexof_n(long, "a"))`,
		"JSON text":          long("[],", 20) + `r := count(json.unmarshal(concat("", ["[", long, "1]"])))`,
		"JSON keys":          "f(x) := {x: 1}\nr := json.marshal(" + strings.Repeat("f(", 40) + `"a"` + strings.Repeat(")", 41),
		"JSON path":          long("a/", 20) + `r := json.remove({}, [long])`,
		"deep walk":          long("[", 13) + `r := count([p | walk(json.unmarshal(concat("", [long, replace(long, "[", "]")])), [p, _])])`,
		"long range":         `r := count(numbers.range(1e2000, 2e2000))`,
		"product":            `r := product([1e300 | some _ in numbers.range(1, 2000)])`,
		"number text":        `r := count({to_number("1e999999999"), 1})`,
		"units":              `r := units.parse("1e999999999K")`,
		"address pairs":      `n := ["10.0.0.0/8" | some _ in numbers.range(1, 5000)]` + "\nr := count(net.cidr_contains_matches(n, n))",
		"wide head":          `r := count([[` + strings.Repeat("n, ", 2000) + `n] | some n in numbers.range(1, 20000)])`,
		"names compared":     sharedLists() + "r if { x := a60; y := b60; x = y }",
		"heads double":       "a0 := json.unmarshal(`1`)\n" + chain("a%d := [x, x] if x := object.get({}, 1, a%d)\n") + "r := count(a60)",
		"operands double":    "f0(x) := 1\n" + chain("f%d(x) := f%d([x, x])\n") + "r := f60(1)",
		"within every":       `r if every x in [1] { x == 1; not glob.match` + glob + ` }`,
		"within else":        `r := 1 if false else := glob.match` + glob,
		"paths":              `r := graph.reachable({n: [n + 1, n + 1] | some n in numbers.range(1, 60)}, [1])`,
	} {
		t.Run(name, func(t *testing.T) {
			p := compile(t, rules+withReason)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := p.Evaluate(t.Context(), Input{})
			runtime.ReadMemStats(&after)
			if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; !errors.Is(err, ErrOverrun) || allocated > 100 {
				t.Errorf("got %v, after allocating %d MiB", err, allocated)
			}
		})
	}
}

func TestOrdinaryUsesOfCostlyBuiltInsFit(t *testing.T) {
	for _, condition := range []string{
		`glob.match("*-{ecall,ng}-*", ["."], "north-ecall-backup")`,
		`count([1 | some n in numbers.range(1, 2000); regex.match("^(north|south)-\\d{1,4}$", sprintf("north-%d", [n]))]) == 2000`,
		`regex.template_match("sip:<\\d{3}>@x", "sip:112@x", "<", ">")`,
		`regex.replace("a-b", "(\\w)-(\\w)", "$2$1") == "ba"`,
		`regex.globs_match("a.*", ".*b")`,
		`split("a b c", " ")[2] == "c"`,
		`json.unmarshal(json.marshal({"a": [1]})).a[0] == to_number("1")`,
		`graph.reachable({"a": ["b"], "b": ["a"]}, ["a"]) == {"a", "b"}`,
		`count([p | walk(data.psaps, [p, "north"])]) == 1`,
		`product(numbers.range(1, 5)) == 120`,
	} {
		got, err := compile(t, `r := "holds" if `+condition+withReason).Evaluate(t.Context(), Input{})
		if err != nil || got.Reason != "holds" {
			t.Errorf("%s: %v", condition, err)
		}
	}
}

// A plan must keep loading, so the list of what is left out may not grow.
func TestOnlyTheseDeterministicBuiltInsAreLeftOut(t *testing.T) {
	unbounded := []string{
		"bits.lsh", "crypto.x509.", "graph.reachable_paths", "graphql.", "json.marshal_with_options", "json.patch",
		"net.cidr_expand", "rego.parse_module", "strings.render_template", "yaml.",
	}
	for _, builtin := range ast.CapabilitiesForThisVersion().Builtins {
		want := builtin.Nondeterministic
		for _, prefix := range unbounded {
			want = want || strings.HasPrefix(builtin.Name, prefix)
		}
		if leftOut(builtin) != want {
			t.Errorf("%s: left out is %t; judge its cost in builtins.go", builtin.Name, !want)
		}
	}
}
