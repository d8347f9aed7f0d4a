package layer3

import (
	"encoding/binary"
	"strings"

	"github.com/ecallctl/ecallctl/setup"
)

// AppendDigits is the reverse of [Digits].
func AppendDigits(dst []byte, digits string) []byte {
	const signals = "0123456789*#abcf"
	nibble := func(i int) byte {
		if i >= len(digits) {
			return 0x0f
		}
		return byte(strings.IndexByte(signals, digits[i])) & 0x0f
	}
	for i := 0; i < len(digits); i += 2 {
		dst = append(dst, nibble(i+1)<<4|nibble(i))
	}
	return dst
}

// AppendArea is the reverse of [Area], for a cell whose network is known.
func AppendArea(dst []byte, cell setup.Cell) []byte {
	const filler = "f"
	mnc := cell.MNC + filler
	dst = AppendDigits(dst, cell.MCC+mnc[2:3]+mnc[:2])
	return binary.BigEndian.AppendUint16(dst, uint16(cell.Area))
}

// AppendCell is the reverse of [Cell].
func AppendCell(dst []byte, cell setup.Cell) []byte {
	return binary.BigEndian.AppendUint16(AppendArea(dst, cell), uint16(cell.ID))
}

// AppendIdentity appends a mobile identity of a type that has digits: 1 for an IMSI,
// 2 for an IMEI and 3 for an IMEISV (TS 24.008 10.5.1.4).
func AppendIdentity(dst []byte, kind byte, digits string) []byte {
	odd := byte(len(digits) % 2)
	return AppendDigits(append(dst, (digits[0]-'0')<<4|odd<<3|kind), digits[1:])
}
