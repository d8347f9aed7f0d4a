package policy

import (
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// usage is what the rules behind the decision do with input and data. It errs
// only toward reading more.
type usage struct {
	uses map[field]*fieldUse
	// read lists the fields that can change a result.
	read []*fieldUse
	// texts holds where each string is first written, and numbers each whole number.
	texts   map[string]Place
	numbers map[int64]bool
	// dataRefs holds the references into data that lead to no rule.
	dataRefs []*ast.Term
	// rules holds every rule that the decision may evaluate.
	rules map[*ast.Rule]bool
	// findings holds the keys that data lacks, and the numbers compared with text.
	findings Problems
}

// of gives an empty use for a field that no rule mentions.
func (u *usage) of(f field) *fieldUse {
	if use := u.uses[f]; use != nil {
		return use
	}
	return &fieldUse{field: f}
}

// Reads tells where the policy first reads a part of the input, such as "time.hour",
// if that part can change a result; or a part of its data, such as "data.tables".
func (p *Policy) Reads(name string) (Place, bool) {
	for _, term := range p.usage.dataRefs {
		if ref, ok := term.Value.(ast.Ref); ok && within(ref.GroundPrefix().String(), name) {
			return placeOf(term.Location), true
		}
	}
	for _, use := range p.usage.read {
		if use.field.name() == name {
			return use.at, true
		}
	}
	return Place{}, false
}

// fieldUse holds all that a policy asks about one field.
type fieldUse struct {
	field field
	at    Place
	// opaque tells that the field is used other than in the ways below, so that any
	// two of its values may give different results.
	opaque bool
	// atLeast and above hold the constants c of "field >= c" and "field > c", or of
	// their opposites, in order.
	atLeast, above []*ast.Term
	// members holds the constants that the field is sought among, in order.
	members    []listMember
	predicates []predicate
	// numbers holds those of all these constants that are numbers, in order.
	numbers []float64
	names   []soughtName
}

// listMember is a constant in a list. An equality is a list of one.
type listMember struct {
	value *ast.Term
	list  int
}

// predicate is a call of a built-in on the field and one constant.
type predicate struct {
	builtin    string
	constant   *ast.Term
	fieldFirst bool
}

// soughtName is a string that a field is expected to hold.
type soughtName struct {
	name   string
	at     Place
	inList bool
	// indirect tells that it is not written in the comparison's own rule, nor is a
	// constant of its own.
	indirect bool
}

func (u *fieldUse) onlyRanked() bool { return !u.opaque && u.predicates == nil }

// matters reports whether the field can change a result. One that may be left out
// does by being mentioned.
func (u *fieldUse) matters() bool {
	return !u.onlyRanked() || len(u.atLeast)+len(u.above)+len(u.members) > 0 || u.field.read(&Input{}).absent
}

func compareTerms(a, b *ast.Term) int { return a.Value.Compare(b.Value) }

func (u *fieldUse) finish() {
	slices.SortFunc(u.atLeast, compareTerms)
	slices.SortFunc(u.above, compareTerms)
	slices.SortStableFunc(u.members, func(a, b listMember) int { return compareTerms(a.value, b.value) })
	for _, constant := range u.constants() {
		if number, ok := constant.Value.(ast.Number); ok {
			value, _ := strconv.ParseFloat(string(number), 64) // Beyond its range it gives an infinity.
			u.numbers = append(u.numbers, value)
		}
	}
	slices.Sort(u.numbers)
	u.numbers = slices.Compact(u.numbers)
}

func (u *fieldUse) constants() []*ast.Term {
	constants := slices.Concat(u.atLeast, u.above)
	for _, m := range u.members {
		constants = append(constants, m.value)
	}
	for _, p := range u.predicates {
		constants = append(constants, p.constant)
	}
	return constants
}

// appendAnswers appends how a value answers each of the policy's questions.
func (u *fieldUse) appendAnswers(answers []byte, value *ast.Term) []byte {
	switch {
	case value == nil:
		return append(answers, 0)
	case u.opaque:
		return appendText(append(answers, 1), value.String())
	}
	answers = appendNumber(append(answers, 1), int64(sort.Search(len(u.atLeast), func(i int) bool { return compareTerms(u.atLeast[i], value) > 0 })))
	answers = appendNumber(answers, int64(sort.Search(len(u.above), func(i int) bool { return compareTerms(u.above[i], value) >= 0 })))
	first, _ := slices.BinarySearchFunc(u.members, value, func(m listMember, value *ast.Term) int { return compareTerms(m.value, value) })
	for i := first; i < len(u.members) && compareTerms(u.members[i].value, value) == 0; i++ {
		answers = appendNumber(answers, int64(u.members[i].list)+1)
	}
	answers = append(answers, 0)
	for _, p := range u.predicates {
		answers = append(answers, byte(flagReading(p.holds(value)).number))
	}
	return answers
}

func (p predicate) holds(value *ast.Term) (holds bool) {
	operands := []*ast.Term{p.constant, value}
	if p.fieldFirst {
		slices.Reverse(operands)
	}
	err := topdown.GetBuiltin(p.builtin)(topdown.BuiltinContext{}, operands, func(result *ast.Term) error {
		holds = result.Equal(ast.InternedTerm(true))
		return nil
	})
	return err == nil && holds
}

// within reports whether path is parent or leads into it.
func within(path, parent string) bool {
	rest, ok := strings.CutPrefix(path, parent)
	return ok && (rest == "" || rest[0] == '.')
}
