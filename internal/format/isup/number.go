package isup

import (
	"errors"
	"fmt"
	"strings"
)

// The natures of address that say how a number is to be read (Q.763 3.9).
const (
	National      = 3
	International = 4
)

const (
	oddDigits = 0x80
	planE164  = 0x10
	// networkProvided is the screening indicator of a calling number.
	networkProvided = 0x03
	signals         = "0123456789ABCDEF"
)

// Number is a called or calling party number (Q.763 3.9 and 3.10).
//
//	odd, nature of address | indicators | digit 2, digit 1 | ...
type Number struct {
	Nature byte
	// Indicators holds the numbering plan, and presentation and screening.
	Indicators byte
	// Digits are upper-case hexadecimal. A final "F" ends the dialling.
	Digits string
}

// ParseNumber reads the value of a number parameter.
func ParseNumber(value []byte) (Number, error) {
	if len(value) < 2 {
		return Number{}, fmt.Errorf("an ISUP number needs 2 octets before its digits, and this has %d", len(value))
	}
	digits := make([]byte, 0, 32)
	for _, pair := range value[2:] {
		digits = append(digits, signals[pair&0x0f], signals[pair>>4])
	}
	if value[0]&oddDigits != 0 && len(digits) > 0 {
		digits = digits[:len(digits)-1]
	}
	return Number{Nature: value[0] &^ oddDigits, Indicators: value[1], Digits: string(digits)}, nil
}

// Append appends the value of a number parameter.
func (n Number) Append(dst []byte) ([]byte, error) {
	first := n.Nature
	if len(n.Digits)%2 == 1 {
		first |= oddDigits
	}
	dst = append(dst, first, n.Indicators)
	for i, digit := range strings.ToUpper(n.Digits) {
		signal := strings.IndexRune(signals, digit)
		switch {
		case signal < 0:
			return nil, fmt.Errorf("the number %q cannot be sent in ISUP, which has only 0-9 and A-F", n.Digits)
		case i%2 == 0:
			dst = append(dst, byte(signal))
		default:
			dst[len(dst)-1] |= byte(signal) << 4
		}
	}
	return dst, nil
}

// String gives the digits, after a "+" if the number is international.
func (n Number) String() string {
	if n.Nature == International && n.Digits != "" {
		return "+" + n.Digits
	}
	return n.Digits
}

// withText gives n the digits of text, which is international after a "+".
func (n Number) withText(text string) Number {
	digits, international := strings.CutPrefix(text, "+")
	n.Digits = digits
	if international {
		n.Nature = International
	} else if n.Nature == International {
		n.Nature = National
	}
	return n
}

// Called gives the called party number of an IAM.
func (m Message) Called() (Number, error) {
	if m.Type != IAM || len(m.Variable) == 0 {
		return Number{}, errors.New("only an IAM has a called number")
	}
	return ParseNumber(m.Variable[0])
}

// SetCalled replaces the called number of an IAM, which is international after
// a "+". If the old number ended the dialling with "F", so does the new one.
func (m *Message) SetCalled(text string) error {
	old, err := m.Called()
	if err != nil {
		return err
	}
	number := old.withText(strings.ToUpper(text))
	if strings.HasSuffix(old.Digits, "F") && !strings.HasSuffix(number.Digits, "F") {
		number.Digits += "F"
	}
	value, err := number.Append(nil)
	if err != nil {
		return err
	}
	m.Variable[0] = value
	return nil
}

// NewIAM builds the IAM of an ordinary subscriber's speech call, with no echo
// control device included. The calling number may be empty.
func NewIAM(called, calling string) (Message, error) {
	m := Message{
		Type: IAM,
		// Nature of connection; ISUP all the way, ISDN access; ordinary caller; speech.
		Fixed:    []byte{0x00, 0x20, 0x01, 0x0a, 0x00},
		Variable: [][]byte{{National, planE164}},
	}
	if err := m.SetCalled(called); err != nil {
		return Message{}, err
	}
	if calling != "" {
		value, err := Number{Nature: National, Indicators: planE164 | networkProvided}.withText(calling).Append(nil)
		if err != nil {
			return Message{}, err
		}
		m.SetParameter(CallingNumber, value)
	}
	return m, nil
}
