package check

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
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
	// casesPerShare is how far a region may go beyond its share to try each case once.
	casesPerShare = 4
)

// Space is the calls that some policies can tell apart.
type Space struct {
	// Dimensions holds what the policies read besides class, region and cell.
	Dimensions []policy.Dimension
	// cellParts holds what they read of the cell. Which cells there are depends on the
	// region, so these give [Space.Places] and not combinations.
	cellParts []policy.Dimension
	regions   []string
	// sampled tells that some values or cells are left out.
	sampled bool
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
		regions:      regions,
		combinations: 1,
		share:        max(leastPerRegion, sharedByAll/max(len(regions), 1)),
		named:        map[string]bool{"": true},
	}
	dimensions := policy.Dimensions(policies...)
	readsCell := slices.ContainsFunc(dimensions, isCellPart)
	for _, dimension := range dimensions {
		s.sampled = s.sampled || dimension.Sampled
		if isCellPart(dimension) || readsCell && dimension.Name == "rat" {
			s.cellParts = append(s.cellParts, dimension)
			continue
		}
		s.Dimensions = append(s.Dimensions, dimension)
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

// Exhaustive reports whether [Space.At] gives, over all [Space.Places], every call that
// the policies can tell apart. If not, it gives a sample.
func (s *Space) Exhaustive() bool { return s.combinations <= s.share && !s.sampled }

// In gives the situations of the calls with no cell in a region, or for "" in none.
func (s *Space) In(region string) iter.Seq[Situation] { return s.At(region, setup.Cell{}) }

// At gives the situations in a region and a cell, class by class. They are the same
// on every run.
func (s *Space) At(region string, cell setup.Cell) iter.Seq[Situation] {
	return func(yield func(Situation) bool) {
		combinations := s.combinationsIn(region)
		for _, class := range policy.Classes() {
			for _, cases := range combinations {
				in := policy.Input{Class: class, Region: region, Cell: cell, RAT: cell.RAT, Source: setup.SourceSIP, HasIdentity: true, Time: anyTime}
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
	return min(s.combinations, max(share, min(s.mostCases, casesPerShare*share)))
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

	seed := fnv.New64a()
	_, _ = seed.Write([]byte(region)) // A hash never fails.
	random := rand.New(rand.NewPCG(seed.Sum64(), 0))
	for n := range count {
		add(func(cases int) int {
			// The first cases are those that the policy names. If not all fit, chance gets half.
			if n < cases && (cases <= count || n < count/2) {
				return n
			}
			return random.IntN(cases)
		})
	}
	return combinations
}

// Describe tells what sets a situation apart besides its class and region, as
// in "roaming is true and time.hour is 0 to 5, 22 or 23".
func (s *Space) Describe(situation Situation) string {
	var conditions []string
	if s.ReadsCell() {
		conditions = append(conditions, "cell is "+cmp.Or(situation.Input.Cell.String(), "unknown"))
	}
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
		for run < len(values) && values[run] == successor(values[run-1]) {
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

// successor gives the number, code or date that follows a value written in Rego, or "".
func successor(value string) string {
	if number, err := strconv.Atoi(value); err == nil {
		return strconv.Itoa(number + 1)
	}
	text := strings.Trim(value, `"`)
	if code, err := strconv.ParseUint(text, 10, 32); err == nil {
		return fmt.Sprintf(`"%0*d"`, len(text), code+1)
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return strconv.Quote(day.AddDate(0, 0, 1).Format(time.DateOnly))
	}
	return ""
}
