package policy

import (
	"fmt"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/ecflags"
)

// Locate tells where the rules behind the decision first hold a text, such as a
// PSAP's id. If they do not, it gives the place of the decision, and false.
func (p *Policy) Locate(text string) (Place, bool) {
	if place := p.usage.texts[text]; place.File != "" && text != "" {
		return place, true
	}
	return p.decision, false
}

// nouns tells what the fields that hold names are names of.
var nouns = map[field]string{
	fieldClass: "class", fieldRegion: "region", fieldSource: "source",
	fieldRAT: "technology", fieldWeekday: "weekday", fieldServices: "service",
}

// Lint finds the names in the policy that can never match: of classes, PSAPs,
// regions other than those given, and the like. It also finds files with no effect.
func (p *Policy) Lint(regions []string) Problems {
	var problems Problems
	regions = slices.Concat(regions, []string{"", "*"})
	texts := slices.Sorted(maps.Keys(p.usage.texts))
	for _, f := range slices.Sorted(maps.Keys(nouns)) {
		known := regions
		if f != fieldRegion {
			known = f.names(texts)
		}
		for _, c := range p.usage.comparisons[f] {
			for _, name := range c.names() {
				if !slices.Contains(known, name) {
					problems = append(problems, neverMatches(f, c, name, known)...)
				}
			}
		}
	}
	for _, term := range p.usage.dataRefs {
		problems = append(problems, p.lintData(term, regions)...)
	}
	return append(problems, p.idleFiles()...)
}

// idleFiles finds the files that were added but never joined to the decision.
// A policy that replaces the standard one may well leave that lying.
func (p *Policy) idleFiles() (problems Problems) {
	for _, name := range slices.Sorted(maps.Keys(p.compiler.Modules)) {
		module := p.compiler.Modules[name]
		if !isStandard(module) && !slices.ContainsFunc(module.Rules, func(rule *ast.Rule) bool { return p.usage.rules[rule] }) {
			message := "this file has no effect: " + entry + " uses none of its rules"
			problems = append(problems, Problem{Place: placeOf(module.Package.Location), Message: message, Warning: true})
		}
	}
	return problems
}

// names lists the strings that a field can hold.
func (f field) names(texts []string) (names []string) {
	for _, set := range f.domain(texts) {
		for _, name := range stringsIn(f.valueAfter(set)) {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// names lists the strings that the comparison looks for.
func (c comparison) names() []string {
	switch c.operator {
	case ast.Equality.Name, ast.Equal.Name, ast.NotEqual.Name, ast.Member.Name:
		return stringsIn(c.constant)
	}
	return nil
}

// stringsIn gives a string, or the strings of a list or a set.
func stringsIn(term *ast.Term) (texts []string) {
	add := func(term *ast.Term) {
		if text, ok := term.Value.(ast.String); ok {
			texts = append(texts, string(text))
		}
	}
	add(term)
	if list, ok := term.Value.(collection); ok {
		list.Foreach(add)
	}
	return texts
}

func neverMatches(f field, c comparison, name string, known []string) Problems {
	problem := Problem{Place: c.at}
	switch class := ecflags.Class(name); {
	case f == fieldRegion:
		problem.Message = unknownRegion(name)
	case f != fieldClass || !slices.Contains(ecflags.Classes(), class):
		problem.Message = fmt.Sprintf("unknown %s %q: %s holds only %q", nouns[f], name, f, known)
	case c.operator == ast.Member.Name || class == ecflags.NonEmergency:
		return nil // Listing these classes for completeness does no harm.
	default:
		problem.Warning = true
		problem.Message = fmt.Sprintf("input.class is never %q, but the class that such a call is routed as: "+
			"use input.test or input.ambiguous", name)
	}
	return Problems{problem}
}

func unknownRegion(name string) string {
	return fmt.Sprintf("unknown region %q: no cell or polygon of the plan lies in it; mend the name", name)
}

// lintData judges a reference into data that leads to no rule.
func (p *Policy) lintData(term *ast.Term, regions []string) Problems {
	ref, _ := term.Value.(ast.Ref)
	var keys []string
	for _, key := range ref.StringPrefix()[1:] {
		keys = append(keys, textOf(key))
	}
	problem := Problem{Place: placeOf(term.Location)}
	switch {
	case len(keys) > 0 && keys[0] != keyPSAPs && keys[0] != keyRegions:
		problem.Warning = true
		problem.Message = fmt.Sprintf("%s is always undefined: no rule has that name, and the plan gives only data.%s and data.%s",
			ref.StringPrefix(), keyPSAPs, keyRegions)
	case len(keys) > 1 && keys[0] == keyPSAPs && p.psaps[keys[1]].ID == "":
		problem.Message = fmt.Sprintf("unknown PSAP %q: add it to the PSAP table, or mend the name", keys[1])
	case len(keys) > 1 && keys[0] == keyRegions && !slices.Contains(regions, keys[1]):
		problem.Message = unknownRegion(keys[1])
	default:
		return nil
	}
	return Problems{problem}
}
