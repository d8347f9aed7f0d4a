// Package milenage answers a network's challenge as a USIM does, with the
// functions of TS 35.206.
package milenage

import (
	"crypto/aes"
	"crypto/subtle"
	"slices"
)

// Block is a key, a challenge or an authentication token.
type Block [aes.BlockSize]byte

// SIM holds a subscriber's key, and the operator's as derived for that key.
type SIM struct{ K, OPc Block }

// The fields of an authentication token (TS 33.102 6.3.2).
//
//	| sequence number xor anonymity key: 6 | management field: 2 | MAC: 8 |
const (
	sequenceSize = 6
	half         = len(Block{}) / 2
)

// Respond gives RES for a challenge (function f2).
func (s SIM) Respond(rand Block) []byte {
	out2 := s.out2(rand)
	return out2[half:]
}

// RespondGSM gives SRES, for a challenge that has no token (TS 33.102 6.8.1.2, c2).
func (s SIM) RespondGSM(rand Block) []byte {
	res := s.Respond(rand)
	sres := make([]byte, len(res)/2)
	subtle.XORBytes(sres, res[:len(sres)], res[len(sres):])
	return sres
}

// Verify reports whether a network that knows the keys made the token (functions f5
// and f1). It keeps no sequence numbers, so it takes a replayed one.
func (s SIM) Verify(rand, token Block) bool {
	out2 := s.out2(rand)
	var in1 Block
	copy(in1[:half], token[:])
	subtle.XORBytes(in1[:], in1[:sequenceSize], out2[:sequenceSize])
	copy(in1[half:], in1[:half])
	in1 = xor(in1, s.OPc)
	rotated := Block(slices.Concat(in1[half:], in1[:half]))
	out1 := xor(s.encrypt(xor(s.temp(rand), rotated)), s.OPc)
	return subtle.ConstantTimeCompare(out1[:half], token[half:]) == 1
}

// out2 holds the anonymity key at its start, and RES in its second half.
func (s SIM) out2(rand Block) Block {
	c2 := Block{len(Block{}) - 1: 1}
	return xor(s.encrypt(xor(xor(s.temp(rand), s.OPc), c2)), s.OPc)
}

func (s SIM) temp(rand Block) Block { return s.encrypt(xor(rand, s.OPc)) }

func (s SIM) encrypt(b Block) Block {
	cipher, _ := aes.NewCipher(s.K[:]) // It fails only for a key of another size.
	cipher.Encrypt(b[:], b[:])
	return b
}

func xor(a, b Block) Block {
	subtle.XORBytes(a[:], a[:], b[:])
	return a
}
