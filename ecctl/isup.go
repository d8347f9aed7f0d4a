package ecctl

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/isup"
)

const (
	// bothDevicesOff claims that both devices are included, and asks that both
	// be deactivated (Q.763 3.19).
	bothDevicesOff = 0xaa
	// passOrDiscard tells an exchange that does not know the parameter to pass it
	// on, and where it cannot, to drop it (Q.763 3.41). Bits B, D and E, which would
	// release the call or discard the message or the parameter at once, are 0.
	passOrDiscard = lastOctet | 0x40
	lastOctet     = 0x80
	// maxISUPSize is what a signalling link's 272 octets leave after the routing label
	// and the CIC. No parameter is added beyond it.
	maxISUPSize = 272 - 4 - 2
)

// ISUPOptions says how [ISUPEchoOff] signals.
type ISUPOptions struct {
	// Parameter adds the echo control information parameter, which only
	// exchanges with the enhanced procedure act on.
	Parameter bool
	// Backward holds the backward call indicators that were last sent in this
	// call, such as the two octets after an ACM's type. A CPG or ANM that has none
	// repeats them. While they are zero it gains none, since any others would
	// change what the caller's exchange knows of charging and interworking.
	Backward [2]byte
}

// ISUPEchoOff gives a copy of an ITU-T ISUP message that claims an echo control
// device to be included already, so that exchanges add none (Q.764 2.7): bit E of
// an IAM, or bit N of an ACM, CON, CPG or ANM. The message starts at its type, as
// in a SIP-I body.
//
// A message with no place for the bit is returned as it is, with signalled false.
// One that cannot be read to its end, as happens with other variants of ISUP, is
// an error, and should be passed on untouched.
func ISUPEchoOff(message []byte, options ISUPOptions) (changed []byte, signalled bool, err error) {
	changed, err = isup.Edit(message, func(m *isup.Message) error {
		mayRepeat := (m.Type == isup.CPG || m.Type == isup.ANM) && options.Backward != [2]byte{}
		if mayRepeat && m.Parameter(isup.BackwardCallIndicators) == nil {
			m.SetParameter(isup.BackwardCallIndicators, options.Backward[:])
		}
		signalled = m.IncludeEchoDevice()
		if signalled && options.Parameter {
			addEchoControl(m)
		}
		return nil
	})
	switch {
	case len(changed) > max(len(message), maxISUPSize):
		return ISUPEchoOff(message, ISUPOptions{})
	case err != nil && !errors.Is(err, isup.ErrUnknownType):
		return nil, false, fmt.Errorf("cannot signal echo control: %w", err)
	case !signalled:
		return message, false, nil
	}
	return changed, true, nil
}

// addEchoControl adds the parameter and its compatibility instruction. If the
// sender's own instructions cannot be read, it adds neither.
//
//	{code, instruction octets up to one with bit 8 set}..
func addEchoControl(m *isup.Message) {
	var kept []byte
	for entries := m.Parameter(isup.ParameterCompatibility); len(entries) > 0; {
		last := slices.IndexFunc(entries[1:], func(octet byte) bool { return octet&lastOctet != 0 })
		if last < 0 {
			return
		}
		entry := entries[:1+last+1]
		if isup.Code(entry[0]) != isup.EchoControl {
			kept = append(kept, entry...)
		}
		entries = entries[len(entry):]
	}
	m.SetParameter(isup.EchoControl, []byte{bothDevicesOff})
	m.SetParameter(isup.ParameterCompatibility, append(kept, byte(isup.EchoControl), passOrDiscard))
}
