package callinput

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"
)

// ParseHex reads bytes as tools print them: with or without white space,
// colons and 0x.
func ParseHex(text string) ([]byte, error) {
	var digits strings.Builder
	for group := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || r == ':' || r == ',' }) {
		for _, r := range strings.TrimPrefix(strings.TrimPrefix(group, "0x"), "0X") {
			if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
				return nil, fmt.Errorf("%q after %d hex digits is not one: use 0 to 9 and A to F", r, digits.Len())
			}
			digits.WriteRune(r)
		}
	}
	if digits.Len()%2 != 0 {
		return nil, fmt.Errorf("there are %d hex digits, but each byte takes two: is one missing?", digits.Len())
	}
	return hex.DecodeString(digits.String())
}
