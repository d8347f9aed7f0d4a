// Package isup reads, changes and builds ITU-T ISUP messages (Q.763).
//
// A [Message] starts at its type, as in a SIP-I body. [CutCIC] takes off
// the two octets that precede it on a signalling link.
package isup

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Type is a message type code (Q.763 table 4).
type Type byte

// The messages whose layout is known.
const (
	IAM Type = 0x01 // initial address
	ACM Type = 0x06 // address complete
	CON Type = 0x07 // connect
	ANM Type = 0x09 // answer
	REL Type = 0x0c // release
	RLC Type = 0x10 // release complete
	CPG Type = 0x2c // call progress
	NRM Type = 0x32 // network resource management
)

// layout gives the octets of the mandatory fixed part and the number of
// mandatory variable parameters.
func (t Type) layout() (fixed, variable int, known bool) {
	switch t {
	case IAM:
		return 5, 1, true
	case ACM, CON:
		return 2, 0, true
	case CPG:
		return 1, 0, true
	case REL:
		return 0, 1, true
	case ANM, RLC, NRM:
		return 0, 0, true
	}
	return 0, 0, false
}

// Code names an optional parameter (Q.763 table 5).
type Code byte

// The optional parameters that this project reads or writes.
const (
	endOfOptional          Code = 0x00
	CallingNumber          Code = 0x0a
	BackwardCallIndicators Code = 0x11
	UserToUser             Code = 0x20
	EchoControl            Code = 0x37
	ParameterCompatibility Code = 0x39
)

// Parameter is one optional parameter.
type Parameter struct {
	Code  Code
	Value []byte
}

// Message is an ISUP message. Each pointer counts from its own position.
//
//	type | fixed part | pointers | {length, value}.. | {code, length, value}.. 00
type Message struct {
	Type     Type
	Fixed    []byte
	Variable [][]byte
	Optional []Parameter
}

var (
	// ErrUnknownType comes with a Message that has only its Type.
	ErrUnknownType = errors.New("unknown ISUP message type")
	// ErrOptionalPart comes with a Message that holds all before the fault.
	ErrOptionalPart = errors.New("the ISUP optional part runs past the end of the message")
)

// CutCIC splits off the circuit identification code. The rest aliases octets.
func CutCIC(octets []byte) (cic uint16, rest []byte, err error) {
	if len(octets) < 3 {
		return 0, nil, fmt.Errorf("an ISUP message needs 3 octets for its CIC and type, and this has %d", len(octets))
	}
	const cicMask = 1<<12 - 1
	return binary.LittleEndian.Uint16(octets) & cicMask, octets[2:], nil
}

// Parse reads a message from its type on. The result does not alias octets, so
// it may be changed in place.
func Parse(octets []byte) (Message, error) {
	m, _, err := parse(bytes.Clone(octets))
	return m, err
}

// extent tells which octets a message's parts take up.
type extent struct {
	// used counts them, and end is the offset after the last.
	used, end int
}

func (e *extent) add(at, length int) { e.used, e.end = e.used+length, max(e.end, at+length) }

// parse gives a message that aliases octets.
func parse(octets []byte) (Message, extent, error) {
	var read extent
	if len(octets) == 0 {
		return Message{}, read, errors.New("the ISUP message is empty")
	}
	m := Message{Type: Type(octets[0])}
	fixed, variable, known := m.Type.layout()
	if !known {
		return m, read, fmt.Errorf("%w %#02x", ErrUnknownType, octets[0])
	}
	read.add(0, 1+fixed+variable+1)
	if len(octets) < read.end {
		return Message{}, read, fmt.Errorf("ISUP message type %#02x needs %d octets after the CIC, and this has %d", octets[0], read.end, len(octets))
	}
	m.Fixed = slices.Clip(octets[1 : 1+fixed])
	pointer := 1 + fixed
	for range variable {
		at := pointer + int(octets[pointer])
		value, ok := valueAt(octets, at)
		if !ok || at == pointer {
			return Message{}, read, fmt.Errorf("the ISUP pointer in octet %d after the CIC leads to no parameter within the %d octets", pointer+1, len(octets))
		}
		m.Variable = append(m.Variable, value)
		read.add(at, 1+len(value))
		pointer++
	}
	if octets[pointer] == 0 {
		return m, read, nil
	}
	// A missing end octet loses nothing, so it is not a fault.
	for at := pointer + int(octets[pointer]); at != len(octets); {
		if at < len(octets) && Code(octets[at]) == endOfOptional {
			read.add(at, 1)
			break
		}
		value, ok := valueAt(octets, at+1)
		if !ok {
			return m, read, ErrOptionalPart
		}
		m.Optional = append(m.Optional, Parameter{Code(octets[at]), value})
		read.add(at, 2+len(value))
		at += 2 + len(value)
	}
	return m, read, nil
}

// valueAt gives the value whose length octet is octets[at].
func valueAt(octets []byte, at int) ([]byte, bool) {
	if at >= len(octets) || at+1+int(octets[at]) > len(octets) {
		return nil, false
	}
	return slices.Clip(octets[at+1 : at+1+int(octets[at])]), true
}

// Append appends the message from its type on.
func (m Message) Append(dst []byte) ([]byte, error) {
	fixed, variable, known := m.Type.layout()
	if !known || len(m.Fixed) != fixed || len(m.Variable) != variable {
		return nil, fmt.Errorf("the mandatory parts do not fit ISUP message type %#02x", byte(m.Type))
	}
	dst = append(append(dst, byte(m.Type)), m.Fixed...)
	pointer := len(dst)
	dst = append(dst, make([]byte, variable+1)...)
	fits := true
	octet := func(n int) byte {
		fits = fits && n <= math.MaxUint8
		return byte(n)
	}
	for _, value := range m.Variable {
		dst[pointer] = octet(len(dst) - pointer)
		dst = append(append(dst, octet(len(value))), value...)
		pointer++
	}
	if len(m.Optional) > 0 {
		dst[pointer] = octet(len(dst) - pointer)
		for _, p := range m.Optional {
			dst = append(append(dst, byte(p.Code), octet(len(p.Value))), p.Value...)
		}
		dst = append(dst, byte(endOfOptional))
	}
	if !fits {
		return nil, errors.New("an ISUP parameter or pointer exceeds 255 octets")
	}
	return dst, nil
}

// Parameter gives the value of the first optional parameter with a code, or
// nil. Changing its octets changes the message.
func (m Message) Parameter(code Code) []byte {
	for _, p := range m.Optional {
		if p.Code == code {
			return p.Value
		}
	}
	return nil
}

// SetParameter replaces the value of an optional parameter, or adds it last.
func (m *Message) SetParameter(code Code, value []byte) {
	for i, p := range m.Optional {
		if p.Code == code {
			m.Optional[i].Value = value
			return
		}
	}
	m.Optional = append(m.Optional, Parameter{code, value})
}
