package policy

import (
	"slices"
)

// Dimension is a part of the input that a policy reads.
type Dimension struct {
	// Name is the path within the input, such as "time.hour".
	Name string
	// Cases holds the values, with the most usual in the first case.
	Cases []Case
	// Sampled tells that there may be other cases: the part has too many values to
	// list, and a policy does more with it than compare it with constants.
	Sampled bool

	uses []*fieldUse
}

// Case is a group of values that a policy cannot tell apart, such as the hours
// on one side of a comparison.
type Case struct {
	// Values are written in Rego, and a value that is left out as "unknown". Of a part
	// with very many values they are the policy's constants and their neighbours.
	Values  []string
	setters []setter
}

// Apply gives the case's first value to its part of in.
func (c Case) Apply(in *Input) { c.setters[0](in) }

// ApplyValue gives one of the case's Values to its part of in.
func (c Case) ApplyValue(in *Input, index int) { c.setters[index](in) }

// AppendCase appends a text that is the same for two inputs only if their parts are
// in the same case, listed or not.
func (d Dimension) AppendCase(key []byte, in *Input) []byte {
	for _, use := range d.uses {
		key = use.appendAnswers(key, use.field.term(in))
	}
	return key
}

// calendar holds the fields that follow from the date.
var calendar = []field{fieldYear, fieldMonth, fieldDay, fieldWeekday}

// Dimensions lists what any of the policies reads, besides class and region. Unless
// one is Sampled, trying each combination of cases tries all that the policies can do.
func Dimensions(policies ...*Policy) []Dimension {
	uses := map[field][]*fieldUse{}
	for _, p := range policies {
		for _, use := range p.usage.read {
			uses[use.field] = append(uses[use.field], use)
		}
	}
	if uses[fieldDate] != nil {
		for _, f := range calendar {
			uses[fieldDate], uses[f] = append(uses[fieldDate], uses[f]...), nil
		}
	}
	all := hintsOf(policies...)
	var dimensions []Dimension
	for _, f := range fields {
		if f != fieldClass && f != fieldRegion && uses[f] != nil {
			dimensions = append(dimensions, newDimension(f, uses[f], all))
		}
	}
	return dimensions
}

// newDimension groups the values on which all comparisons agree.
func newDimension(f field, uses []*fieldUse, all hints) Dimension {
	// Only a value that escapes can meet constants other than those it is compared with.
	h := hints{services: all.services}
	if slices.ContainsFunc(uses, func(use *fieldUse) bool { return use.opaque }) {
		h.texts, h.numbers = slices.Clone(all.texts), slices.Clone(all.numbers)
	}
	for _, use := range uses {
		for _, constant := range use.constants() {
			h.add(constant)
		}
	}
	setters, extent := f.domain(h.sorted())
	d := Dimension{Name: f.name(), uses: uses}
	d.Sampled = slices.ContainsFunc(uses, func(use *fieldUse) bool { return !use.isCoveredBy(extent) })

	index := map[string]int{}
	seen := map[string]bool{}
	for _, set := range setters {
		var in Input
		set(&in)
		written := "unknown"
		if term := f.term(&in); term != nil {
			written = term.String()
		}
		if seen[written] {
			continue
		}
		seen[written] = true
		key := string(d.AppendCase(nil, &in))
		i, ok := index[key]
		if !ok {
			i, index[key] = len(d.Cases), len(d.Cases)
			d.Cases = append(d.Cases, Case{})
		}
		d.Cases[i].Values, d.Cases[i].setters = append(d.Cases[i].Values, written), append(d.Cases[i].setters, set)
	}
	return d
}

// isCoveredBy reports whether a domain of some extent has a value for each case.
func (u *fieldUse) isCoveredBy(e extent) bool {
	switch {
	case e == allValues, slices.Contains(calendar[1:], u.field): // The days hold every month, day and weekday.
		return true
	case e == allRanks:
		return u.onlyRanked()
	default:
		return u.onlyRanked() && len(u.atLeast)+len(u.above) == 0
	}
}
