// Package textfile turns a text file, as an editor or a spreadsheet saved it,
// into UTF-8.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\ufeff"

// Hints help with a file that is not Unicode, and so does not say what it is.
type Hints struct {
	// CodePage, unless zero, is taken without guessing.
	CodePage CodePage
	// Words are expected in the file. A code page that yields them is preferred.
	Words []string
}

// Text is a decoded file.
type Text struct {
	// Content has no byte-order mark. It aliases a file that was UTF-8 already.
	Content string
	// Guess is set if the code page was guessed, and the hints do not confirm it.
	Guess *Guess
}

// Guess tells how a file that is not Unicode was read.
type Guess struct {
	CodePage string
	// Word is the first word that is in doubt, and Line where it is.
	Word string
	Line int
}

// Decode reads UTF-8, UTF-16 and UTF-32, with or without a byte-order mark,
// and the code pages of Europe.
func Decode(raw string, hints Hints) (Text, error) {
	var text Text
	var err error
	switch wide := wideEncoding(raw); {
	case wide != nil:
		text.Content, err = wide.NewDecoder().String(raw)
	case utf8.ValidString(raw):
		text.Content = raw
	case isBinary(raw):
		return Text{}, errBinary
	case hints.CodePage.charmap != nil:
		text.Content, err = hints.CodePage.charmap.NewDecoder().String(strings.TrimPrefix(raw, byteOrderMark))
	default:
		text, err = guess(raw, hints.Words)
	}
	if err != nil {
		return Text{}, err
	}
	// DOS ends a file with Ctrl-Z, and tools that add a mark may add a second.
	text.Content = strings.TrimRight(strings.TrimLeft(text.Content, byteOrderMark), "\x1a")
	if at := strings.IndexByte(text.Content, 0); at >= 0 {
		return Text{}, fmt.Errorf("line %d holds a NUL byte, so the file is damaged or not text", Line(text.Content, at))
	}
	return text, nil
}

// NewReader drops a stream's byte-order mark, and turns UTF-16 that has one, as
// PowerShell writes it, into UTF-8. Any other bytes pass unchanged.
func NewReader(r io.Reader) io.Reader {
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop))
}

// ErrMixed is the error for a file in UTF-8 that holds bytes of another encoding.
var ErrMixed = errors.New("the file is partly UTF-8")

var errBinary = errors.New("the file is not text")

func isBinary(raw string) bool {
	return strings.ContainsAny(raw[:min(len(raw), 4096)], "\x00\x01\x02\x03\x04\x05\x06")
}

// wideEncoding recognises UTF-16 and UTF-32 by their marks, or by the zero
// bytes in their Latin letters.
func wideEncoding(raw string) encoding.Encoding {
	head := raw[:min(len(raw), 256)]
	var zeros [2]int
	for i := range len(head) {
		if head[i] == 0 {
			zeros[i%2]++
		}
	}
	switch many := len(head) / 8; {
	case strings.HasPrefix(raw, "\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(raw, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case strings.HasPrefix(raw, "\xff\xfe"), zeros[1] > many && zeros[0] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case strings.HasPrefix(raw, "\xfe\xff"), zeros[0] > many && zeros[1] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Line gives the line, from 1, of a byte offset.
func Line(text string, offset int) int {
	return 1 + LineEnds(text[:min(offset, len(text))])
}

// LineEnds counts line ends, be they LF, CR LF or CR.
func LineEnds(text string) int {
	return strings.Count(text, "\n") + strings.Count(text, "\r") - strings.Count(text, "\r\n")
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// WithLF ends every line with LF.
func WithLF(text string) string { return lineEnds.Replace(text) }
