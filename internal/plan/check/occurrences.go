package check

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
)

// occurrences gathers the situations in which each problem shows, to report it once.
type occurrences struct {
	order []*occurrence
	byKey map[routing.Problem]*occurrence
	// seen counts the situations of each region and class.
	seen map[scope]int
}

type scope struct {
	region string
	class  ecflags.Class
}

type occurrence struct {
	rule    *rule
	problem routing.Problem
	regions map[ecflags.Class][]string
	counts  map[scope]int
	example Situation
}

func (s *occurrences) tried(situation Situation) {
	if s.seen == nil {
		s.seen, s.byKey = map[scope]int{}, map[routing.Problem]*occurrence{}
	}
	s.seen[scope{situation.Input.Region, situation.Input.Class}]++
}

func (s *occurrences) see(situation Situation, r *rule, problem routing.Problem) {
	found := s.byKey[problem]
	if found == nil {
		found = &occurrence{rule: r, problem: problem, regions: map[ecflags.Class][]string{}, counts: map[scope]int{}, example: situation}
		s.byKey[problem], s.order = found, append(s.order, found)
	}
	in := situation.Input
	where := scope{in.Region, in.Class}
	found.counts[where]++
	if found.counts[where] == 1 {
		found.regions[in.Class] = append(found.regions[in.Class], in.Region)
	}
}

func (s *occurrences) report(found *findings, space *Space) {
	for _, one := range s.order {
		problem := one.problem
		problem.Message += " (" + s.describe(one, space) + ")"
		found.add(one.rule, problem)
	}
}

// describe tells which calls a problem touches, with the classes that it touches
// in the same regions together.
func (s *occurrences) describe(one *occurrence, space *Space) string {
	var groups []string
	for classes := policy.Classes(); len(classes) > 0; {
		regions := one.regions[classes[0]]
		var calls []string
		classes = slices.DeleteFunc(classes, func(class ecflags.Class) bool {
			alike := slices.Equal(one.regions[class], regions)
			if alike {
				calls = append(calls, nameAmongECalls(class))
			}
			return alike
		})
		if len(regions) > 0 {
			groups = append(groups, words.List(calls, "and", len(calls))+" from "+listPlaces(regions))
		}
	}
	text := strings.Join(groups, "; ")
	for scope, count := range one.counts {
		if count < s.seen[scope] {
			return text + ", for example when " + space.Describe(one.example)
		}
	}
	return text
}

// listPlaces names regions in order, and then no region.
func listPlaces(regions []string) string {
	const most = 4
	places := slices.Sorted(slices.Values(regions))
	if places[0] == "" {
		places = append(places[1:], "an unknown place")
	}
	return words.List(places, "and", most)
}

// nameAmongECalls allows for eCalls being emergency calls too.
func nameAmongECalls(class ecflags.Class) string {
	if class == ecflags.Emergency {
		return "ordinary " + words.Calls(class)
	}
	return words.Calls(class)
}
