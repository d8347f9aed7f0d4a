package policy

import (
	"fmt"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/types"
)

// maxPredicates bounds the tests that each value of a field is put to when its cases
// are sorted.
const maxPredicates = 500

// builtin notes what a built-in does with its arguments, and gives its result.
func (a *analyser) builtin(builtin *ast.Builtin, args []value) value {
	switch name := builtin.Name; name {
	case ast.Equal.Name, ast.NotEqual.Name, ast.LessThan.Name, ast.LessThanEq.Name, ast.GreaterThan.Name, ast.GreaterThanEq.Name:
		a.compare(name, args[0], args[1])
	case ast.Member.Name:
		a.membership(args[0], args[1])
	case ast.StartsWith.Name, ast.EndsWith.Name, ast.Contains.Name:
		a.test(name, args[0], args[1], true)
		a.test(name, args[1], args[0], false)
	case ast.ObjectGet.Name:
		if path, ok := inputPath(args[0], args[1]); ok && !field(path).read(&Input{}).absent {
			return value{input: path, indirect: true} // The key is always there.
		}
		a.escape(args...)
	default:
		a.escape(args...)
	}
	switch result := builtin.Decl.Result(); {
	case result == nil:
	case types.Compare(result, types.N) == 0:
		return value{kind: kindNumber}
	case types.Compare(result, types.S) == 0:
		return value{kind: kindText}
	}
	return value{}
}

// useOf gives the use of the one field that v stands for, if the other value is known.
// Otherwise v escapes.
func (a *analyser) useOf(v, other value) *fieldUse {
	if v.input == "" {
		return nil
	}
	if !other.known || !slices.Contains(fields, field(v.input)) || !a.afford(len(other.options)) {
		a.escape(v)
		return nil
	}
	return a.mention(v.input)[0]
}

func (a *analyser) compare(operator string, left, right value) {
	a.noteMismatch(left, right)
	if operator == ast.Equal.Name || operator == ast.NotEqual.Name {
		for _, sides := range [][2]value{{left, right}, {right, left}} {
			if use := a.seek(sides[0], sides[1]); use != nil {
				a.noteNames(use, sides[1].options, false, left.indirect || right.indirect)
			}
		}
		return
	}
	// "x < c" and "x >= c" part the values below c from the rest. The other two part those above.
	partsBelow := operator == ast.LessThan.Name || operator == ast.GreaterThanEq.Name
	for i, sides := range [][2]value{{left, right}, {right, left}} {
		switch use := a.useOf(sides[0], sides[1]); {
		case use == nil:
		case partsBelow == (i == 0):
			use.atLeast = append(use.atLeast, sides[1].options...)
		default:
			use.above = append(use.above, sides[1].options...)
		}
	}
}

// seek notes that a value is compared with each of the other's options by itself.
func (a *analyser) seek(v, other value) *fieldUse {
	use := a.useOf(v, other)
	if use != nil {
		for _, option := range other.options {
			a.lists++
			use.members = append(use.members, listMember{option, a.lists})
		}
	}
	return use
}

func (a *analyser) membership(item, collection value) {
	indirect := item.indirect || collection.indirect
	if use := a.test(ast.Member.Name, collection, item, false); use != nil {
		a.noteNames(use, item.options, true, indirect)
	}
	members := a.membersOf(collection)
	a.noteMismatch(item, members)
	var use *fieldUse
	if collection.known && members.known {
		use = a.useOf(item, collection)
		a.noteLists(use, collection.options)
	} else {
		use, indirect = a.seek(item, members), true
	}
	if use != nil {
		a.noteNames(use, members.options, true, indirect)
	}
}

// noteLists keeps the members of each list together, as nothing tells them apart.
func (a *analyser) noteLists(use *fieldUse, lists []*ast.Term) {
	if use == nil {
		return
	}
	for _, list := range lists {
		a.lists++
		eachMember(list.Value, func(member *ast.Term) { use.members = append(use.members, listMember{member, a.lists}) })
	}
}

// test notes that a built-in is asked about a value and each of the other's options.
func (a *analyser) test(builtin string, v, other value, fieldFirst bool) *fieldUse {
	use := a.useOf(v, other)
	if use == nil {
		return nil
	}
	for _, option := range other.options {
		isAlike := func(p predicate) bool {
			return p.builtin == builtin && p.fieldFirst == fieldFirst && p.constant.Equal(option)
		}
		if len(use.predicates) >= maxPredicates {
			use.opaque = true
		} else if !slices.ContainsFunc(use.predicates, isAlike) {
			use.predicates = append(use.predicates, predicate{builtin, option, fieldFirst})
		}
	}
	return use
}

func (a *analyser) noteNames(use *fieldUse, terms []*ast.Term, inList, indirect bool) {
	const most = 1000
	for _, term := range terms {
		for _, name := range stringsIn(term) {
			if sought := (soughtName{name, a.at, inList, indirect}); len(use.names) < most && !slices.Contains(use.names, sought) {
				use.names = append(use.names, sought)
			}
		}
	}
}

// noteMismatch finds a number that is compared with text. Rego allows that: every
// number is less than every text.
func (a *analyser) noteMismatch(left, right value) {
	if left.kindOf() == kindText {
		left, right = right, left
	}
	if left.kindOf() == kindNumber && right.kindOf() == kindText {
		a.warn(fmt.Sprintf("%s is a number, and always less than %s: write both as numbers or both as text, in the tables too",
			left.describe("one side"), right.describe("the text on the other side")))
	}
}

// kindOf gives kindText or kindNumber if the value is sure to be one.
func (v value) kindOf() kind {
	if v.input != "" {
		if k := field(v.input).read(&Input{}).kind; k != kindDate {
			return k
		}
		return kindText
	}
	common := v.kind
	for i, option := range v.options {
		k := kindOther
		switch option.Value.(type) {
		case ast.String:
			k = kindText
		case ast.Number:
			k = kindNumber
		}
		if i > 0 && k != common {
			return kindOther
		}
		common = k
	}
	return common
}

func (v value) describe(otherwise string) string {
	switch {
	case v.input != "":
		return v.input
	case len(v.options) == 0:
		return otherwise
	case v.kindOf() == kindText:
		return "the text " + shorten(v.options[0].String())
	}
	return shorten(v.options[0].String())
}
