package isup

import (
	"bytes"
	"cmp"
	"errors"
	"strings"
)

// errOtherLayout is what an ANSI IAM comes to: its called number and optional part
// can be found, but its user service information lies between ITU-T's parts.
var errOtherLayout = errors.New("the ISUP message is not laid out as in ITU-T Q.763")

// Edit gives a copy of a message as change leaves it. It refuses a message that it
// cannot read to its end, since writing that back would lose something. If change
// only alters octets in place, all others stay as they were.
func Edit(octets []byte, change func(*Message) error) ([]byte, error) {
	inPlace := bytes.Clone(octets)
	m, read, err := parse(inPlace)
	if err != nil {
		return nil, err
	}
	if read.used != read.end {
		return nil, errOtherLayout
	}
	if err := change(&m); err != nil {
		return nil, err
	}
	rebuilt, err := m.Append(nil)
	if err != nil {
		return nil, err
	}
	if altered, _, err := parse(inPlace); err == nil {
		if same, err := altered.Append(nil); err == nil && bytes.Equal(same, rebuilt) {
			return inPlace, nil
		}
	}
	return append(rebuilt, octets[read.end:]...), nil
}

// Variant is how much of a SIP-I body's ISUP this package knows.
type Variant int

// The variants.
const (
	// Foreign is ANSI, TTC, or a national variant that names no base.
	Foreign Variant = iota
	// ITU88 has ITU-T's layout, but no compatibility procedure, so it must get no
	// parameter that it does not know.
	ITU88
	// ITU92 is ITU-T's or ETSI's ISUP from 1992 on.
	ITU92
)

// VariantOf reads the parameters of the media type (RFC 3204 section 3.1). With
// neither, only the message's layout can tell, and ITU92 is assumed.
func VariantOf(version, base string) Variant {
	name := strings.ToLower(cmp.Or(base, version, "itu-t92+"))
	switch {
	case name == "itu-t88" || name == "etsi121":
		return ITU88
	case strings.HasPrefix(name, "itu") || strings.HasPrefix(name, "etsi"):
		return ITU92
	}
	return Foreign
}
