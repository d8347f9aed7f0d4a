// Package isup reads a call from an ITU-T ISUP initial address message (IAM,
// Q.763).
//
// ISUP has no field for the eCall flag. Networks put it in the called number or
// the user-to-user information, so every call is non-emergency here, until a
// plan's numbering has looked at those.
package isup

import (
	"errors"

	"github.com/ecallctl/ecallctl/ecflags"
	isupformat "github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/setup"
)

// NotIAM is the anomaly of a message that sets up no call.
const NotIAM setup.Anomaly = "not-an-iam"

// truncated tells that the optional part runs past the end of the IAM. What came
// before it counts.
const truncated setup.Anomaly = "isup-truncated"

// locationNumber is the parameter of Q.763 3.30.
const locationNumber isupformat.Code = 0x3f

// Parse reads a message as sent on a signalling link, from its circuit
// identification code (CIC) on. It fails only if the mandatory part is broken.
// The call does not alias octets.
func Parse(octets []byte) (setup.Call, error) {
	_, body, err := isupformat.CutCIC(octets)
	if err != nil {
		return setup.Call{}, err
	}
	return ParseBody(body)
}

// ParseBody is [Parse] for a SIP-I body, which has no CIC (RFC 3204).
func ParseBody(body []byte) (setup.Call, error) {
	call := setup.Call{Source: setup.SourceISUP, Class: ecflags.NonEmergency}
	message, err := isupformat.Parse(body)
	if errors.Is(err, isupformat.ErrOptionalPart) {
		call.Note(truncated)
	} else if err != nil && !errors.Is(err, isupformat.ErrUnknownType) {
		return setup.Call{}, err
	}
	if message.Type != isupformat.IAM {
		call.Note(NotIAM)
		return call, nil
	}
	called, err := message.Called()
	if err != nil {
		return setup.Call{}, err
	}
	call.Called = called.Digits
	call.UserToUser = message.Parameter(isupformat.UserToUser)
	if value := message.Parameter(locationNumber); value != nil {
		location, _ := isupformat.ParseNumber(value) // One that is too short has no digits.
		call.LocationNumber = location.Digits
	}
	if calling, err := isupformat.ParseNumber(message.Parameter(isupformat.CallingNumber)); err == nil {
		call.Caller.Number = calling.String()
	}
	return call, nil
}
