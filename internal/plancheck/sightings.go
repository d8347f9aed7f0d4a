package plancheck

import (
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
)

var callNames = map[ecflags.Class]string{
	ecflags.Automatic: "automatic eCalls",
	ecflags.Manual:    "manual eCalls",
	ecflags.Emergency: "ordinary emergency calls",
}

// sightings gathers the situations in which each problem shows, to report it once.
type sightings struct {
	order []*sighting
	byKey map[routing.Problem]*sighting
	// seen counts the situations of each region and class.
	seen map[scope]int
}

type scope struct {
	region string
	class  ecflags.Class
}

type sighting struct {
	rule    *rule
	problem routing.Problem
	regions []string
	counts  map[scope]int
	example Situation
}

func (s *sightings) tried(situation Situation) {
	if s.seen == nil {
		s.seen, s.byKey = map[scope]int{}, map[routing.Problem]*sighting{}
	}
	s.seen[scope{situation.Input.Region, situation.Input.Class}]++
}

// see relies on the regions being tried one after another.
func (s *sightings) see(situation Situation, r *rule, problem routing.Problem) {
	found := s.byKey[problem]
	if found == nil {
		found = &sighting{rule: r, problem: problem, counts: map[scope]int{}, example: situation}
		s.byKey[problem], s.order = found, append(s.order, found)
	}
	in := situation.Input
	if last := len(found.regions) - 1; last < 0 || found.regions[last] != in.Region {
		found.regions = append(found.regions, in.Region)
	}
	found.counts[scope{in.Region, in.Class}]++
}

func (s *sightings) report(found *findings, space *Space) {
	for _, one := range s.order {
		problem := one.problem
		problem.Message += " (" + s.describe(one, space) + ")"
		found.add(one.rule, problem)
	}
}

// describe tells which calls a problem touches.
func (s *sightings) describe(one *sighting, space *Space) string {
	const mostRegions = 4
	touched, always := map[ecflags.Class]bool{}, true
	for scope, count := range one.counts {
		touched[scope.class] = true
		always = always && count >= s.seen[scope]
	}
	var calls []string
	for _, class := range policy.Classes() {
		if touched[class] {
			calls = append(calls, callNames[class])
		}
	}
	regions := slices.Clone(one.regions)
	if i := slices.Index(regions, ""); i >= 0 {
		regions[i] = "an unknown place"
	}
	text := list(calls, "and", len(calls)) + " from " + list(regions, "and", mostRegions)
	if !always {
		text += ", for example when " + space.Describe(one.example)
	}
	return text
}
