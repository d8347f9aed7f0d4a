package invite

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"
)

// scanXML takes any document, and as much of a damaged one as it can.
func scanXML(document []byte, c *shapeCollector) error {
	decoder := xml.NewDecoder(bytes.NewReader(document))
	decoder.Strict = false
	// Numbers and element names are ASCII in any encoding that could be declared.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	for depth := 0; ; {
		token, err := decoder.RawToken()
		switch {
		case errors.Is(err, io.EOF) && depth <= 0:
			return nil
		case err != nil:
			return err
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth++
			c.start(token.Name.Local)
			for _, attribute := range token.Attr {
				c.attribute(attribute.Name.Local, attribute.Value)
			}
		case xml.CharData:
			c.text = append(c.text, token...)
		case xml.EndElement:
			depth--
			c.end(token.Name.Local)
		}
	}
}

// scanPlainXML takes the usual document: ASCII tags and text, with no entity, comment
// or fault. It reports false for any other. For such a call encoding/xml would cost as
// much as all the rest of routing it.
func scanPlainXML(rest string, c *shapeCollector) (plain bool) {
	for _, b := range []byte(rest) {
		if b > '~' || b == '&' || b < ' ' && b != '\t' && b != '\r' && b != '\n' {
			return false
		}
	}
	if declared, found := strings.CutPrefix(rest, `<?xml version="1.0"`); found {
		if _, rest, found = strings.Cut(declared, "?>"); !found {
			return false
		}
	}
	for depth := 0; ; {
		text, tag, more := strings.Cut(rest, "<")
		if strings.IndexByte(text, '>') >= 0 || !more {
			return !more && depth == 0 && strings.TrimSpace(text) == ""
		}
		c.text = append(c.text, text...)
		if tag, rest, more = strings.Cut(tag, ">"); !more {
			return false
		}
		deeper, plain := scanTag(tag, c)
		if !plain {
			return false
		}
		depth += deeper
	}
}

// scanTag takes what stands between a tag's angle brackets.
func scanTag(tag string, c *shapeCollector) (deeper int, plain bool) {
	tag, isEnd := strings.CutPrefix(tag, "/")
	element, rest := cutLocalName(tag)
	if isEnd {
		c.end(element)
		return -1, element != "" && rest == ""
	}
	c.start(element)
	for element != "" {
		rest = strings.TrimSpace(rest)
		switch rest {
		case "":
			return 1, true
		case "/":
			c.end(element)
			return 0, strings.HasSuffix(tag, "/")
		}
		name, quoted := cutLocalName(rest)
		quoted, opened := strings.CutPrefix(quoted, `="`)
		value, after, closed := strings.Cut(quoted, `"`)
		if name == "" || !opened || !closed || strings.IndexByte(value, '<') >= 0 || strings.IndexByte(value, '\r') >= 0 {
			break
		}
		c.attribute(name, value)
		rest = after
	}
	return 0, false
}

// cutLocalName takes a name off text, and gives it without its prefix, or "".
func cutLocalName(text string) (local, rest string) {
	start := 0
	for i, b := range []byte(text) {
		isLetter := b|0x20 >= 'a' && b|0x20 <= 'z'
		switch {
		case isLetter, i > start && (b == '-' || b >= '0' && b <= '9'):
		case b == ':' && start == 0 && i > 0:
			start = i + 1
		default:
			return text[start:i], text[i:]
		}
	}
	return text[start:], ""
}
