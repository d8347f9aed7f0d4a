package policy

import (
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// Dimension is a part of the input that a policy reads.
type Dimension struct {
	// Name is the path within the input, such as "time.hour".
	Name string
	// Cases holds every value, with the most usual in the first case.
	Cases []Case
}

// Case is a group of values that a policy cannot tell apart, such as the hours
// on one side of a comparison.
type Case struct {
	// Values are written in Rego.
	Values []string
	set    setter
}

// Apply gives the case's first value to its part of in.
func (c Case) Apply(in *Input) { c.set(in) }

// Dimensions lists what any of the policies reads, besides class and region.
// Trying each combination of cases tries all that the policies can do.
func Dimensions(policies ...*Policy) []Dimension {
	texts := map[string]Place{}
	for _, p := range policies {
		maps.Copy(texts, p.usage.texts)
	}
	sortedTexts := slices.Sorted(maps.Keys(texts))

	var dimensions []Dimension
	for _, f := range fields {
		var comparisons []comparison
		opaque := false
		for _, p := range policies {
			comparisons = append(comparisons, p.usage.comparisons[f]...)
			opaque = opaque || p.usage.opaque[f]
		}
		if f != fieldClass && f != fieldRegion && (opaque || len(comparisons) > 0) {
			name := strings.TrimPrefix(string(f), "input.")
			dimensions = append(dimensions, Dimension{Name: name, Cases: f.cases(sortedTexts, comparisons, opaque)})
		}
	}
	return dimensions
}

// cases groups the values on which all comparisons agree.
func (f field) cases(texts []string, comparisons []comparison, opaque bool) []Case {
	var cases []Case
	index := map[string]int{}
	for _, set := range f.domain(texts) {
		value := f.valueAfter(set)
		var outcomes []byte
		for _, c := range comparisons {
			outcomes = appendFlag(outcomes, c.holds(value))
		}
		if opaque {
			outcomes = []byte(value.String())
		}
		i, ok := index[string(outcomes)]
		if !ok {
			i, index[string(outcomes)] = len(cases), len(cases)
			cases = append(cases, Case{set: set})
		}
		cases[i].Values = append(cases[i].Values, value.String())
	}
	return cases
}

func (f field) valueAfter(set setter) *ast.Term {
	var in Input
	set(&in)
	term := ast.NewTerm(valueOf(in))
	for _, key := range strings.Split(string(f), ".")[1:] {
		term = member(term, key)
	}
	return term
}

func (c comparison) holds(value *ast.Term) (holds bool) {
	if c.operator == ast.Equality.Name {
		return value.Equal(c.constant)
	}
	operands := []*ast.Term{c.constant, value}
	if c.fieldFirst {
		slices.Reverse(operands)
	}
	err := topdown.GetBuiltin(c.operator)(topdown.BuiltinContext{}, operands, func(result *ast.Term) error {
		holds = result.Equal(ast.InternedTerm(true))
		return nil
	})
	return err == nil && holds
}
