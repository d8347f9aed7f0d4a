package modem

import (
	"cmp"
	"slices"
)

// longestGap is how many parity bits in a row may be missing from all redundancy
// versions. Each one more multiplies a search by the number of inputs.
const longestGap = 2

// mostLookups ends a search that has lost its way, after some 20 s.
const mostLookups = 60_000_000

// trellisSearch finds the order in which an encoder took its inputs, from the
// parity bits that it gave out, in whatever order those were sent.
type trellisSearch struct {
	inputs   []signature
	used     []bool
	parities signatureSet
	taps     parityTaps
	// pairs holds every input with every parity bit. A parity bit is its input plus
	// a term of the state, so the state tells which pairs can come next.
	pairs   []trellisPair
	lookups int
}

type trellisPair struct {
	stateTerm signature
	input     int
}

func newTrellisSearch(inputs, parities []signature, taps parityTaps) *trellisSearch {
	s := &trellisSearch{inputs: inputs, used: make([]bool, len(inputs)), parities: setOf(parities), taps: taps}
	// More parity bits than both encoders have mean damaged recordings.
	parities = parities[:min(len(parities), codeBits)]
	s.pairs = make([]trellisPair, 0, len(inputs)*len(parities))
	for index, input := range inputs {
		for _, parity := range parities {
			s.pairs = append(s.pairs, trellisPair{input ^ parity, index})
		}
	}
	slices.SortFunc(s.pairs, func(a, b trellisPair) int { return cmp.Compare(a.stateTerm, b.stateTerm) })
	return s
}

// follow gives the indices of the inputs for some steps from a state, or for as
// many as could be found.
func (s *trellisSearch) follow(state register[signature], steps int) (path []int) {
	// lookahead is enough for a wrong order to show: the code repeats after 7 steps.
	const lookahead = 9
	for len(path) < steps {
		left := steps - len(path)
		ways := s.shortestWays(state, left, longestGap)
		if len(ways) == 0 {
			return path
		}
		best := ways[0]
		if len(ways) > 1 {
			best, _ = s.bestWay(state, ways, left, lookahead)
		}
		state, path = s.take(state, best), append(path, best...)
	}
	return path
}

// take marks some inputs as used, and gives the state after them.
func (s *trellisSearch) take(state register[signature], way []int) register[signature] {
	for _, index := range way {
		s.used[index] = true
		_, state = state.step(s.inputs[index], &s.taps)
	}
	return state
}

func (s *trellisSearch) release(way []int) {
	for _, index := range way {
		s.used[index] = false
	}
}

// shortestWays gives the ways on that skip the fewest parity bits.
func (s *trellisSearch) shortestWays(state register[signature], left, mostSkipped int) [][]int {
	for skipped := range min(mostSkipped, left) + 1 {
		if ways := s.ways(state, left, skipped); len(ways) > 0 {
			return ways
		}
	}
	return nil
}

// ways lists the runs of unused inputs that skip some parity bits, and then give
// one that was sent or end the block.
func (s *trellisSearch) ways(state register[signature], left, skipped int) (ways [][]int) {
	switch {
	case left == 0:
		return [][]int{nil}
	case s.lookups > mostLookups:
		return nil
	case skipped == 0:
		s.lookups++
		term, _ := state.step(0, &s.taps)
		at, _ := slices.BinarySearchFunc(s.pairs, term, func(p trellisPair, term signature) int { return cmp.Compare(p.stateTerm, term) })
		for ; at < len(s.pairs) && s.pairs[at].stateTerm == term; at++ {
			if input := s.pairs[at].input; !s.used[input] {
				ways = append(ways, []int{input})
			}
		}
		return ways
	}
	for index, used := range s.used {
		if used {
			continue
		}
		for _, rest := range s.ways(s.take(state, []int{index}), left-1, skipped-1) {
			ways = append(ways, append([]int{index}, rest...))
		}
		s.used[index] = false
	}
	return ways
}

// bestWay gives the way after which most of the next parity bits were sent, and how many.
func (s *trellisSearch) bestWay(state register[signature], ways [][]int, left, lookahead int) (best []int, most int) {
	// A polynomial can leave a skipped input open until a later step. That gives too
	// many ways to skip again after each.
	const fewWays = 12
	mostSkipped := 0
	if len(ways) <= fewWays {
		mostSkipped = 1
	}
	most = -1
	for _, way := range ways {
		if hits := s.hits(state, way, left, lookahead, mostSkipped); hits > most {
			best, most = way, hits
		}
	}
	return best, max(most, 0)
}

// hits counts the parity and tail bits that were sent, along a way and some steps after it.
func (s *trellisSearch) hits(state register[signature], way []int, left, lookahead, mostSkipped int) (hits int) {
	defer s.release(way)
	for _, index := range way {
		parity, _ := state.step(s.inputs[index], &s.taps)
		hits += s.parities.count([]signature{parity})
		state = s.take(state, []int{index})
	}
	left, lookahead = left-len(way), lookahead-len(way)
	switch {
	case left == 0:
		for range tailSteps {
			input := state.tailInput()
			parity, next := state.step(input, &s.taps)
			hits, state = hits+s.parities.count([]signature{input, parity}), next
		}
	case lookahead > 0:
		_, more := s.bestWay(state, s.shortestWays(state, left, mostSkipped), left, lookahead)
		hits += more
	}
	return hits
}
