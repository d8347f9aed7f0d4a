package echometer

import (
	"math/cmplx"
	"slices"

	"github.com/ecallctl/ecallctl/modem"
)

// block is 5 ms of received audio.
type block struct {
	phasors [frequencies]complex128
	power   float64 // without DC
	// lag is how many samples its end had transmitted beyond it, when it came.
	lag int
}

var oscillators = func() (table [frequencies][blockSamples]complex128) {
	for frequency := range table {
		for i := range blockSamples {
			table[frequency][i] = cmplx.Rect(2.0/blockSamples, -phase(frequency, i))
		}
	}
	return table
}()

// spectrum is what an end has received. Blocks are numbered from the call's first.
type spectrum struct {
	blocks []block
	first  int // the number of blocks[0]
}

func (s *spectrum) end() int { return s.first + len(s.blocks) }

// add takes a frame that came when this many samples had been transmitted.
func (s *spectrum) add(in *modem.Frame, transmitted int) {
	lag := max(0, transmitted-(s.end()+frameBlocks)*blockSamples)
	for samples := range slices.Chunk(in[:], blockSamples) {
		b, sum := block{lag: lag}, 0.0
		for i, sample := range samples {
			x := float64(sample)
			sum, b.power = sum+x, b.power+x*x/blockSamples
			for frequency := range b.phasors {
				o := oscillators[frequency][i]
				b.phasors[frequency] += complex(x*real(o), x*imag(o))
			}
		}
		b.power = max(0, b.power-sum*sum/(blockSamples*blockSamples))
		s.blocks = append(s.blocks, b)
	}
}

// keepLast forgets all but the latest blocks.
func (s *spectrum) keepLast(blocks int) {
	if old := len(s.blocks) - blocks; old > 0 {
		s.blocks, s.first = slices.Delete(s.blocks, 0, old), s.first+old
	}
}

// span gives those of some blocks that are at hand.
func (s *spectrum) span(start, length int) []block {
	clamp := func(n int) int { return min(max(n-s.first, 0), len(s.blocks)) }
	return s.blocks[clamp(start):clamp(start+length)]
}

// lag gives the least by which reception ran behind transmission. A jitter buffer
// runs further behind for a moment whenever it waits for a lost packet.
func (s *spectrum) lag(start, length int) int {
	return slices.MinFunc(s.span(start, length), func(a, b block) int { return a.lag - b.lag }).lag
}

// measure gives the power at one frequency, and all the power, over some blocks.
func (s *spectrum) measure(frequency, start, length int) (tone, total float64) {
	var sum complex128
	blocks := s.span(start, length)
	for i := range blocks {
		sum, total = sum+blocks[i].phasors[frequency], total+blocks[i].power
	}
	n := float64(length)
	return (real(sum)*real(sum) + imag(sum)*imag(sum)) / (2 * n * n), total / n
}

// match counts the hops of a signal that are there if it begins at start. Each
// counts by its share of the power, so the level does not matter.
func (s *spectrum) match(hops []hop, start int) (count float64) {
	for i, h := range hops {
		if h.level > silence {
			tone, total := s.measure(h.frequency, start+i*hopBlocks, hopBlocks)
			count += tone / (total + 1)
		}
	}
	return count
}

// bestMatch gives the start, from first to last, at which a signal matches best.
func (s *spectrum) bestMatch(hops []hop, first, last int) (start int, count float64) {
	start = (first + last) / 2
	for candidate := first; candidate <= last; candidate++ {
		if c := s.match(hops, candidate); c > count {
			start, count = candidate, c
		}
	}
	return start, count
}

// codeMatch is how many hops of a code must be there. Another code, repeated,
// can supply two.
const codeMatch = 2.6

// findCode looks for a code that has just ended, and gives the block after it.
// It waits for one more hop, in which a better match may come.
func (s *spectrum) findCode(c code) (end int, found bool) {
	latest := s.end() - codeBlocks
	start, count := s.bestMatch(c.hops(0), latest-hopBlocks-frameBlocks, latest)
	return start + codeBlocks, count >= codeMatch && start <= latest-hopBlocks
}
