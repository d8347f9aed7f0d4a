// Package dtap reads a call from a TS 24.008 message, as a mobile sends it to
// the MSC. The EMERGENCY SETUP is the only place where a circuit-switched call
// says that it is an eCall.
package dtap

import (
	"fmt"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
)

// NotSetup is the anomaly of a message that is neither SETUP nor EMERGENCY SETUP.
const NotSetup setup.Anomaly = "not-a-setup"

// The anomalies of a setup. None lowers a call below emergency.
const (
	// bothECallBits tells that the category is both manual and automatic, as with ff from
	// an unprogrammed SIM. The call is ecall-ambiguous.
	bothECallBits setup.Anomaly = "both-ecall-bits"
	// mixedBits tells that an eCall also asks for a named service. The eCall bit decides
	// the class.
	mixedBits setup.Anomaly = "mixed-bits"
	// spareBit tells that bit 8 of the category is set. It is ignored.
	spareBit setup.Anomaly = "spare-bit"
	// categoryLength tells that the category is not one octet long. Its first octet
	// counts, and an empty one is absent.
	categoryLength setup.Anomaly = "category-length"
	// truncated tells that an element runs past the end of the message. What came before
	// it counts.
	truncated setup.Anomaly = "truncated"
	// repeatedIE tells that an element came twice. The first counts.
	repeatedIE setup.Anomaly = "repeated-ie"
	// outOfOrder tells that the elements are not in the standard's order. They are
	// accepted.
	outOfOrder setup.Anomaly = "out-of-order"
	// unknownIE tells that an unknown element, or one of another codeset, was skipped.
	unknownIE setup.Anomaly = "unknown-ie"
)

// Parse reads a message from its first octet, with no BSSAP header. It fails
// only if the message is too short to have a type.
//
// An EMERGENCY SETUP is at least an emergency, whatever follows its header, and
// so is a CM SERVICE REQUEST for one. A SETUP is non-emergency and gives its
// called digits. The call does not alias octets.
func Parse(octets []byte) (setup.Call, error) {
	message, ok := layer3.Parse(octets)
	if !ok {
		return setup.Call{}, fmt.Errorf("the TS 24.008 message %q ends before its type; an EMERGENCY SETUP starts like 030e", fmt.Sprintf("%x", octets))
	}
	call := setup.Call{Source: setup.SourceDTAP, Class: ecflags.NonEmergency}
	switch message.Kind {
	case layer3.EmergencySetup:
		readEmergencySetup(&call, message.Body)
	case layer3.Setup:
		readSetup(&call, message.Body)
	case layer3.CMServiceRequest:
		const emergencyCall = 2 // TS 24.008 10.5.3.3
		if len(message.Body) > 0 && message.Body[0]&0x0f == emergencyCall {
			call.Class = ecflags.Emergency
		}
		layer3.Identify(&call.Caller, message.Identity())
		call.Note(NotSetup)
	default:
		call.Note(NotSetup)
	}
	return call, nil
}

// The identifiers of information elements (TS 24.008 9.3.8 and 9.3.23.2).
const (
	ieBearerCapability = 0x04
	ieStreamIdentifier = 0x2d
	ieCategory         = 0x2e
	ieSignal           = 0x34
	ieCodecList        = 0x40
	ieCallingNumber    = 0x5c
	ieCalledNumber     = 0x5e
)

// emergencyPosition gives an element's place in an EMERGENCY SETUP, from 1.
var emergencyPosition = [256]uint8{ieBearerCapability: 1, ieStreamIdentifier: 2, ieCodecList: 3, ieCategory: 4}

func readEmergencySetup(call *setup.Call, body []byte) {
	call.Class = ecflags.Emergency
	var seen, furthest uint8
	for e := range elements(body, false) {
		position := emergencyPosition[e.id]
		switch {
		case e.truncated:
			call.Note(truncated)
		case e.foreign || position == 0:
			call.Note(unknownIE)
		case seen&(1<<position) != 0:
			call.Note(repeatedIE)
		case e.id == ieCategory && len(e.value) == 0:
			call.Note(categoryLength) // As if absent, so a later one counts.
		default:
			if position < furthest {
				call.Note(outOfOrder)
			}
			seen, furthest = seen|1<<position, max(furthest, position)
			if e.id == ieCategory {
				readCategory(call, e.value)
			}
		}
	}
}

func readCategory(call *setup.Call, value []byte) {
	category := ecflags.Category(value[0])
	call.Category, call.Class, call.Services = &category, category.Class(), category.Services()
	if len(value) > 1 {
		call.Note(categoryLength)
	}
	if call.Class == ecflags.Ambiguous {
		call.Note(bothECallBits)
	}
	if call.Class.IsECall() && len(call.Services) > 0 {
		call.Note(mixedBits)
	}
	if category&ecflags.BitSpare != 0 {
		call.Note(spareBit)
	}
}

func readSetup(call *setup.Call, body []byte) {
	for e := range elements(body, true) {
		switch {
		case e.truncated:
			call.Note(truncated)
		case e.foreign:
		case e.id == ieCalledNumber && call.Called == "" && len(e.value) > 0:
			call.Called = layer3.Digits(e.value[1:]) // past the type of number
		case e.id == ieCallingNumber && call.Caller.Number == "":
			call.Caller.Number = callingDigits(e.value)
		}
	}
}

// callingDigits skips the type of number and, if its bit 8 announces one, the
// presentation octet (TS 24.008 10.5.4.9).
func callingDigits(value []byte) string {
	if len(value) < 2 {
		return ""
	}
	if value[0]&0x80 == 0 {
		return layer3.Digits(value[2:])
	}
	return layer3.Digits(value[1:])
}
