package modem

const (
	msdBits   = 8 * MSDBytes
	crcBits   = 28
	blockBits = msdBits + crcBits
)

// block is the turbo code's input, a bit in each byte: the MSD and its CRC, scrambled.
type block [blockBits]uint8

// crc gives the remainder of bits * D^28 by the generator; the first bit is the
// highest power.
func crc(bits []uint8, generator uint32) uint32 {
	var remainder uint32
	for _, bit := range bits {
		remainder = remainder<<1 ^ uint32(bit)<<crcBits
		remainder ^= remainder >> crcBits * generator
	}
	return remainder
}

func (t *Tables) pack(msd *[MSDBytes]byte) (b block) {
	for i := range msdBits {
		b[i] = msd[i/8] >> t.data.MSDBitOrder.shift(i%8, 8) & 1
	}
	parity := crc(b[:msdBits], t.crcGenerator)
	for i := range crcBits {
		b[msdBits+i] = uint8(parity >> t.data.CRCBitOrder.shift(i, crcBits) & 1)
	}
	t.scramble(&b)
	return b
}

// unpack undoes pack, and reports whether the CRC holds.
func (t *Tables) unpack(b block) (msd [MSDBytes]byte, ok bool) {
	t.scramble(&b)
	var parity uint32
	for i, bit := range b[msdBits:] {
		parity |= uint32(bit) << t.data.CRCBitOrder.shift(i, crcBits)
	}
	if parity != crc(b[:msdBits], t.crcGenerator) {
		return msd, false
	}
	for i, bit := range b[:msdBits] {
		msd[i/8] |= bit << t.data.MSDBitOrder.shift(i%8, 8)
	}
	return msd, true
}

func (t *Tables) scramble(b *block) {
	for i, bit := range t.data.Scrambler {
		b[i] ^= uint8(bit)
	}
}
