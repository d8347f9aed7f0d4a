package xlsx

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"html"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/ianaindex"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

// The limits of a part's XML.
const (
	// maxItem bounds the bytes of a tag, of a text, and of a row with the texts that it shows.
	maxItem    = 4 << 20
	maxNesting = 32
)

var (
	errLargeItem = fmt.Errorf("has a row, text or tag of more than %d MiB", maxItem>>20)
	errBrokenXML = errors.New("breaks off, or is not XML")
)

// scanner splits XML into tags and text. Unlike encoding/xml it allocates nothing
// for a token, which is most of the work with a large sheet. It knows no DTD.
type scanner struct {
	tokens *bufio.Scanner
	// name is that of the last tag without its prefix. It and attributes are valid
	// until the next token.
	name, attributes []byte
	// depth counts the open elements, and open holds their names.
	depth int
	open  [maxNesting][]byte
	// isEmpty is set between the start and the end of an element such as <c/>.
	isEmpty bool
	err     error
}

type token int

const (
	endOfPart token = iota
	startTag
	endTag
	characters
	other
)

var declaredEncoding = regexp.MustCompile(`^<\?xml[^>]*encoding\s*=\s*["']([\w-]+)`)

// openPart gives a part's XML in UTF-8.
func openPart(part *zip.File) (io.Reader, io.Closer, error) {
	packed, err := part.Open()
	if err != nil {
		return nil, nil, fmt.Errorf("cannot be unpacked: %w", err)
	}
	content := bufio.NewReader(packed)
	head, _ := content.Peek(256) // A failure comes again with the next read.
	if len(head) > 0 && head[0] != '<' {
		return textfile.NewReader(content), packed, nil
	}
	if label := declaredEncoding.FindSubmatch(head); label != nil && !bytes.HasPrefix(bytes.ToLower(label[1]), []byte("utf")) {
		if encoding, _ := ianaindex.IANA.Encoding(string(label[1])); encoding != nil {
			return encoding.NewDecoder().Reader(content), packed, nil
		}
	}
	return content, packed, nil
}

// scanPart calls visit for each start tag, until that fails.
func scanPart(part *zip.File, visit func(*scanner) error) error {
	content, closer, err := openPart(part)
	if err != nil {
		return err
	}
	defer closer.Close()
	s := &scanner{tokens: bufio.NewScanner(content)}
	s.tokens.Buffer(make([]byte, min(part.UncompressedSize64+1, 64<<10)), maxItem)
	s.tokens.Split(splitXML)
	for s.nextChild(0) {
		if err := visit(s); err != nil {
			return err
		}
	}
	return s.err
}

const sectionStart, sectionEnd = "<![CDATA[", "]]>"

// splitXML is a [bufio.SplitFunc] that gives a tag, a comment or a run of text.
func splitXML(data []byte, atEOF bool) (int, []byte, error) {
	var size int
	switch {
	case len(data) == 0:
		return 0, nil, nil
	case data[0] != '<':
		size = bytes.IndexByte(data, '<')
		if size < 0 && atEOF {
			size = len(data)
		}
	case len(data) < 2 || data[1] != '!':
		size = tagSize(data)
	case bytes.HasPrefix(data, []byte("<!--")):
		size = sizeThrough(data, "-->")
	case bytes.HasPrefix(data, []byte(sectionStart)):
		size = sizeThrough(data, sectionEnd)
	default:
		size = tagSize(data)
	}
	switch {
	case size > 0:
		return size, data[:size], nil
	case atEOF:
		return 0, nil, errBrokenXML
	}
	return 0, nil, nil
}

func sizeThrough(data []byte, end string) int {
	if at := bytes.Index(data, []byte(end)); at >= 0 {
		return at + len(end)
	}
	return 0
}

// tagSize gives 0 for a tag that is not whole yet. A ">" may stand within quotes.
func tagSize(data []byte) int {
	var quote byte
	for i, b := range data {
		switch {
		case b == quote:
			quote = 0
		case quote != 0:
		case b == '>':
			return i + 1
		case b == '"' || b == '\'':
			quote = b
		}
	}
	return 0
}

func (s *scanner) next() token {
	if s.isEmpty {
		s.isEmpty = false
		s.depth--
		return endTag
	}
	if s.err != nil {
		return endOfPart
	}
	if !s.tokens.Scan() {
		return s.stop(s.tokens.Err())
	}
	raw := s.tokens.Bytes()
	switch {
	case raw[0] != '<':
		return characters
	case raw[1] == '!' && bytes.HasPrefix(raw, []byte(sectionStart)):
		return characters
	case raw[1] == '!' || raw[1] == '?':
		return other
	case raw[1] == '/':
		s.splitTag(raw[2 : len(raw)-1])
		if s.depth == 0 || !bytes.Equal(s.name, s.open[s.depth-1]) {
			return s.stop(errBrokenXML)
		}
		s.depth--
		return endTag
	}
	return s.start(raw[1 : len(raw)-1])
}

func (s *scanner) start(tag []byte) token {
	tag, isEmpty := bytes.CutSuffix(tag, []byte("/"))
	s.splitTag(tag)
	switch {
	case len(s.name) == 0 || len(s.name) > maxName || tag[0] == '<':
		return s.stop(errBrokenXML)
	case s.depth == maxNesting:
		return s.stop(fmt.Errorf("has XML that is more than %d deep", maxNesting))
	}
	s.open[s.depth] = append(s.open[s.depth][:0], s.name...)
	s.depth++
	s.isEmpty = isEmpty
	return startTag
}

func (s *scanner) stop(err error) token {
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		s.err = errLargeItem
	case err == nil && s.depth > 0:
		s.err = errBrokenXML
	default:
		s.err = err
	}
	return endOfPart
}

func (s *scanner) splitTag(tag []byte) {
	start, end := 0, 0
	for ; end < len(tag) && tag[end] > ' '; end++ {
		if tag[end] == ':' {
			start = end + 1
		}
	}
	s.name, s.attributes = tag[start:end], tag[end:]
}

// nextChild moves to the next start tag within the element that is open at a
// depth, however far down. It reports false at that element's end.
func (s *scanner) nextChild(depth int) bool {
	for {
		switch s.next() {
		case startTag:
			return true
		case endOfPart:
			return false
		case endTag:
			if s.depth < depth {
				return false
			}
		case characters, other:
		}
	}
}

func (s *scanner) is(name string) bool { return string(s.name) == name }

// within reports whether the last start tag's parent has a name.
func (s *scanner) within(name string) bool { return s.depth > 1 && string(s.open[s.depth-2]) == name }

// cutAttribute gives the first attribute's name without its prefix, and its value
// as written. The name is empty if there is none.
func cutAttribute(attributes []byte) (name, value, rest []byte) {
	start, end := 0, 0
	for i, b := range attributes {
		switch {
		case b == '"' || b == '\'':
			value, rest, _ = bytes.Cut(attributes[i+1:], attributes[i:i+1])
			return attributes[min(start, end):end], value, rest
		case b == ':' || b <= ' ' && end <= start:
			start = i + 1
		case b > ' ' && b != '=':
			end = i + 1
		}
	}
	return nil, nil, nil
}

func (s *scanner) attribute(wanted string) []byte {
	for name, value, rest := cutAttribute(s.attributes); len(name) > 0; name, value, rest = cutAttribute(rest) {
		if string(name) == wanted {
			return value
		}
	}
	return nil
}

func (s *scanner) attributeText(name string) string {
	value := s.attribute(name)
	return strings.ToValidUTF8(html.UnescapeString(string(value[:min(len(value), maxName)])), "\ufffd")
}

// appendText reads to the end of the element that has just started, which may
// hold nothing but text.
func (s *scanner) appendText(text []byte) []byte {
	for {
		switch s.next() {
		case characters:
			text = appendCharacters(text, s.tokens.Bytes())
			if len(text) > maxItem {
				s.stop(errLargeItem)
			}
		case startTag:
			s.stop(errMisplaced)
		case endTag, endOfPart:
			return text
		case other:
		}
	}
}

func appendCharacters(text, raw []byte) []byte {
	switch {
	case raw[0] == '<':
		return append(text, raw[len(sectionStart):len(raw)-len(sectionEnd)]...)
	case bytes.IndexByte(raw, '&') >= 0:
		return append(text, html.UnescapeString(string(raw))...)
	}
	return append(text, raw...)
}
