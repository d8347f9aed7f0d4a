package check

import (
	"hash/fnv"
	"iter"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/setup"
)

// How many combinations of cases are tried for one class. Each region gets the
// largest of the shares that apply to it, so the work grows only with the plan.
const (
	leastPerRegion = 16
	sharedByAll    = 6000
	// sharedByNamed goes to the regions that a policy names, and to no region,
	// since those are where its special cases are.
	sharedByNamed = 2048
)

// Space is the calls that some policies can tell apart.
type Space struct {
	// Dimensions holds what the policies read besides class and region.
	Dimensions []policy.Dimension
	// combinations stops counting once it is beyond every share.
	combinations int
	// mostCases is that of the longest dimension, and so the least that a sample takes.
	mostCases int
	share     int
	named     map[string]bool
}

// Situation is a kind of call. Its Input is one such call.
type Situation struct {
	Input policy.Input
	// Cases holds an index into the cases of each of the space's dimensions.
	Cases []int
}

// NewSpace gives the space of policies that serve the regions.
func NewSpace(regions []string, policies ...*policy.Policy) *Space {
	s := &Space{
		Dimensions:   policy.Dimensions(policies...),
		combinations: 1,
		share:        max(leastPerRegion, sharedByAll/max(len(regions), 1)),
		named:        map[string]bool{"": true},
	}
	for _, dimension := range s.Dimensions {
		s.combinations = min(s.combinations*len(dimension.Cases), sharedByAll+1)
		s.mostCases = max(s.mostCases, len(dimension.Cases))
	}
	for _, region := range regions {
		for _, p := range policies {
			if _, named := p.Locate(region); named {
				s.named[region] = true
			}
		}
	}
	return s
}

// Exhaustive reports whether [Space.In] gives every combination for every region.
// If not, it gives every case of every dimension, and a sample of combinations.
func (s *Space) Exhaustive() bool { return s.combinations <= s.share }

// In gives the situations in a region, or for "" in none, class by class. They
// are the same on every run.
func (s *Space) In(region string) iter.Seq[Situation] {
	return func(yield func(Situation) bool) {
		combinations := s.combinationsIn(region)
		for _, class := range policy.Classes() {
			for _, cases := range combinations {
				in := policy.Input{Class: class, Region: region, Source: setup.SourceSIP, HasIdentity: true, Time: anyTime}
				for i, dimension := range s.Dimensions {
					dimension.Cases[cases[i]].Apply(&in)
				}
				if !yield(Situation{Input: in, Cases: cases}) {
					return
				}
			}
		}
	}
}

// anyTime fills the parts of the time that no policy reads.
var anyTime = policy.TimeOf(time.Date(2026, time.January, 5, 12, 0, 0, 0, time.UTC))

// sizeIn counts what [Space.In] gives.
func (s *Space) sizeIn(region string) int { return len(policy.Classes()) * s.countIn(region) }

// countIn tells how many combinations a region gets for each class.
func (s *Space) countIn(region string) int {
	share := s.share
	if s.named[region] {
		share = max(share, sharedByNamed/len(s.named))
	}
	return min(s.combinations, max(share, s.mostCases))
}

func (s *Space) combinationsIn(region string) (combinations [][]int) {
	add := func(pick func(cases int) int) {
		picked := make([]int, len(s.Dimensions))
		for i, dimension := range s.Dimensions {
			picked[i] = pick(len(dimension.Cases))
		}
		combinations = append(combinations, picked)
	}
	count := s.countIn(region)
	if count == s.combinations {
		for n := range s.combinations {
			add(func(cases int) (digit int) {
				n, digit = n/cases, n%cases
				return digit
			})
		}
		return combinations
	}

	for n := range s.mostCases {
		add(func(cases int) int { return n % cases })
	}
	seed := fnv.New64a()
	_, _ = seed.Write([]byte(region)) // A hash never fails.
	random := rand.New(rand.NewPCG(seed.Sum64(), 0))
	for len(combinations) < count {
		add(random.IntN)
	}
	return combinations
}

// Describe tells what sets a situation apart besides its class and region, as
// in "roaming is true and time.hour is 0 to 5, 22 or 23".
func (s *Space) Describe(situation Situation) string {
	var conditions []string
	for i, dimension := range s.Dimensions {
		if len(dimension.Cases) > 1 {
			conditions = append(conditions, DescribeCase(dimension.Name, dimension.Cases[situation.Cases[i]].Values))
		}
	}
	return words.List(conditions, "and", len(conditions))
}

// DescribeCase tells that a dimension has one of some values.
func DescribeCase(name string, values []string) string {
	const most = 6
	var ranges []string
	for len(values) > 0 {
		run := 1
		for first, err := strconv.Atoi(values[0]); err == nil && run < len(values) && values[run] == strconv.Itoa(first+run); {
			run++
		}
		if run > 2 {
			ranges = append(ranges, values[0]+" to "+values[run-1])
		} else {
			ranges = append(ranges, values[:run]...)
		}
		values = values[run:]
	}
	return name + " is " + words.List(ranges, "or", most)
}
