package capturetest

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

var be = binary.BigEndian

// Hex formats hexadecimal text, which may hold spaces, and gives its octets.
func Hex(format string, args ...any) []byte {
	octets, err := hex.DecodeString(strings.ReplaceAll(fmt.Sprintf(format, args...), " ", ""))
	must(err)
	return octets
}

// must panics, since only a mistake in a test can make building fail.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// EmergencySetup has a bearer capability and a service category.
func EmergencySetup(category byte) []byte { return Hex("034e 0406600402000581 2e01%02x", category) }

// bcd swaps each pair of digits, after filling up the last.
func bcd(digits string) string {
	swapped := []byte(digits + "f")[:(len(digits)+1)&^1]
	for pair := range slices.Chunk(swapped, 2) {
		slices.Reverse(pair)
	}
	return string(swapped)
}

// ServiceRequest is a CM SERVICE REQUEST for an emergency, from a 15-digit IMSI.
func ServiceRequest(imsi string) []byte { return Hex("052472 035758a6 08 %s", bcd("9"+imsi)) }

// CompleteLayer3 opens a connection from a cell of area 100 in network 001-01.
func CompleteLayer3(cell int, message []byte) []byte {
	return Hex("00%02x57 05080000f1100064%04x 17%02x%x", 13+len(message), cell, len(message), message)
}

// DTAP wraps a TS 24.008 message for the A interface.
func DTAP(message []byte) []byte { return Hex("0100%02x%x", len(message), message) }

// CR is an SCCP connection request.
func CR(source int, data []byte) []byte {
	return Hex("01%06x 02 0206 0443b900fe 0f%02x%x 00", source, len(data), data)
}

// CC is an SCCP connection confirm.
func CC(destination, source int) []byte { return Hex("02%06x%06x 0200", destination, source) }

// DT1 is SCCP data. Bit 1 of its fifth octet would announce more.
func DT1(destination int, data []byte) []byte {
	return Hex("06%06x 0001%02x%x", destination, len(data), data)
}

// The MTP3 user parts.
const (
	SCCP = 3
	ISUP = 5
)

// M3UA is a DATA message between two point codes.
func M3UA(origin, destination, userPart int, message []byte) []byte {
	data := pad(Hex("0210%04x %08x%08x %02x020000 %x", 16+len(message), origin, destination, userPart, message))
	return append(Hex("01000101%08x", 8+len(data)), data...)
}

// IPA frames an SCCP message for TCP.
func IPA(sccp []byte) []byte { return Hex("%04xfd%x", len(sccp), sccp) }

func pad(data []byte) []byte { return append(data, make([]byte, -len(data)&3)...) }

// The flags of an SCTP DATA chunk.
const (
	Middle = 0
	Last   = 1
	First  = 2
	Whole  = First | Last
)

// Chunk is an SCTP DATA chunk that holds M3UA.
func Chunk(flags byte, tsn uint32, data []byte) []byte {
	header := be.AppendUint32(be.AppendUint16([]byte{0, flags}, uint16(16+len(data))), tsn)
	return pad(slices.Concat(header, []byte{0, 1, 0, 0, 0, 0, 0, 3}, data))
}

// SRVCC is an emergency SRVCC PS to CS Request to cell geran:001-01-100-7.
func SRVCC(imeisv string) []byte {
	return Hex("48190024 00000000 00000100 4b000800%s 3c00010001 3a00070000f11000640007", bcd(imeisv))
}

// CreateSession is a request for the APN "sos" from cell eutran:001-01-100-7.
func CreateSession(imeisv string) []byte {
	return Hex("4820002d 00000000 00000200 4b000800%s 4700040003736f73 56000d0018 00f1100064 00f11000000007", bcd(imeisv))
}

// SIP completes a message, given its start line and any further headers as lines.
func SIP(head, callID, branch, body string) []byte {
	return fmt.Appendf(nil, "%s\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK%s\r\nFrom: <sip:car@ims.example>;tag=1\r\n"+
		"Call-ID: %s\r\nCSeq: 1 INVITE\r\nContent-Length: %d\r\n\r\n%s", strings.ReplaceAll(head, "\n", "\r\n"), branch, callID, len(body), body)
}
