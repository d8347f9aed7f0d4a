package msd

import (
	"math/big"
	"strings"
)

// Each arc of a RELATIVE-OID is base 128, high group first, with moreGroups set
// on all bytes but its last. Unlike in a full OID, the first two arcs are not
// merged (X.690 clause 8.20). Arcs have no upper bound.
const (
	groupBits  = 7
	moreGroups = 0x80
)

func decodeOID(octets []byte) (string, error) {
	if len(octets) == 0 || octets[len(octets)-1]&moreGroups != 0 {
		return "", invalidf("the OID of the additional data, %q in hex, is not complete", upperHex(octets))
	}
	var arcs []string
	arc := new(big.Int)
	for _, octet := range octets {
		arc.Lsh(arc, groupBits).Or(arc, big.NewInt(int64(octet&^moreGroups)))
		if octet&moreGroups == 0 {
			arcs = append(arcs, arc.String())
			arc.SetInt64(0)
		}
	}
	return strings.Join(arcs, "."), nil
}

func encodeOID(oid string) ([]byte, error) {
	// A byte takes at most four characters, as in "127.".
	if len(oid) > 4*MaxSize {
		return nil, invalidf("the OID has %d characters, more than fit in %d bytes", len(oid), MaxSize)
	}
	var w writer
	for text := range strings.SplitSeq(oid, ".") {
		arc, ok := new(big.Int).SetString(text, 10)
		if !ok || strings.ContainsAny(text, "+-") {
			return nil, invalidf("the OID %q is not numbers joined by dots, such as 8.1", oid)
		}
		for group := max(arc.BitLen()-1, 0) / groupBits; group >= 0; group-- {
			w.flags(group > 0)
			for bit := groupBits - 1; bit >= 0; bit-- {
				w.flags(arc.Bit(group*groupBits+bit) == 1)
			}
		}
	}
	return w.data, nil
}
