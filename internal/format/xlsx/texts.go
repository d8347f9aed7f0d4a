package xlsx

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// The limits of the shared texts.
const (
	maxTexts    = 4_000_000
	maxTextSize = 128 << 20
)

// sharedTexts holds the texts that cells refer to by number, end to end.
type sharedTexts struct {
	joined string
	ends   []uint32
}

func (t sharedTexts) at(index int) (string, bool) {
	switch {
	case index < 0 || index >= len(t.ends):
		return "", false
	case index == 0:
		return t.joined[:t.ends[0]], true
	}
	return t.joined[t.ends[index-1]:t.ends[index]], true
}

func readSharedTexts(parts *archive, name string) (sharedTexts, error) {
	var joined strings.Builder
	if found := parts.parts[name]; len(found) > 0 {
		// Growing would need the memory twice. Pages that stay unused cost nothing.
		joined.Grow(int(min(found[0].UncompressedSize64, parts.room, maxTextSize)))
	}
	var ends []uint32
	var text []byte
	err := parts.scan(name, func(s *scanner) error {
		if !s.is("si") {
			return nil
		}
		text = s.appendRuns(text[:0])
		if len(ends) == maxTexts || joined.Len()+len(text) > maxTextSize {
			return fmt.Errorf("has more than %d shared texts, or more than %d MiB of them", maxTexts, maxTextSize>>20)
		}
		joined.Write(text)
		ends = append(ends, uint32(joined.Len()))
		return nil
	})
	return sharedTexts{joined.String(), ends}, err
}

// appendRuns reads a text that may be in several fonts, but not the phonetic
// reading that Japanese Excel adds.
func (s *scanner) appendRuns(text []byte) []byte {
	for depth := s.depth; s.nextChild(depth); {
		if s.is("t") && !s.within("rPh") {
			text = s.appendText(text)
		}
	}
	return cleanText(text)
}

// escapedCharacter is how a workbook writes a character that XML forbids
// (ECMA-376 part 1, 22.9.2.19).
var escapedCharacter = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func cleanText(text []byte) []byte {
	if bytes.Contains(text, []byte("_x")) {
		text = escapedCharacter.ReplaceAllFunc(text, func(escaped []byte) []byte {
			code, _ := strconv.ParseUint(string(escaped[2:6]), 16, 16)
			return utf8.AppendRune(nil, rune(code))
		})
	}
	if !utf8.Valid(text) {
		text = bytes.ToValidUTF8(text, []byte("\ufffd"))
	}
	return text
}
