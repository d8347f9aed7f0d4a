package modem

import (
	"math/big"
	"slices"
)

// signature has a bit for each recording: whether some bit of the transmission
// differs there from the first recording's. The scrambler cancels out of it.
type signature uint64

func newSignature(takes []*take, bit func(*take) uint8) (s signature) {
	first := bit(takes[0])
	for i, t := range takes {
		s |= signature(bit(t)^first) << i
	}
	return s
}

type signatureSet map[signature]bool

func setOf(signatures []signature) signatureSet {
	set := make(signatureSet, len(signatures))
	for _, s := range signatures {
		set[s] = true
	}
	return set
}

func (set signatureSet) count(signatures []signature) (found int) {
	for _, s := range signatures {
		if set[s] {
			found++
		}
	}
	return found
}

// unexplained gives, once each and in order, the signatures that are in none of the lists.
func unexplained(signatures []signature, explained ...[]signature) []signature {
	known := setOf(slices.Concat(explained...))
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(signatures))), func(s signature) bool { return known[s] })
}

// codeLearner finds the tables of the code, given the value of every symbol.
type codeLearner struct {
	data  tableData
	takes []*take
	// sent is the signature of each bit of a transmission, and firstSent its value in the first take.
	sent      [Versions * versionBits]signature
	firstSent [Versions * versionBits]uint8
	// block is the signatures of the turbo code's input, as far as they are known.
	block []signature
	// promise counts the bits that look systematic, with a constant scrambler.
	promise int
}

func newCodeLearner(data tableData, takes []*take, zeros [len(modes)]int) *codeLearner {
	l := &codeLearner{data: data, takes: takes, block: msdSignatures(takes, msbFirst)}
	isMSDBit, firstValue := setOf(l.block), map[signature]uint8{}
	for i := range l.sent {
		bit := func(t *take) uint8 {
			return uint8(t.symbols[i/symbolBits].value(zeros[t.mode]) >> msbFirst.shift(i%symbolBits, symbolBits) & 1)
		}
		l.sent[i], l.firstSent[i] = newSignature(takes, bit), bit(takes[0])
		if value, seen := firstValue[l.sent[i]]; isMSDBit[l.sent[i]] && (!seen || value == l.firstSent[i]) {
			firstValue[l.sent[i]] = l.firstSent[i]
			l.promise++
		}
	}
	return l
}

func msdSignatures(takes []*take, order bitOrder) []signature {
	signatures := make([]signature, msdBits)
	for i := range signatures {
		signatures[i] = newSignature(takes, func(t *take) uint8 { return t.MSD[i/8] >> order.shift(i%8, 8) & 1 })
	}
	return signatures
}

func (l *codeLearner) learn() (*Tables, error) {
	for _, step := range []func() error{l.findSystematicBits, l.findParity, l.findCRC, l.findInterleaver, l.findVersions} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if err := l.data.validate(); err != nil {
		return nil, stepFailed("redundancy-versions", "the result is none that the tables can hold: %v", err)
	}
	tables := newTables(l.data)
	if wrong := tables.wrongSymbols(l.takes[0]); wrong > 0 {
		return nil, stepFailed("redundancy-versions", "no scrambler explains %d symbols: some coded bits are sent inverted", wrong)
	}
	return tables, nil
}

func (l *codeLearner) findSystematicBits() error {
	if distinct := unexplained(l.block, []signature{0}); len(distinct) < msdBits {
		return stepFailed("systematic-bits", "the MSDs are too alike to tell %d of their bits from others: record random ones of %d bytes",
			msdBits-len(distinct), MSDBytes)
	}
	found := setOf(l.sent[:versionBits]).count(l.block)
	if found == msdBits {
		return nil
	}
	for i, t := range l.takes {
		if setOf(l.leaveOut(l.sent[:versionBits], i)).count(l.leaveOut(l.block, i)) == msdBits {
			return stepFailed("systematic-bits", "%s does not carry the MSD beside it, or was made with other tables", t.Name)
		}
	}
	return stepFailed("systematic-bits", "only %d of an MSD's %d bits were found in the first redundancy version: "+
		"the recordings do not carry the MSDs beside them, or a symbol's bits are mapped in another way", found, msdBits)
}

// leaveOut gives the signatures that there would be without one recording.
func (l *codeLearner) leaveOut(signatures []signature, recording int) []signature {
	others := (signature(1)<<len(l.takes) - 1) &^ (1 << recording)
	result := make([]signature, len(signatures))
	for i, s := range signatures {
		// Either form may have been made against the recording that is left out.
		result[i] = min(s&others, ^s&others)
	}
	return result
}

// parities runs an encoder from zero.
func parities(inputs []signature, taps parityTaps) (out []signature, r register[signature]) {
	out = make([]signature, len(inputs))
	for i, input := range inputs {
		out[i], r = r.step(input, &taps)
	}
	return out, r
}

// findParity finds the first encoder's polynomial, and the order in which it takes a byte's bits.
func (l *codeLearner) findParity() error {
	sent := setOf(l.sent[:])
	for _, order := range []bitOrder{msbFirst, lsbFirst} {
		inputs := msdSignatures(l.takes, order)
		for _, polynomial := range parityPolynomials {
			if parity, _ := parities(inputs, newParityTaps(polynomial)); sent.count(parity) > msdBits/2 {
				l.block, l.data.MSDBitOrder, l.data.ParityPolynomial = inputs, order, polynomial
				return nil
			}
		}
	}
	return stepFailed("parity", "no bit order and polynomial give the first encoder's parity bits: its feedback may not be 1 + D^2 + D^3")
}

// findCRC tries the recalled polynomial. Failing that, it follows the first
// encoder through the CRC's bits, and takes the polynomial from them.
func (l *codeLearner) findCRC() error {
	taps := newParityTaps(l.data.ParityPolynomial)
	parity, state := parities(l.block, taps)
	candidates := unexplained(l.sent[:versionBits], l.block)
	crcs := l.crcSignatures(BuiltInTables().crcGenerator)
	if setOf(candidates).count(crcs) < crcBits {
		path := newTrellisSearch(candidates, unexplained(l.sent[:], l.block, parity), taps).follow(state, crcBits)
		if len(path) < crcBits {
			return stepFailed("crc", "the recalled polynomial does not fit, and only %d of the CRC's %d bits could be traced", len(path), crcBits)
		}
		crcs = nil
		for _, index := range path {
			crcs = append(crcs, candidates[index])
		}
		generator := l.generatorOf(crcs)
		if generator == 0 {
			slices.Reverse(crcs)
			generator = l.generatorOf(crcs)
		}
		if generator == 0 {
			return stepFailed("crc", "the %d bits after the MSD are no cyclic code of it", crcBits)
		}
		crcs, l.data.CRCPolynomial = l.crcSignatures(generator), exponentsOf(generator)
	}

	sent, best := setOf(l.sent[:]), -1
	for _, order := range []bitOrder{msbFirst, lsbFirst} {
		block := slices.Concat(l.block[:msdBits], crcs)
		if parity, _ := parities(block, taps); sent.count(parity) > best {
			l.block, l.data.CRCBitOrder, best = block, order, sent.count(parity)
		}
		slices.Reverse(crcs)
	}
	return nil
}

// bitsOf gives one recording's bit of each signature.
func bitsOf(signatures []signature, recording int) []uint8 {
	bits := make([]uint8, len(signatures))
	for i, s := range signatures {
		bits[i] = uint8(s >> recording & 1)
	}
	return bits
}

// crcSignatures gives the highest power first.
func (l *codeLearner) crcSignatures(generator uint32) []signature {
	signatures := make([]signature, crcBits)
	for recording := range l.takes {
		remainder := crc(bitsOf(l.block[:msdBits], recording), generator)
		for i := range signatures {
			signatures[i] |= signature(remainder>>msbFirst.shift(i, crcBits)&1) << recording
		}
	}
	return signatures
}

// generatorOf gives the greatest common divisor of the code words, or 0 if that
// is no CRC's generator.
func (l *codeLearner) generatorOf(crcs []signature) uint32 {
	divisor := new(big.Int)
	for recording := range l.takes {
		word := new(big.Int)
		for i, bit := range bitsOf(slices.Concat(l.block, crcs), recording) {
			word.SetBit(word, blockBits-1-i, uint(bit))
		}
		// Euclid's algorithm, over GF(2).
		for word.Sign() != 0 {
			for divisor.BitLen() >= word.BitLen() {
				divisor.Xor(divisor, new(big.Int).Lsh(word, uint(divisor.BitLen()-word.BitLen())))
			}
			divisor, word = word, divisor
		}
	}
	if divisor.BitLen() != crcBits+1 {
		return 0
	}
	return uint32(divisor.Uint64())
}

func exponentsOf(generator uint32) (exponents []int) {
	for exponent := crcBits; exponent >= 0; exponent-- {
		if generator>>exponent&1 == 1 {
			exponents = append(exponents, exponent)
		}
	}
	return exponents
}

func (l *codeLearner) findInterleaver() error {
	taps := newParityTaps(l.data.ParityPolynomial)
	parity, _ := parities(l.block, taps)
	l.data.Interleaver = newTrellisSearch(l.block, unexplained(l.sent[:], l.block, parity), taps).follow(register[signature]{}, blockBits)
	if found := len(l.data.Interleaver); found < blockBits {
		return stepFailed("interleaver", "after %d of its %d steps no input bit gives a parity bit that was sent: "+
			"the second encoder differs from the first, or three of its parity bits in a row are never sent", found, blockBits)
	}
	return nil
}

// findVersions looks each bit that was sent up in the code buffer, and reads the
// scrambler off the systematic ones.
func (l *codeLearner) findVersions() error {
	tables := newTables(l.data)
	var code [codeBits]signature
	copy(code[:], l.block)
	encode(tables, &code)
	// A few coded bits always equal an earlier one, which then serves as well.
	indexOf := map[signature]int{}
	for index, s := range slices.Backward(code[:]) {
		indexOf[s] = index
	}
	unscrambled := tables.pack((*[MSDBytes]byte)(l.takes[0].MSD))
	l.data.Scrambler, l.data.RedundancyVersions = make([]int, blockBits), make([][]int, Versions)
	for i, s := range l.sent {
		version := i / versionBits
		index, found := indexOf[s]
		if !found {
			return stepFailed("redundancy-versions", "bit %d of version %d is no bit of the code: a recording may be damaged there", i%versionBits, version)
		}
		l.data.RedundancyVersions[version] = append(l.data.RedundancyVersions[version], index)
		if index < blockBits {
			l.data.Scrambler[index] = int(l.firstSent[i] ^ unscrambled[index])
		}
	}
	return nil
}
