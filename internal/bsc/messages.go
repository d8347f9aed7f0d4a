package bsc

import (
	"fmt"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
)

// A BSSAP message is for the BSC or for the mobile (TS 48.006 9.3).
//
//	BSSMAP 00 length type elements
//	DTAP   01 DLCI length message
const (
	discriminatorBSSMAP = 0
	discriminatorDTAP   = 1
	bssapHeaderSize     = 3
)

// kind is a message's type. One for the mobile has its protocol in the high octet.
type kind = layer3.Kind

// The messages of BSSMAP (TS 48.008 3.2.2.1).
const (
	assignmentRequest  kind = 0x01
	assignmentComplete kind = 0x02
	assignmentFailure  kind = 0x03
	clearCommand       kind = 0x20
	clearComplete      kind = 0x21
	commonID           kind = 0x2f
	reset              kind = 0x30
	resetAcknowledge   kind = 0x31
	cipherModeCommand  kind = 0x53
	classmarkUpdate    kind = 0x54
	cipherModeComplete kind = 0x55
	completeLayer3     kind = 0x57
	classmarkRequest   kind = 0x58
)

// The messages of mobility management and call control that [layer3] does not name
// (TS 24.008 10.4).
const (
	locationUpdatingAccept   kind = 0x0502
	locationUpdatingReject   kind = 0x0504
	authenticationReject     kind = 0x0511
	authenticationRequest    kind = 0x0512
	authenticationResponse   kind = 0x0514
	identityRequest          kind = 0x0518
	tmsiReallocationCommand  kind = 0x051a
	tmsiReallocationComplete kind = 0x051b
	authenticationFailure    kind = 0x051c
	cmServiceAccept          kind = 0x0521
	cmServiceReject          kind = 0x0522
	abort                    kind = 0x0529

	alerting           kind = 0x0301
	callProceeding     kind = 0x0302
	progress           kind = 0x0303
	connectMessage     kind = 0x0307
	connectAcknowledge kind = 0x030f
	statusEnquiry      kind = 0x0334
	status             kind = 0x033d
)

var names = map[kind]string{
	assignmentRequest: "Assignment Request", assignmentComplete: "Assignment Complete", assignmentFailure: "Assignment Failure",
	clearCommand: "Clear Command", clearComplete: "Clear Complete", commonID: "Common ID",
	reset: "Reset", resetAcknowledge: "Reset Acknowledge",
	cipherModeCommand: "Cipher Mode Command", cipherModeComplete: "Cipher Mode Complete",
	classmarkRequest: "Classmark Request", classmarkUpdate: "Classmark Update",

	layer3.LocationUpdatingRequest: "LOCATION UPDATING REQUEST",
	locationUpdatingAccept:         "LOCATION UPDATING ACCEPT", locationUpdatingReject: "LOCATION UPDATING REJECT",
	authenticationRequest: "AUTHENTICATION REQUEST", authenticationResponse: "AUTHENTICATION RESPONSE",
	authenticationReject: "AUTHENTICATION REJECT", authenticationFailure: "AUTHENTICATION FAILURE",
	identityRequest: "IDENTITY REQUEST", layer3.IdentityResponse: "IDENTITY RESPONSE",
	tmsiReallocationCommand: "TMSI REALLOCATION COMMAND", tmsiReallocationComplete: "TMSI REALLOCATION COMPLETE",
	layer3.CMServiceRequest: "CM SERVICE REQUEST", cmServiceAccept: "CM SERVICE ACCEPT", cmServiceReject: "CM SERVICE REJECT", abort: "ABORT",

	layer3.Setup: "SETUP", layer3.EmergencySetup: "EMERGENCY SETUP", callProceeding: "CALL PROCEEDING", progress: "PROGRESS",
	alerting: "ALERTING", connectMessage: "CONNECT", connectAcknowledge: "CONNECT ACKNOWLEDGE",
	layer3.Disconnect: "DISCONNECT", layer3.Release: "RELEASE", layer3.ReleaseComplete: "RELEASE COMPLETE",
	statusEnquiry: "STATUS ENQUIRY", status: "STATUS",
}

func nameOf(k kind) string {
	if name, known := names[k]; known {
		return name
	}
	return fmt.Sprintf("message %#04x", uint16(k))
}

// The elements of BSSMAP (TS 48.008 3.2.2).
const (
	ieCause              = 0x04
	ieCell               = 0x05
	ieEncryption         = 0x0a
	ieChannelType        = 0x0b
	ieClassmark2         = 0x12
	ieLayer3             = 0x17
	ieLayer3Contents     = 0x20
	ieChosenChannel      = 0x21
	ieCipherResponseMode = 0x23
	ieChosenEncryption   = 0x2c
	ieSpeechVersion      = 0x40
	ieTransportAddress   = 0x7c
	ieCodecList          = 0x7d
	ieCodec              = 0x7e
)

// fixedSizes holds the elements that have no length octet, of the messages that we read.
var fixedSizes = map[byte]int{
	0x01:                 2, // circuit identity code
	0x14:                 1, // interference band
	0x19:                 1, // downlink DTX
	ieCipherResponseMode: 1,
	0x35:                 0,  // talker flag
	0x39:                 1,  // configuration evolution
	0x3f:                 1,  // LSA access control suppression
	0x6a:                 1,  // talker priority
	0x7f:                 4,  // call identifier
	0x83:                 16, // Kc128
	0x8a:                 1,  // LCLS configuration
	0x8b:                 1,  // LCLS connection status control
	0x8c:                 0,  // LCLS correlation not needed
}

// message is a BSSAP message from the MSC.
type message struct {
	kind kind
	body []byte
}

func parseBSSAP(data []byte) (message, bool) {
	if len(data) < bssapHeaderSize {
		return message{}, false
	}
	if data[0] == discriminatorBSSMAP {
		return message{kind(data[bssapHeaderSize-1]), data[bssapHeaderSize:]}, true
	}
	m, ok := layer3.Parse(data[bssapHeaderSize:])
	return message{m.Kind, m.Body}, ok
}

// octet gives 0 beyond the end, so that a short message is only a wrong one.
func octet(octets []byte, at int) byte {
	if at >= len(octets) {
		return 0
	}
	return octets[at]
}

func bssmap(k kind, elements ...[]byte) []byte {
	body := []byte{byte(k)}
	for _, e := range elements {
		body = append(body, e...)
	}
	return tlv(discriminatorBSSMAP, body...)
}
