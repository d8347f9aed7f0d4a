package policy

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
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
	fieldClass: "class", fieldRegion: "region", fieldSource: "source", fieldRAT: "technology", fieldCellRAT: "technology",
	fieldWeekday: "weekday", fieldServices: "service", fieldVehicleType: "vehicle type", fieldPropulsion: "propulsion",
}

// Lint finds the names in the policy that can never match: of classes, PSAPs,
// regions other than those given, and the like. It also finds keys that the plan's
// data lacks, numbers that are compared with text, and files with no effect.
func (p *Policy) Lint(regions []string) Problems {
	problems := slices.Clone(p.usage.findings)
	regions = slices.Concat(regions, []string{"", "*"})
	hints := hintsOf(p)
	for _, f := range slices.Sorted(maps.Keys(nouns)) {
		known := regions
		if f != fieldRegion {
			known = f.names(hints)
		}
		for _, sought := range p.usage.of(f).names {
			if !slices.Contains(known, sought.name) {
				problems = append(problems, sought.neverMatches(f, known)...)
			}
		}
	}
	for _, sought := range p.usage.of(fieldDate).names {
		if _, err := time.Parse(time.DateOnly, sought.name); err != nil && sought.name != "" {
			message := fmt.Sprintf("input.time.date is never %q: write a date like 2026-12-25, in the tables too", shorten(sought.name))
			problems = append(problems, Problem{Place: sought.at, Message: message, Warning: true})
			break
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
func (f field) names(hints hints) (names []string) {
	setters, _ := f.domain(hints)
	for _, set := range setters {
		for _, name := range stringsIn(f.termAfter(set)) {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// stringsIn gives a string, or the strings of a list or a set.
func stringsIn(term *ast.Term) (texts []string) {
	add := func(term *ast.Term) {
		if text, ok := term.Value.(ast.String); ok {
			texts = append(texts, string(text))
		}
	}
	if term == nil {
		return nil
	}
	add(term)
	if list, ok := term.Value.(collection); ok {
		list.Foreach(add)
	}
	return texts
}

func (s soughtName) neverMatches(f field, known []string) Problems {
	name := s.name
	// A name from a table may be meant for another rule, unless it looks like a slip.
	if _, isSlip := words.Closest(name, known); s.indirect && (!isSlip || name == "") {
		return nil
	}
	problem := Problem{Place: s.at, Warning: s.indirect}
	switch class := ecflags.Class(name); {
	case f == fieldRegion:
		problem.Message = unknownRegion(name)
	case f != fieldClass || !slices.Contains(ecflags.Classes(), class):
		problem.Message = fmt.Sprintf("unknown %s %q: %s holds only %q", nouns[f], name, f, known)
	case s.inList || class == ecflags.NonEmergency:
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
	case len(keys) > 0 && p.doc.root.Get(ref[1]) == nil:
		problem.Warning = true
		problem.Message = fmt.Sprintf("%s is always undefined: no rule has that name, and the plan gives only data.%s, data.%s and data.%s",
			ref.StringPrefix(), keyPSAPs, keyRegions, keyTables)
	case len(keys) > 1 && keys[0] == keyPSAPs && member(p.doc.root.Get(ref[1]), keys[1]) == ast.InternedNullTerm:
		problem.Message = fmt.Sprintf("unknown PSAP %q: add it to the PSAP table, or mend the name", keys[1])
	case len(keys) > 1 && keys[0] == keyRegions && !slices.Contains(regions, keys[1]):
		problem.Message = unknownRegion(keys[1])
	default:
		return nil
	}
	return Problems{problem}
}
