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
	// passOrDiscard tells an exchange that does not know the parameter to pass
	// it on or else drop it, and never to release the call (Q.763 3.41).
	passOrDiscard = 0xd0
	lastOctet     = 0x80
	// isupAllTheWay is in octet 2 of the backward call indicators (Q.763 3.5).
	isupAllTheWay = 0x04
)

// ISUPOptions says how [ISUPEchoOff] signals.
type ISUPOptions struct {
	// Parameter adds the echo control information parameter, which only
	// exchanges with the enhanced procedure act on.
	Parameter bool
}

// ISUPEchoOff gives a copy of an ISUP message that claims an echo control device
// to be included already, so that exchanges add none (Q.764 2.7): bit E of an
// IAM, or bit N of an ACM, CON, CPG or ANM. A CPG or ANM without backward call
// indicators gets them. The message starts at its type, as in a SIP-I body.
//
// A message of another type is returned as it is, with signalled false.
func ISUPEchoOff(message []byte, options ISUPOptions) (changed []byte, signalled bool, err error) {
	m, err := isup.Parse(message)
	switch {
	case errors.Is(err, isup.ErrUnknownType):
		return message, false, nil
	case err != nil && !errors.Is(err, isup.ErrOptionalPart): // What precedes that fault is kept.
		return nil, false, fmt.Errorf("cannot signal echo control: %w", err)
	}
	if _, present := m.EchoDevice(); !present && (m.Type == isup.CPG || m.Type == isup.ANM) {
		m.SetParameter(isup.BackwardCallIndicators, []byte{0, isupAllTheWay})
	}
	if !m.IncludeEchoDevice() {
		return message, false, nil
	}
	if options.Parameter {
		m.SetParameter(isup.EchoControl, []byte{bothDevicesOff})
		m.SetParameter(isup.ParameterCompatibility, withInstruction(m.Parameter(isup.ParameterCompatibility)))
	}
	if changed, err = m.Append(nil); err != nil {
		return nil, false, fmt.Errorf("cannot signal echo control: %w", err)
	}
	return changed, true, nil
}

// withInstruction gives the parameter compatibility information with ours as
// the only instruction for the echo control parameter.
//
//	{code, instruction octets up to one with bit 8 set}..
func withInstruction(entries []byte) []byte {
	var kept []byte
	for len(entries) > 1 {
		last := slices.IndexFunc(entries[1:], func(octet byte) bool { return octet&lastOctet != 0 })
		if last < 0 {
			break
		}
		if isup.Code(entries[0]) != isup.EchoControl {
			kept = append(kept, entries[:last+2]...)
		}
		entries = entries[last+2:]
	}
	return append(kept, byte(isup.EchoControl), passOrDiscard)
}
