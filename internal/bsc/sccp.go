package bsc

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
)

// PointCode is an ITU signalling point code, of 14 bits.
type PointCode uint16

// ParsePointCode reads a plain number, or the form 3.8.3 that Osmocom uses.
func ParsePointCode(text string) (PointCode, error) {
	fields, widths := strings.Split(text, "."), []int{3, 8, 3}
	if len(fields) != len(widths) {
		fields, widths = []string{text}, []int{14}
	}
	var code PointCode
	for i, field := range fields {
		n, err := strconv.ParseUint(field, 10, widths[i])
		if err != nil {
			return 0, fmt.Errorf("%q is no point code: write it as 0.23.3, up to 7.255.7, or as a number up to 16383", text)
		}
		code = code<<widths[i] | PointCode(n)
	}
	return code, nil
}

// address gives the SCCP address of BSSAP at a point code, with its length (Q.713 3.4).
func (p PointCode) address() []byte {
	const routeOnCodeAndSubsystem, bssap = 0x43, 0xfe
	return withLength([]byte{routeOnCodeAndSubsystem, byte(p), byte(p >> 8), bssap})
}

// The SCCP messages (Q.713 4). A pointer counts from its own position.
//
//	request   01 source class pointers(called, optional)
//	confirm   02 destination source class pointer(optional)
//	refused   03 destination cause pointer(optional)
//	released  04 destination source cause pointer(optional)
//	complete  05 destination source
//	data      06 destination more pointer(data)
//	unit data 09 class pointers(called, calling, data)
const (
	sccpRequest  = 0x01
	sccpConfirm  = 0x02
	sccpRefused  = 0x03
	sccpReleased = 0x04
	sccpComplete = 0x05
	sccpData     = 0x06
	sccpUnitData = 0x09

	classConnection  = 2
	parameterCalling = 0x04
	parameterData    = 0x0f
	endOfParameters  = 0x00
)

// sccpLayouts gives the position of each message's last pointer.
var sccpLayouts = map[byte]struct {
	pointerAt           int
	hasSource, optional bool
}{
	sccpConfirm:  {8, true, true},
	sccpRefused:  {5, false, true},
	sccpReleased: {8, true, true},
	sccpData:     {5, false, false},
	sccpUnitData: {4, false, false},
}

// reference names one end of a connection.
type reference [3]byte

// sccpMessage is a message from the MSC. Its data aliases the input.
type sccpMessage struct {
	kind                byte
	destination, source reference
	data                []byte
}

func parseSCCP(octets []byte) (m sccpMessage, ok bool) {
	layout, known := sccpLayouts[octet(octets, 0)]
	if !known || len(octets) <= layout.pointerAt {
		return m, false
	}
	m.kind, m.destination = octets[0], reference(octets[1:])
	if layout.hasSource {
		m.source = reference(octets[1+len(m.destination):])
	}
	pointer := int(octets[layout.pointerAt])
	rest := octets[min(layout.pointerAt+pointer, len(octets)):]
	switch {
	case pointer == 0:
	case layout.optional:
		m.data = element(rest, parameterData, nil)
	default:
		m.data, _, _ = layer3.CutLV(rest)
	}
	return m, true
}

func (c Config) connectionRequest(source reference, data []byte) []byte {
	called := c.MSCPointCode.address()
	return slices.Concat([]byte{sccpRequest}, source[:], []byte{classConnection, 2, byte(1 + len(called))}, called,
		[]byte{parameterCalling}, c.PointCode.address(), tlv(parameterData, data...), []byte{endOfParameters})
}

func (c Config) unitData(data []byte) []byte {
	called, calling := c.MSCPointCode.address(), c.PointCode.address()
	pointers := []byte{3, byte(2 + len(called)), byte(1 + len(called) + len(calling))}
	return slices.Concat([]byte{sccpUnitData, 0}, pointers, called, calling, withLength(data))
}

func withLength(value []byte) []byte { return append([]byte{byte(len(value))}, value...) }

func tlv(tag byte, value ...byte) []byte { return append([]byte{tag}, withLength(value)...) }

// element finds a value among tagged ones. Those in fixed have a value of that size,
// and all others a length octet.
func element(elements []byte, wanted byte, fixed map[byte]int) []byte {
	for len(elements) > 0 {
		tag, rest := elements[0], elements[1:]
		value, next, ok := layer3.CutLV(rest)
		if size, isFixed := fixed[tag]; isFixed {
			size = min(size, len(rest))
			value, next, ok = rest[:size], rest[size:], true
		}
		if !ok || tag == wanted {
			return value
		}
		elements = next
	}
	return nil
}
