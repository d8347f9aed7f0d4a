// Package layer3 reads the codings of TS 24.007 and TS 24.008 that the radio
// interface shares with BSSMAP, RANAP and GTP.
package layer3

import (
	"encoding/binary"

	"github.com/ecallctl/ecallctl/setup"
)

// Kind is a protocol discriminator in the high octet and a message type in the low.
type Kind uint16

// The messages that say something about a call or its caller.
const (
	Setup                   Kind = 0x0305
	EmergencySetup          Kind = 0x030e
	Disconnect              Kind = 0x0325
	ReleaseComplete         Kind = 0x032a
	Release                 Kind = 0x032d
	LocationUpdatingRequest Kind = 0x0508
	IdentityResponse        Kind = 0x0519
	CMServiceRequest        Kind = 0x0524
	PagingResponse          Kind = 0x0627
	CipheringModeComplete   Kind = 0x0632
)

const (
	callControl   = 3
	radioResource = 6
	extendedTI    = 7
)

// Message is a layer 3 message (TS 24.007 11.2.3).
//
//	   8      7   6   5    4   3   2   1
//	| flag | transaction |    protocol    |
//	|  1   |  transaction, if above is 7  |  only then
//	|   N(SD)    |      message type      |
type Message struct {
	Kind Kind
	// Transaction tells the calls of one mobile apart.
	Transaction uint8
	// Sequence is N(SD), which a repeated uplink message keeps.
	Sequence uint8
	// Body aliases the input.
	Body []byte
}

// Parse reads the header, and reports whether there was a whole one.
func Parse(octets []byte) (Message, bool) {
	if len(octets) < 2 {
		return Message{}, false
	}
	protocol, transaction, rest := octets[0]&0x0f, octets[0]>>4&7, octets[1:]
	if protocol == callControl && transaction == extendedTI {
		if len(rest) < 2 {
			return Message{}, false
		}
		transaction, rest = rest[0]&0x7f, rest[1:]
	}
	m := Message{Kind: Kind(protocol)<<8 | Kind(rest[0]), Transaction: transaction, Body: rest[1:]}
	if protocol != radioResource {
		m.Kind, m.Sequence = m.Kind&^0xc0, rest[0]>>6
	}
	return m, true
}

// CutLV splits off a value that follows its length octet.
func CutLV(octets []byte) (value, rest []byte, ok bool) {
	if len(octets) == 0 || len(octets) <= int(octets[0]) {
		return nil, nil, false
	}
	end := 1 + int(octets[0])
	return octets[1:end], octets[end:], true
}

// Digits reads BCD digits, low nibble first, up to a filler (TS 24.008 10.5.4.7).
func Digits(octets []byte) string {
	return string(appendDigits(make([]byte, 0, 32), octets))
}

func appendDigits(dst, octets []byte) []byte {
	const signals, filler = "0123456789*#abc", 0x0f
	for _, pair := range octets {
		for _, digit := range [...]byte{pair & 0x0f, pair >> 4} {
			if digit == filler {
				return dst
			}
			dst = append(dst, signals[digit])
		}
	}
	return dst
}

// PLMNLen is the length of a coded MCC and MNC.
const PLMNLen = 3

// Network gives a cell of which only the network is known, from the first
// [PLMNLen] octets (TS 24.008 10.5.1.3). Codes that are not decimal stay unknown.
//
//	MCC2 MCC1 | MNC3 MCC3 | MNC2 MNC1
func Network(rat setup.RAT, plmn []byte) setup.Cell {
	codes := []byte{plmn[0] & 0x0f, plmn[0] >> 4, plmn[1] & 0x0f, plmn[2] & 0x0f, plmn[2] >> 4, plmn[1] >> 4}
	if codes[5] == 0x0f {
		codes = codes[:5]
	}
	for i, digit := range codes {
		if digit > 9 {
			return setup.Cell{RAT: rat}
		}
		codes[i] += '0'
	}
	text := string(codes)
	return setup.Cell{RAT: rat, MCC: text[:3], MNC: text[3:]}
}

// The lengths of a network with an area code, and of those with a cell identity.
const (
	AreaLen = PLMNLen + 2
	CellLen = AreaLen + 2
)

// Area reads a location or tracking area identity, or gives the zero cell if
// octets is shorter than [AreaLen].
func Area(rat setup.RAT, octets []byte) setup.Cell {
	if len(octets) < AreaLen {
		return setup.Cell{}
	}
	cell := Network(rat, octets)
	cell.Area, cell.HasArea = uint32(binary.BigEndian.Uint16(octets[PLMNLen:])), true
	return cell
}

// Cell reads a cell global or service area identity, as far as it is there.
func Cell(rat setup.RAT, octets []byte) setup.Cell {
	cell := Area(rat, octets)
	if len(octets) >= CellLen {
		cell.ID, cell.HasID = uint64(binary.BigEndian.Uint16(octets[AreaLen:])), true
	}
	return cell
}
