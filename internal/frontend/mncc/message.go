package mncc

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// Both ends of a Unix socket are on one machine.
var host = binary.NativeEndian

// The types of message, from OsmoMSC's mncc.h.
const (
	setupIndication   = 0x102
	releaseIndication = 0x111
	releaseConfirm    = 0x112
	rejectRequest     = 0x127
	rejectIndication  = 0x128
	socketHello       = 0x400
)

// The layout of struct gsm_mncc in version 8. Integers have 32 bits.
//
//	0    type, call reference, fields present
//	104  called:  type, plan, presentation, screening, 33 characters
//	156  calling: the same
//	812  emergency
//	816  IMSI, 16 characters
const (
	version     = 8
	messageSize = 1876

	referenceAt = 4
	fieldsAt    = 8
	calledAt    = 104
	callingAt   = 156
	signalAt    = 796
	emergencyAt = 812
	imsiAt      = 816
	channelAt   = 832

	planAt     = 4
	digitsAt   = 16
	digitsSize = 33

	hasCalled    = 0x002
	hasCalling   = 0x004
	hasEmergency = 0x100
)

// The type and plan of a number (TS 24.008 10.5.4.7).
const (
	unknownType   = 0
	international = 1
	isdnPlan      = 1
)

// message is one packet. What lies beyond its end reads as 0.
type message []byte

func (m message) word(at int) uint32 {
	if at+4 > len(m) {
		return 0
	}
	return host.Uint32(m[at:])
}

func (m message) kind() uint32 { return m.word(0) }

// callID is the call reference, as the MSC writes it in MGCP.
func (m message) callID() string { return strconv.FormatUint(uint64(m.word(referenceAt)), 16) }

// The fields of a hello, struct gsm_mncc_hello. The one at 12, the size of a speech
// frame's header, is of no concern here.
const helloVersionAt, helloSizeAt, helloCalledAt, helloSignalAt, helloEmergencyAt, helloChannelAt = 4, 8, 16, 20, 24, 28

// announcesOurLayout reads a hello.
func (m message) announcesOurLayout() bool {
	announced := []uint32{
		m.word(helloVersionAt), m.word(helloSizeAt), m.word(helloCalledAt), m.word(helloSignalAt), m.word(helloEmergencyAt), m.word(helloChannelAt),
	}
	return slices.Equal(announced, []uint32{version, messageSize, calledAt, signalAt, emergencyAt, channelAt})
}

func (m message) endsCall() bool {
	return slices.Contains([]uint32{releaseIndication, releaseConfirm, rejectRequest, rejectIndication}, m.kind())
}

func (m message) isSetup() bool { return m.kind() == setupIndication && len(m) == messageSize }

// digits reads a C string. One with other characters than a number's is no number.
func (m message) digits(at, size int) string {
	text, _, _ := bytes.Cut(m[at:at+size], []byte{0})
	if len(bytes.Trim(text, "0123456789*#abc")) > 0 {
		return ""
	}
	return string(text)
}

func (m message) number(at int, present uint32) string {
	digits := m.digits(at+digitsAt, digitsSize)
	switch {
	case m.word(fieldsAt)&present == 0 || digits == "":
		return ""
	case m.word(at) == international:
		return "+" + digits
	}
	return digits
}

// call reads a setup, which has neither a service category nor a cell.
func (m message) call() setup.Call {
	call := setup.Call{
		Source: setup.SourceMNCC, Class: ecflags.NonEmergency, CallID: m.callID(), Called: m.number(calledAt, hasCalled),
		Caller: setup.Caller{Number: m.number(callingAt, hasCalling), IMSI: m.digits(imsiAt, channelAt-imsiAt)},
	}
	if m.word(emergencyAt) != 0 || m.word(fieldsAt)&hasEmergency != 0 {
		call.Class = ecflags.Emergency
	}
	return call
}

// withCalled gives a copy of a setup that goes to a number from [numberOf].
func (m message) withCalled(number string) message {
	m = slices.Clone(m)
	digits, isGlobal := strings.CutPrefix(number, "+")
	host.PutUint32(m[fieldsAt:], m.word(fieldsAt)|hasCalled)
	host.PutUint32(m[calledAt:], unknownType)
	if isGlobal {
		host.PutUint32(m[calledAt:], international)
	}
	host.PutUint32(m[calledAt+planAt:], isdnPlan)
	field := m[calledAt+digitsAt:][:digitsSize]
	clear(field[copy(field, digits):])
	return m
}

// rejection gives the request to clear a setup.
func (m message) rejection() message {
	rejection := make(message, messageSize)
	host.PutUint32(rejection, rejectRequest)
	host.PutUint32(rejection[referenceAt:], m.word(referenceAt))
	return rejection
}

var dialable = regexp.MustCompile(`^\+?\d{1,32}$`)

// numberOf gives the number in a tel: URI or a SIP URI's user, or "".
func numberOf(uri string) string { return dialable.FindString(sip.AddressOf(uri).User) }
