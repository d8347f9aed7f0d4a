package policy

import (
	"fmt"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/internal/base/words"
)

// ref gives what is known about a reference, key by key.
func (a *analyser) ref(vars scope, term *ast.Term, ref ast.Ref) value {
	var v value
	keys := ref[1:]
	switch {
	case ref.HasPrefix(ast.InputRootRef):
		v = value{input: "input"}
	case ref.HasPrefix(ast.DefaultRootRef):
		v, keys = a.data(term, ref)
	default:
		v = a.term(vars, ref[0])
	}
	for _, key := range keys {
		if name, _ := key.Value.(ast.Var); isUnbound(vars, key) {
			a.escape(v)
			vars[name], v = a.keysOf(v), a.membersOf(v)
		} else {
			v = a.lookUp(v, a.term(vars, key))
		}
	}
	if slices.Contains(fields, field(v.input)) {
		a.mention(v.input)
	}
	return v
}

// data gives the value of the rule or the plan's data that a reference starts with,
// and the keys that follow.
func (a *analyser) data(term *ast.Term, ref ast.Ref) (value, []*ast.Term) {
	rules := rulesOf(a.compiler, ref)
	if len(rules) == 0 {
		if !slices.Contains(a.dataRefs, term) {
			a.dataRefs = append(a.dataRefs, term)
		}
		return value{options: []*ast.Term{ast.NewTerm(a.doc.root)}, known: true, indirect: true}, ref[1:]
	}
	path := rules[0].Ref()
	// Only rules that all define the same whole document have a simple value.
	simple := path.IsGround() && ref.HasPrefix(path) && a.doc.root.Get(path[1]) == nil
	var results []value
	for _, rule := range rules {
		simple = simple && rule.Ref().Equal(path) && len(rule.Head.Args) == 0
		results = append(results, a.rule(rule, nil))
	}
	if !simple {
		return value{}, ref[1:]
	}
	result := a.either(results)
	if rules[0].Head.RuleKind() == ast.MultiValue {
		return value{members: &result, isSet: true}, ref[len(path):]
	}
	// A rule such as "opens := 6" is as good as its value written in place.
	result.indirect = result.indirect || !ast.IsConstant(rules[0].Head.Value.Value)
	return result, ref[len(path):]
}

// entries gathers one part of each entry of each option.
func (a *analyser) entries(collection value, part func(key, member *ast.Term) *ast.Term) value {
	if !collection.known || !a.afford(0) {
		return value{}
	}
	found := value{known: true, indirect: true}
	seen := map[*ast.Term]bool{} // A PSAP is in the list of each of its regions.
	for _, option := range collection.options {
		eachEntry(option.Value, func(key, member *ast.Term) {
			a.options++
			if term := part(key, member); !seen[term] {
				seen[term], found.options = true, append(found.options, term)
			}
		})
	}
	return found
}

func (a *analyser) keysOf(collection value) value {
	if collection.members != nil && collection.isSet {
		return a.membersOf(collection)
	}
	return a.entries(collection, func(key, _ *ast.Term) *ast.Term { return key })
}

func (a *analyser) membersOf(collection value) value {
	if collection.members != nil {
		members := *collection.members
		members.indirect = true
		return members
	}
	return a.entries(collection, func(_, member *ast.Term) *ast.Term { return member })
}

// lookUp gives what is known about collection[key].
func (a *analyser) lookUp(collection, key value) value {
	if path, ok := inputPath(collection, key); ok {
		return value{input: path, indirect: collection.indirect}
	}
	a.escape(collection)
	if key.input != "" {
		a.seek(key, a.keysOf(collection))
	}
	if !collection.known || !key.known || len(key.options) != 1 || !a.afford(len(collection.options)) {
		return a.membersOf(collection)
	}
	found := value{known: true, indirect: true}
	for _, option := range collection.options {
		if member := entryOf(option, key.options[0]); member != nil {
			found.options = append(found.options, member)
		}
	}
	if found.options == nil && len(collection.options) > 0 {
		a.noteMissingKey(collection.options[0], key.options[0])
	}
	return found
}

// inputPath gives the path of collection[key], if that is a part of the input.
func inputPath(collection, key value) (path string, ok bool) {
	if collection.input == "" || !key.known || len(key.options) != 1 {
		return "", false
	}
	name, _ := key.options[0].Value.(ast.String)
	path = collection.input + "." + string(name)
	return path, ast.IsVarCompatibleString(string(name)) && slices.ContainsFunc(fields, func(f field) bool { return within(string(f), path) })
}

func entryOf(collection, key *ast.Term) *ast.Term {
	switch c := collection.Value.(type) {
	case ast.Object:
		return c.Get(key)
	case *ast.Array:
		return c.Get(key)
	case ast.Set:
		if c.Contains(key) {
			return key
		}
	}
	return nil
}

func (a *analyser) noteMissingKey(record, key *ast.Term) {
	noun, isRecord := a.doc.records[record]
	if !isRecord {
		return
	}
	name := textOf(key)
	var known []string
	eachEntry(record.Value, func(key, _ *ast.Term) { known = append(known, textOf(key)) })
	cure := words.Cure(name, known)
	if member(member(record, "extra"), name) != ast.InternedNullTerm {
		cure = "the planner's own columns are under extra, as in psap.extra." + name
	} else if known == nil {
		cure = "it is empty in this plan"
	}
	a.warn(fmt.Sprintf("%s has no %q, so this never holds: %s", noun, name, cure))
}

func (a *analyser) warn(message string) {
	if problem := (Problem{Place: a.at, Message: message, Warning: true}); !slices.Contains(a.findings, problem) {
		a.findings = append(a.findings, problem)
	}
}
