package sip

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
)

// Media types of the parts that emergency calls carry.
const (
	TypeSDP     = "application/sdp"
	TypeISUP    = "application/ISUP"
	TypePIDF    = "application/pidf+xml"
	TypeMSD     = "application/EmergencyCallData.eCall.MSD"
	TypeControl = "application/EmergencyCallData.Control+xml"
)

// Limits on a multipart body. What lies beyond them is not looked at.
const (
	MaxParts   = 256
	MaxNesting = 8
)

// Part is a body, or a piece of a multipart body that is no multipart itself.
type Part struct {
	// Type is the media type without parameters, as written.
	Type string
	// ID is the Content-ID without angle brackets.
	ID string
	// Encoding is the Content-Transfer-Encoding, as written.
	Encoding string
	// Headers are the part's own, or the message's if the body is no multipart.
	Headers Headers
	// Raw is the content before transfer decoding: body[Start:End].
	Raw        []byte
	Start, End int
}

// Is reports whether the part has this media type, in any letter case.
func (p Part) Is(mediaType string) bool { return strings.EqualFold(p.Type, mediaType) }

// Content undoes the transfer encoding. The result may alias the body.
func (p Part) Content() ([]byte, error) {
	if !p.isBase64() {
		return p.Raw, nil
	}
	text := bytes.TrimRight(bytes.Join(bytes.Fields(p.Raw), nil), "=")
	content, err := base64.RawStdEncoding.AppendDecode(nil, text)
	if err != nil {
		return nil, fmt.Errorf("the %q part: %w", p.Type, err)
	}
	return content, nil
}

// Replace gives a copy of the body in which this part holds new content, in the
// part's transfer encoding. Every other byte stays as it was. The offsets of
// later parts do not hold for the copy.
func (p Part) Replace(body, content []byte) []byte {
	if p.isBase64() {
		content = base64.StdEncoding.AppendEncode(nil, content)
	}
	return slices.Concat(body[:p.Start], content, body[p.End:])
}

func (p Part) isBase64() bool { return strings.EqualFold(p.Encoding, "base64") }

// Parts lists the parts of a body in order, with nested multiparts flattened.
type Parts []Part

// Find gives the first part of a media type.
func (ps Parts) Find(mediaType string) (Part, bool) {
	return ps.find(func(p Part) bool { return p.Is(mediaType) })
}

// Resolve gives the part that a "cid:" URL names (RFC 2392).
func (ps Parts) Resolve(url string) (Part, bool) {
	written, isCID := CutPrefixFold(url, "cid:")
	id := Unescape(written)
	return ps.find(func(p Part) bool { return isCID && p.ID != "" && (p.ID == id || p.ID == written) })
}

// Block finds a data block (RFC 7852): the part of that media type to which a
// Call-Info header points, or failing that the first of the type.
func (ps Parts) Block(headers Headers, mediaType string) (Part, bool) {
	for info := range headers.List("Call-Info") {
		if part, found := ps.Resolve(URIOf(info)); found && part.Is(mediaType) {
			return part, true
		}
	}
	return ps.Find(mediaType)
}

func (ps Parts) find(matches func(Part) bool) (Part, bool) {
	if at := slices.IndexFunc(ps, matches); at >= 0 {
		return ps[at], true
	}
	return Part{}, false
}

// Parts splits the message's body; see [SplitBody].
func (m *Message) Parts() (parts Parts, intact bool) { return SplitBody(m.Headers, m.Body) }

// SplitBody splits a body as the Content-Type among the headers says. A body
// that is no multipart is its own only part. If the structure is broken, cut or
// beyond the limits, intact is false and parts holds all that could be found.
func SplitBody(headers Headers, body []byte) (parts Parts, intact bool) {
	if len(body) == 0 {
		return nil, true
	}
	s := splitter{body: body}
	s.add(headers, 0, len(body), 0)
	return s.parts, !s.broken
}

// splitter is written by hand because mime/multipart hides offsets, refuses an
// unquoted boundary with "=", and drops a last part that is not closed.
type splitter struct {
	body   []byte
	parts  Parts
	broken bool
}

func (s *splitter) add(headers Headers, start, end, depth int) {
	mediaType, params := Cut(headers.Get("Content-Type"), ';')
	_, isMultipart := CutPrefixFold(mediaType, "multipart/")
	switch {
	case len(s.parts) == MaxParts, isMultipart && depth == MaxNesting:
		s.broken = true
	case isMultipart:
		boundary, _ := Param(params, "boundary")
		s.addMultipart(trim(boundary), start, end, depth+1)
	default:
		s.parts = append(s.parts, Part{
			Type:     mediaType,
			ID:       strings.Trim(headers.Get("Content-ID"), "<> \t"),
			Encoding: headers.Get("Content-Transfer-Encoding"),
			Headers:  headers,
			Raw:      s.body[start:end:end], Start: start, End: end,
		})
	}
}

func (s *splitter) addMultipart(boundary string, start, end, depth int) {
	body := s.body[:end]
	open, found := findDelimiter(body, start, boundary)
	if !found {
		s.broken = true
		if open, boundary, found = guessDelimiter(body, start); !found {
			return
		}
	}
	for !open.last {
		next, found := findDelimiter(body, open.end, boundary)
		if !found {
			s.broken = true
			s.addPart(open.end, end, depth)
			return
		}
		// One line end belongs to the delimiter (RFC 2046 section 5.1.1). Where
		// lines end in LF alone, a CR before it is the content's last byte.
		content := bytes.TrimSuffix(body[open.end:next.start], []byte("\n"))
		if bytes.HasSuffix(body[:open.end], []byte("\r\n")) {
			content = bytes.TrimSuffix(content, []byte("\r"))
		}
		s.addPart(open.end, open.end+len(content), depth)
		open = next
	}
}

func (s *splitter) addPart(start, end, depth int) {
	if start == end {
		return
	}
	size, _ := headSize(s.body[start:end])
	headers, _ := appendHeaders(make(Headers, 0, 4), string(s.body[start:start+size]))
	s.add(headers, start+size, end, depth)
}

// delimiter is a boundary line, from its dashes to after its line end.
type delimiter struct {
	start, end int
	last       bool
}

// findDelimiter looks from the start of a line for the next boundary line.
func findDelimiter(body []byte, from int, boundary string) (delimiter, bool) {
	if boundary == "" {
		return delimiter{}, false
	}
	dashed := []byte("--" + boundary)
	for line := range bytes.Lines(body[from:]) {
		if rest, found := bytes.CutPrefix(line, dashed); found {
			rest, last := bytes.CutPrefix(rest, []byte("--"))
			if len(bytes.TrimSpace(rest)) == 0 {
				return delimiter{from, from + len(line), last}, true
			}
		}
		from += len(line)
	}
	return delimiter{}, false
}

// guessDelimiter takes the first line that begins with two dashes, for a body
// whose Content-Type names no boundary or the wrong one.
func guessDelimiter(body []byte, from int) (d delimiter, boundary string, found bool) {
	for line := range bytes.Lines(body[from:]) {
		if rest, dashed := bytes.CutPrefix(bytes.TrimSpace(line), []byte("--")); dashed {
			return delimiter{start: from, end: from + len(line)}, string(rest), true
		}
		from += len(line)
	}
	return delimiter{}, "", false
}
