package invite

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/isup"
)

// maxRawMSD is how much of an MSD part a call keeps. It is well above
// [msd.MaxSize], so that an overlong message can still be looked at.
const maxRawMSD = 1024

func readBody(call *setup.Call, m sip.Message) {
	parts, intact := m.Parts()
	if !intact {
		call.Note(badMultipart)
	}
	if part, found := parts.Block(m.Headers, sip.TypeMSD); found {
		readMSD(call, part)
	} else if announcesMSD(m.Headers) {
		call.Note(missingMSD)
	}
	if part, found := parts.Find(sip.TypeISUP); found {
		readISUP(call, part)
	}
	readLocation(call, m.Headers, parts)
}

func announcesMSD(headers sip.Headers) bool {
	for info := range headers.List("Call-Info") {
		if purpose, _ := sip.Param(info, "purpose"); strings.EqualFold(purpose, "EmergencyCallData.eCall.MSD") {
			return true
		}
	}
	return false
}

func readMSD(call *setup.Call, part sip.Part) {
	content, err := part.Content()
	if err == nil {
		call.RawMSD = bytes.Clone(content[:min(len(content), maxRawMSD)])
		// A damaged MSD may still give its main fields, which locate the vehicle.
		call.MSD, err = msd.Decode(call.RawMSD)
	}
	if err != nil {
		call.Note(badMSD)
	}
}

// compareMSD notes flags that contradict the URN. They change nothing: above
// all, a test flag must never divert a real call.
func compareMSD(call *setup.Call) {
	if call.MSD == nil || !call.Class.IsEmergency() {
		return
	}
	if call.Class.IsECall() && call.MSD.Automatic != (call.Class == ecflags.Automatic) {
		call.Note(msdDisagrees)
	}
	if call.MSD.TestCall {
		call.Note(msdTestFlag)
	}
}

// readISUP adds what the IAM of a SIP-I call says (RFC 3204). Where both name
// something, the SIP headers win.
func readISUP(call *setup.Call, part sip.Part) {
	var iam setup.Call
	content, err := part.Content()
	if err == nil {
		iam, err = isup.ParseBody(content)
	}
	if err != nil {
		call.Note(badISUP)
		return
	}
	if !sameNumber(call.Called, iam.Called) {
		call.Note(isupDisagrees)
	}
	if call.Called == "" || iam.Called == call.Called+"F" {
		call.Called = iam.Called
	}
	call.Caller.Number = cmp.Or(call.Caller.Number, iam.Caller.Number)
	call.LocationNumber = iam.LocationNumber
	if iam.UserToUser != nil { // The header is at best a gateway's copy of it.
		call.UserToUser = iam.UserToUser
	}
	for _, anomaly := range iam.Anomalies {
		call.Note(anomaly)
	}
}

// sameNumber allows for the end-of-pulsing digit, and for a prefix such as the
// country code on one side only.
func sameNumber(a, b string) bool {
	a, b = strings.Trim(a, "+F"), strings.Trim(b, "+F")
	return strings.HasSuffix(a, b) || strings.HasSuffix(b, a)
}
