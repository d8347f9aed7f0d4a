package callinput

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"
)

func isSeparator(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(":,-", r) }

// prefixes gives each way of marking a number as hexadecimal one form.
var prefixes = strings.NewReplacer("0X", "0x", `\x`, " 0x")

// ParseHex reads bytes as tools print them: with or without white space,
// colons, commas, hyphens, 0x and \x.
func ParseHex(text string) ([]byte, error) {
	var digits strings.Builder
	for group := range strings.FieldsFuncSeq(prefixes.Replace(text), isSeparator) {
		group, prefixed := strings.CutPrefix(group, "0x")
		if prefixed && len(group) == 1 { // 0x3 is a whole byte.
			group = "0" + group
		}
		for _, r := range group {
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
