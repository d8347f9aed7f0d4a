package modem

import (
	"slices"
	"sync"
)

// BuiltInTables gives this project's stand-ins for the standard's tables. They
// are the same in every release, so that old recordings stay readable.
func BuiltInTables() *Tables { return builtInTables() }

var builtInTables = sync.OnceValue(func() *Tables {
	random := sequence(112)
	scrambler := make([]int, blockBits)
	for i := range scrambler {
		scrambler[i] = random.below(2)
	}
	return newTables(tableData{
		Version:     tablesVersion,
		Name:        "ecallctl stand-in 1",
		MSDBitOrder: msbFirst, CRCBitOrder: msbFirst, SymbolBitOrder: msbFirst, ALAckOrder: msbFirst,
		SyncToneAmplitude:  10000,
		waveformData:       recalledWaveform(),
		ParityPolynomial:   []int{0, 1, 3},
		Scrambler:          scrambler,
		Interleaver:        spreadInterleaver(&random),
		RedundancyVersions: redundancyVersions(&random),
	})
})

// sequence is a linear congruential generator. Unlike those of math/rand, what
// it draws cannot change with the Go release.
type sequence uint64

func (s *sequence) below(limit int) int {
	*s = *s*6364136223846793005 + 1442695040888963407
	return int(uint64(*s) >> 32 * uint64(limit) >> 32)
}

func (s *sequence) permutation(length int) []int {
	values := make([]int, length)
	for i := range values {
		j := s.below(i + 1)
		values[i], values[j] = values[j], i
	}
	return values
}

// spreadInterleaver draws a permutation that parts neighbours, so that a short
// error in one trellis is a long one in the other.
func spreadInterleaver(random *sequence) []int {
	const spread = 18
	order := random.permutation(blockBits)
	for i := range order {
		recent := order[max(0, i-spread):i]
		apart := slices.IndexFunc(order[i:], func(candidate int) bool {
			return !slices.ContainsFunc(recent, func(taken int) bool { return abs(taken-candidate) < spread })
		})
		if apart > 0 {
			order[i], order[i+apart] = order[i+apart], order[i]
		}
	}
	return order
}

// redundancyVersions orders the bits for a receiver that decodes at any moment.
// The first version leads with the systematic bits, which on a clean channel
// are enough; every later one leads with the parity bits sent least often.
func redundancyVersions(random *sequence) [][]int {
	parity := parityOrder()
	sent := 0
	nextParity := func(count int) []int {
		indices := make([]int, count)
		for i := range indices {
			indices[i] = parity[sent%len(parity)]
			sent++
		}
		return indices
	}
	versions := make([][]int, Versions)
	for version := range versions {
		switch {
		case version == 0:
			versions[version] = append(random.permutation(blockBits), nextParity(versionBits-blockBits)...)
		case version%2 == 0:
			versions[version] = append(nextParity(versionBits-blockBits), random.permutation(blockBits)...)
		default:
			versions[version] = nextParity(versionBits)
		}
	}
	return versions
}

// parityOrder lists the parity and tail bits so that any run of the list is
// spread evenly over both trellises.
func parityOrder() []int {
	const (
		stride     = 437 // near 1148 divided by the golden ratio squared, and prime to it
		tailsAfter = 120
	)
	var order, tails []int
	for i := range blockBits {
		step := blockBits - 1 - i*stride%blockBits
		order = append(order, parityStart+step, parityStart+blockBits+step)
	}
	for index := tailStart; index < codeBits; index++ {
		tails = append(tails, index)
	}
	return slices.Insert(order, tailsAfter, tails...)
}
