package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestDecode(t *testing.T) {
	for _, test := range []struct {
		encoding encoding.Encoding
		text     string
		hint     string
		inDoubt  bool
	}{
		{unicode.UTF8BOM, "Île", "", false},
		{unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "Île", "", false},
		{unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "Łódź", "", false},
		{utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "Łódź", "", false},
		{charmap.Windows1252, "Zürich, Île-de-France, Besançon", "", true},
		{charmap.Windows1252, "Trøndelag, Ærø", "", true},
		{charmap.Windows1250, "Śląskie, Łódź", "", true},
		{charmap.Windows1250, "Středočeský", "", true},
		{charmap.Windows1250, "Győr", "GYŐR", false},
		{charmap.Windows1251, "София, Пловдив", "", true},
		{charmap.Windows1253, "Αττική", "αττική", false},
		{charmap.Windows1254, "İzmir, Muğla, Çorum", "", true},
		{charmap.CodePage850, "München, Köln", "", true},
	} {
		want := "region\n" + test.text
		raw, _ := test.encoding.NewEncoder().String(want)
		got, err := Decode(raw, Hints{Words: []string{test.hint}})
		if err != nil || got.Content != want || (got.Guess != nil) != test.inDoubt || test.inDoubt && got.Guess.Line != 2 {
			t.Errorf("%s: got %q, guess %v, error %v", test.text, got.Content, got.Guess, err)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	for raw, want := range map[string]string{
		"süd\r\ns\xfcd":             "partly UTF-8, but line 2 is not",
		"north\nsouth\x00\x00":      "line 2 holds a NUL",
		"\x89PNG\r\n\x1a\n\x00\x00": "not text",
	} {
		if _, err := Decode(raw, Hints{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", raw, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add("\xff\xfea\x00\x00\xd8")
	f.Add("s\xfcd")
	f.Fuzz(func(t *testing.T, raw string) {
		if text, _ := Decode(raw, Hints{}); !utf8.ValidString(text.Content) {
			t.Errorf("%q is not UTF-8", text.Content)
		}
	})
}
