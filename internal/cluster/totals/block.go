package totals

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
	"slices"
	"strings"
	"sync"

	"github.com/ecallctl/ecallctl/ecflags"
)

// A block is the stored form of one process's counts for an hour or a day:
//
//	block = format(1 byte) sequence(uvarint) zlib(row...)
//	row   = length(uvarint) key present(uvarint) count(uvarint)...
//	key   = dimension(1 byte) name 0x00 class 0x00 psap
//
// Bit n of present tells that the counter n follows. Of two copies of a block, the
// one with the higher sequence is the newer.
const blockFormat = 1

// maxBlock bounds a block's size once it is unpacked.
const maxBlock = 64 << 20

var errUnreadable = errors.New("a block of totals is damaged, or from a later release")

type row struct {
	key    Key
	counts Counts
}

func (k Key) stored() string {
	return string(rune(k.Dimension)) + k.Name + "\x00" + string(k.Class) + "\x00" + k.PSAP
}

func parseKey(text string) Key {
	name, rest, _ := strings.Cut(text[1:], "\x00")
	class, psap, _ := strings.Cut(rest, "\x00")
	return Key{Dimension(text[0]), name, ecflags.Class(class), psap}
}

// compressors saves a megabyte of tables for each block.
var compressors = sync.Pool{New: func() any { return zlib.NewWriter(nil) }}

func encodeBlock(sequence uint64, rows []row) []byte {
	// Like rows side by side compress better.
	slices.SortFunc(rows, func(a, b row) int { return strings.Compare(a.key.Name, b.key.Name) })
	var plain []byte
	for i := range rows {
		var present uint64
		for counter, n := range &rows[i].counts {
			present |= min(n, 1) << counter
		}
		key := rows[i].key.stored()
		plain = append(binary.AppendUvarint(plain, uint64(len(key))), key...)
		plain = binary.AppendUvarint(plain, present)
		for _, n := range &rows[i].counts {
			if n > 0 {
				plain = binary.AppendUvarint(plain, n)
			}
		}
	}
	block := bytes.NewBuffer(binary.AppendUvarint([]byte{blockFormat}, sequence))
	compressor := compressors.Get().(*zlib.Writer)
	defer compressors.Put(compressor)
	compressor.Reset(block)
	_, _ = compressor.Write(plain) // A buffer takes everything.
	_ = compressor.Close()
	return block.Bytes()
}

// sequenceOf gives 0 for no block. Every later format must keep the sequence's place.
func sequenceOf(block []byte) uint64 {
	if len(block) == 0 {
		return 0
	}
	sequence, _ := binary.Uvarint(block[1:])
	return sequence
}

// summer adds up blocks. It keeps keys in their stored form, since a year has
// hundreds of thousands of rows but few different keys.
type summer struct {
	sums  map[string]*Counts
	plain bytes.Buffer
}

func (s *summer) add(block []byte) error {
	if len(block) == 0 || block[0] != blockFormat {
		return errUnreadable
	}
	_, size := binary.Uvarint(block[1:])
	unpacked, err := zlib.NewReader(bytes.NewReader(block[1+max(size, 0):]))
	if err != nil {
		return errUnreadable
	}
	s.plain.Reset()
	if n, err := s.plain.ReadFrom(io.LimitReader(unpacked, maxBlock)); err != nil || n == maxBlock {
		return errUnreadable
	}
	return s.addRows(s.plain.Bytes())
}

func (s *summer) addRows(rest []byte) error {
	sound := true
	next := func() uint64 {
		n, size := binary.Uvarint(rest)
		sound, rest = sound && size > 0, rest[max(size, 0):]
		return n
	}
	for len(rest) > 0 {
		length := next()
		if !sound || length == 0 || length > uint64(len(rest)) {
			return errUnreadable
		}
		sum := s.sumOf(rest[:length])
		rest = rest[length:]
		for present := next(); present != 0; present &= present - 1 {
			// A later release may have more counters.
			if counter, n := bits.TrailingZeros64(present), next(); counter < len(sum) {
				sum[counter] += n
			}
		}
	}
	if !sound {
		return errUnreadable
	}
	return nil
}

func (s *summer) sumOf(key []byte) *Counts {
	sum := s.sums[string(key)]
	if sum == nil {
		if s.sums == nil {
			s.sums = map[string]*Counts{}
		}
		sum = new(Counts)
		s.sums[string(key)] = sum
	}
	return sum
}

// take gives the sums so far, and starts anew.
func (s *summer) take() map[Key]*Counts {
	sums := make(map[Key]*Counts, len(s.sums))
	for key, counts := range s.sums {
		sums[parseKey(key)] = counts
	}
	clear(s.sums)
	return sums
}
