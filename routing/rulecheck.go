package routing

import (
	"fmt"
	"maps"
	"regexp"
	"regexp/syntax"
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/setup"
)

// maxRules keeps a call's classification within a fraction of a millisecond.
const maxRules = 500

func ruleFault(index int, cure, format string, args ...any) fault {
	return fault{fmt.Sprintf("rule %d ", index+1) + fmt.Sprintf(format, args...), cure}
}

// prepareRules works out what each rule gives, and refuses those that are incomplete.
func (n Numbering) prepareRules(report *report, at Source) (ok bool) {
	before := report.errors
	fail := func(f fault) { report.add(Error, at, "rules", f) }
	if len(n.rules) > maxRules {
		fail(fault{fmt.Sprintf("there are more than %d rules", maxRules), "read a code with one rule, and list the codes in regions.csv"})
	}
	for i := range n.rules {
		r := &n.rules[i]
		if r.In == "" || r.Match.written == "" {
			fail(ruleFault(i, `write it like {in: called, match: '1127\d*', class: ecall-automatic}`, `needs "in" and "match"`))
			continue
		}
		for _, name := range r.Match.regexp.SubexpNames() {
			r.gives |= groupFacts[name]
			if name != "" && groupFacts[name] == 0 {
				fail(ruleFault(i, words.Cure(name, slices.Sorted(maps.Keys(groupFacts))), "has the unknown group %s", quote(name)))
			}
		}
		if r.Class != "" {
			r.gives |= givesClass
		}
		if r.Service != "" {
			r.gives |= givesService
		}
		if r.gives == 0 {
			fail(ruleFault(i, `give it a class, a service, or a group such as (?P<code>\d+)`, "gives nothing"))
		}
	}
	return report.errors == before
}

func trunkCallTo(number digits) *setup.Call {
	return &setup.Call{Source: setup.SourceISUP, Class: ecflags.NonEmergency, Called: string(number)}
}

// checkRules finds the rules that never count, and those that would take the calls
// of people who dial an emergency number.
func (n Numbering) checkRules(report *report, at Source) {
	for i := range n.rules {
		for _, find := range []func(int) (Severity, fault){n.neverCounts, n.takesEmergencyNumber, n.placesNoEmergency} {
			if severity, f := find(i); severity != "" {
				report.add(severity, at, "rules", f)
				break
			}
		}
	}
	for _, s := range n.services {
		if s.number == "112" {
			report.add(Warning, at, "services", fault{fmt.Sprintf("every call to 112 would ask for %s alone", s.service), "list only the service's own numbers"})
		}
	}
}

func (n Numbering) neverCounts(i int) (Severity, fault) {
	r := &n.rules[i]
	if _, verdict := r.In.search(r.Match.program, nil); verdict == noValue {
		return Warning, ruleFault(i, r.In.form(), "can never match: no %s value looks like %s", r.In, r.Match.written)
	}
	var earlier []*syntax.Prog
	for _, other := range n.rules[:i] {
		// A group may be empty in one match and not in another, so only a class or a service is sure.
		covers := other.gives&r.gives == r.gives && (r.gives&^(givesClass|givesService) == 0 || other.Match.written == r.Match.written)
		if other.In == r.In && covers {
			earlier = append(earlier, other.Match.program)
		}
	}
	if _, verdict := r.In.search(r.Match.program, earlier); verdict == noValue {
		return Warning, ruleFault(i, "move it up, or delete it", "never counts: earlier rules match all that it does, and the first to give a fact wins")
	}
	return "", fault{}
}

func (n Numbering) takesEmergencyNumber(i int) (Severity, fault) {
	r := &n.rules[i]
	isNoOrdinaryClass := r.Class != "" && ecflags.Class(r.Class) != ecflags.Emergency
	if r.In != inCalled {
		if ecflags.Class(r.Class).IsECall() && r.In.matchesAll(r.Match.program) {
			return Error, ruleFault(i, "match only the values that mark an eCall", "would route every call to 112 that has a %s value as %s", r.In, r.Class)
		}
		return "", fault{}
	}
	for _, number := range n.dialledByPeople() {
		var f facts
		f.take(r, r.match(trunkCallTo(number)))
		switch {
		case f == facts{}:
		case isNoOrdinaryClass:
			return Error, ruleFault(i, "match only the MSC's routing numbers", "would take the emergency number %s: a person who dials it would be routed as %s", number, r.Class)
		case f.service != "" && number == "112":
			return Warning, ruleFault(i, "match only the service's own numbers", "would take 112: every call to it would ask for %s alone", f.service)
		case f.code != "" || !f.cell.IsZero():
			return Warning, ruleFault(i, "match only numbers to which the MSC has added digits", "would take the emergency number %s: it reads a place from the number itself", number)
		}
	}
	return "", fault{}
}

// placesNoEmergency finds a rule that reads a place from numbers that nothing makes
// emergency calls. Those go to the national PSAPs, wherever they come from.
func (n Numbering) placesNoEmergency(i int) (Severity, fault) {
	r := &n.rules[i]
	if r.In != inCalled || r.gives&(givesClass|givesService) != 0 {
		return "", fault{}
	}
	// Where other rules or prefixes give classes, one example cannot speak for all.
	if n.prefixes != nil || n.patterns != nil || slices.ContainsFunc(n.rules, func(r rule) bool { return r.In == inCalled && r.gives&givesClass != 0 }) {
		return "", fault{}
	}
	example, verdict := r.In.search(r.Match.program, nil)
	if verdict != someValue || n.IsEmergency(example) {
		return "", fault{}
	}
	return Warning, ruleFault(i, `add "class: emergency", unless such numbers come only as "rn"`, "reads a place from numbers such as %s, but nothing makes them emergency numbers", example)
}

// checkCodes finds the rules whose group code fits no region's code.
func (n Numbering) checkCodes(report *report, at Source, codeKeys []string) {
	for i, r := range n.rules {
		if r.gives&givesCode != 0 && !r.fitsACode(codeKeys) {
			report.add(Warning, at, "rules", ruleFault(i, "list the codes in regions.csv, under the headings region and code", "can never place a call: no region has a code that its group matches"))
		}
	}
}

func (r *rule) fitsACode(codeKeys []string) bool {
	const mostZeros = 8
	parsed, _ := syntax.Parse(r.Match.written, syntax.Perl|syntax.FoldCase) // It has been parsed before.
	for queue := []*syntax.Regexp{parsed}; len(queue) > 0; queue = append(queue[1:], queue[0].Sub...) {
		if queue[0].Name != "code" {
			continue
		}
		group := regexp.MustCompile(`^` + queue[0].String() + `$`)
		for _, code := range codeKeys {
			for range mostZeros {
				if group.MatchString(code) {
					return true
				}
				code = "0" + code
			}
		}
	}
	return false
}
