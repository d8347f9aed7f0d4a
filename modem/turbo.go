package modem

// The code buffer, which the redundancy versions index:
//
//	| systematic: 1148 | parity 1: 1148 | parity 2: 1148 | tail 1: 6 | tail 2: 6 |
//
// A tail is three pairs of an input bit and a parity bit.
const (
	tailSteps   = 3
	parityStart = blockBits
	tailStart   = 3 * blockBits
	codeBits    = tailStart + 2*2*tailSteps

	trellisSteps  = blockBits + tailSteps
	trellisStates = 8
)

// trellisStep names the two bits of the code buffer that one step of a
// constituent encoder takes in and gives out.
type trellisStep struct{ input, parity uint16 }

func (t *Tables) buildTrellises() {
	for i := range blockBits {
		t.trellises[0][i] = trellisStep{uint16(i), uint16(parityStart + i)}
		t.trellises[1][i] = trellisStep{uint16(t.data.Interleaver[i]), uint16(parityStart + blockBits + i)}
	}
	for encoder := range t.trellises {
		for i := range tailSteps {
			at := uint16(tailStart + 2*(encoder*tailSteps+i))
			t.trellises[encoder][blockBits+i] = trellisStep{at, at + 1}
		}
	}
	t.parityTaps = newParityTaps(t.data.ParityPolynomial)
}

// parityTaps has a 1 for each exponent of the parity polynomial.
type parityTaps [tailSteps + 1]uint8

func newParityTaps(exponents []int) (taps parityTaps) {
	for _, exponent := range exponents {
		taps[exponent] = 1
	}
	return taps
}

// register is the state of a recursive encoder, whose feedback is 1 + D^2 + D^3.
// Each bit of T belongs to an encoder of its own.
type register[T uint8 | signature] struct{ d1, d2, d3 T }

// tailInput gives the input that drives the register to zero.
func (r register[T]) tailInput() T { return r.d2 ^ r.d3 }

// step gives the parity for an input, and the state after it.
func (r register[T]) step(input T, taps *parityTaps) (parity T, next register[T]) {
	d0 := input ^ r.d2 ^ r.d3
	return d0 ^ r.d1*T(taps[1]) ^ r.d2*T(taps[2]) ^ r.d3, register[T]{d0, r.d1, r.d2}
}

// encode fills in the parity and tail bits of a code buffer from its systematic bits.
func encode[T uint8 | signature](t *Tables, code *[codeBits]T) {
	for encoder := range t.trellises {
		var r register[T]
		for i, step := range &t.trellises[encoder] {
			if i >= blockBits {
				code[step.input] = r.tailInput()
			}
			code[step.parity], r = r.step(code[step.input], &t.parityTaps)
		}
	}
}

// code gives the code buffer for an MSD.
func (t *Tables) code(msd []byte) (code [codeBits]uint8) {
	var field [MSDBytes]byte
	copy(field[:], msd)
	block := t.pack(&field)
	copy(code[:], block[:])
	encode(t, &code)
	return code
}

// llr is ln(P(0)/P(1)) for a bit, in fixed point: integers make max a single
// instruction, and the decoder is little else.
type llr = int32

const (
	llrUnit    = 64
	llrLimit   = 200 * llrUnit // keeps a whole path's metric within 32 bits
	impossible = -1 << 29
)

// turboDecoder is a pair of max-log-MAP decoders that exchange what they learn.
type turboDecoder struct {
	tables *Tables
	// channel is what the demodulator says of each coded bit.
	channel [codeBits]llr
	// learnt is what each constituent code adds to that: its extrinsic values.
	learnt  [2][codeBits]llr
	forward [trellisSteps][trellisStates]llr
	decided [2]block
}

func (d *turboDecoder) reset() {
	clear(d.channel[:])
	clear(d.learnt[:])
}

// fade keeps part of what was learnt as a start for the next try: a good guess
// then saves iterations, and a bad one can still be overturned.
func (d *turboDecoder) fade() {
	for encoder := range d.learnt {
		for i, value := range &d.learnt[encoder] {
			d.learnt[encoder][i] = value * 2 / 3
		}
	}
}

// iterate runs both decoders once, and counts the bits on which they disagree.
func (d *turboDecoder) iterate() (disputed int) {
	for encoder := range d.learnt {
		d.runForward(encoder)
		d.runBackward(encoder)
	}
	for i, bit := range &d.decided[0] {
		disputed += int(bit ^ d.decided[1][i])
	}
	return disputed
}

// branches gives twice the metric of the branch from state 2j to state j, for j
// from 0 to 3. The branch from 2j+1 to j+4 carries the same bits, and the two
// that cross carry their complements. A state is D1 D2 D3, D1 highest.
func (t *Tables) branches(input, parity llr) (g0, g1, g2, g3 llr) {
	s1, s2 := t.paritySigns()
	return input + parity, s2*parity - input, input + s1*parity, s1*s2*parity - input
}

// paritySigns gives -1 for each of D1 and D2 that the parity polynomial taps.
func (t *Tables) paritySigns() (s1, s2 llr) {
	return 1 - 2*llr(t.parityTaps[1]), 1 - 2*llr(t.parityTaps[2])
}

func (d *turboDecoder) runForward(encoder int) {
	other := &d.learnt[1-encoder]
	var a0, a1, a2, a3, a4, a5, a6, a7 llr = 0, impossible, impossible, impossible, impossible, impossible, impossible, impossible
	for i, step := range &d.tables.trellises[encoder] {
		a := &d.forward[i]
		a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7] = a0, a1, a2, a3, a4, a5, a6, a7
		g0, g1, g2, g3 := d.tables.branches(d.channel[step.input]+other[step.input], d.channel[step.parity])
		a0, a4 = max(a[0]+g0, a[1]-g0), max(a[0]-g0, a[1]+g0)
		a1, a5 = max(a[2]+g1, a[3]-g1), max(a[2]-g1, a[3]+g1)
		a2, a6 = max(a[4]+g2, a[5]-g2), max(a[4]-g2, a[5]+g2)
		a3, a7 = max(a[6]+g3, a[7]-g3), max(a[6]-g3, a[7]+g3)
	}
}

func (d *turboDecoder) runBackward(encoder int) {
	own, other := &d.learnt[encoder], &d.learnt[1-encoder]
	s1, s2 := d.tables.paritySigns()
	b := [trellisStates]llr{0, impossible, impossible, impossible, impossible, impossible, impossible, impossible}
	for i := trellisSteps - 1; i >= 0; i-- {
		step, a := d.tables.trellises[encoder][i], &d.forward[i]
		input, parity := d.channel[step.input]+other[step.input], d.channel[step.parity]
		g0, g1, g2, g3 := d.tables.branches(input, parity)

		// The best path through each butterfly's straight and crossed branches.
		p0, q0 := max(a[0]+b[0], a[1]+b[4])+g0, max(a[0]+b[4], a[1]+b[0])-g0
		p1, q1 := max(a[2]+b[1], a[3]+b[5])+g1, max(a[2]+b[5], a[3]+b[1])-g1
		p2, q2 := max(a[4]+b[2], a[5]+b[6])+g2, max(a[4]+b[6], a[5]+b[2])-g2
		p3, q3 := max(a[6]+b[3], a[7]+b[7])+g3, max(a[6]+b[7], a[7]+b[3])-g3

		belief := (max(p0, q1, p2, q3) - max(q0, p1, q2, p3)) / 2
		own[step.input] = extrinsic(belief - input)
		if i < blockBits {
			d.decided[encoder][step.input] = uint8(uint32(belief) >> 31)
		}
		if s2 < 0 {
			p1, q1 = q1, p1
		}
		if s1 < 0 {
			p2, q2 = q2, p2
		}
		if s1 != s2 {
			p3, q3 = q3, p3
		}
		own[step.parity] = extrinsic((max(p0, p1, p2, p3)-max(q0, q1, q2, q3))/2 - parity)

		b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7] =
			max(b[0]+g0, b[4]-g0), max(b[0]-g0, b[4]+g0),
			max(b[1]+g1, b[5]-g1), max(b[1]-g1, b[5]+g1),
			max(b[2]+g2, b[6]-g2), max(b[2]-g2, b[6]+g2),
			max(b[3]+g3, b[7]-g3), max(b[3]-g3, b[7]+g3)
	}
}

// extrinsic scales a value down, because the max-log rule overstates it.
func extrinsic(value llr) llr { return min(max(value, -llrLimit), llrLimit) * 3 / 4 }
