package sip

import (
	"crypto/rand"
	"slices"
	"strings"
)

// Content is what a message carries beyond its dialog's headers.
type Content struct {
	Headers Headers
	Parts   []Part
}

// With gives the headers and parts of both.
func (c Content) With(more Content) Content {
	return Content{slices.Concat(c.Headers, more.Headers), slices.Concat(c.Parts, more.Parts)}
}

// AddTo completes a message.
func (c Content) AddTo(m *Message) {
	m.Headers = append(m.Headers, c.Headers...)
	m.SetParts(c.Parts...)
}

// NewPart makes a part for [Message.SetParts]. The Content-ID, which is given
// without angle brackets, and the disposition may be empty.
func NewPart(contentType, id, disposition string, content []byte) Part {
	part := Part{ID: id, Headers: Headers{{"Content-Type", contentType}}, Raw: content}
	part.Type, _ = Cut(contentType, ';')
	if id != "" {
		part.Headers.Add("Content-ID", "<"+id+">")
	}
	if disposition != "" {
		part.Headers.Add("Content-Disposition", disposition)
	}
	return part
}

// SDPPart wraps a session description.
func SDPPart(description []byte) Part { return NewPart(TypeSDP, "", "", description) }

// ISUPPart wraps an ISUP message without its CIC for SIP-I (RFC 3204).
func ISUPPart(octets []byte) Part {
	return NewPart(TypeISUP+";version=itu-t92+", "", "signal;handling=optional", octets)
}

// SetParts replaces the body by parts, which may be new or come from any message.
// Only a session description stands alone: a data block is always inside a
// multipart (RFC 8147 section 6).
func (m *Message) SetParts(parts ...Part) {
	var body []byte
	var contentType string
	if len(parts) == 1 && parts[0].Is(TypeSDP) {
		body, _ = parts[0].Content() // A part that cannot be decoded is as good as none.
		contentType = TypeSDP
	} else if len(parts) > 0 {
		boundary := rand.Text()[:16]
		for _, part := range parts {
			body = part.appendTo(appendAll(body, "--", boundary, "\r\n"))
		}
		body, contentType = appendAll(body, "--", boundary, "--\r\n"), "multipart/mixed;boundary="+boundary
	}

	// These headers described a body that was its own only part.
	if len(m.Body) > 0 && !m.IsMultipart() {
		m.Headers = slices.DeleteFunc(slices.Clone(m.Headers), describesPart)
	}
	m.Headers.Remove("Content-Type")
	m.Body = body
	if contentType != "" {
		m.Headers.Add("Content-Type", contentType)
	}
}

// IsMultipart reports whether the body is of a multipart type.
func (m *Message) IsMultipart() bool {
	_, is := CutPrefixFold(m.Headers.Get("Content-Type"), "multipart/")
	return is
}

// SessionDescription gives the message's SDP, or nil.
func (m *Message) SessionDescription() []byte {
	parts, _ := m.Parts()
	part, _ := parts.Find(TypeSDP)
	description, _ := part.Content() // A part that cannot be decoded is as good as none.
	return description
}

func (p Part) appendTo(body []byte) []byte {
	for _, h := range p.Headers {
		if describesPart(h) {
			body = appendAll(body, h.Name, ": ", h.Value, "\r\n")
		}
	}
	return append(append(append(body, "\r\n"...), p.Raw...), "\r\n"...)
}

// describesPart tells the headers that have a meaning in a part (RFC 2046 section 5.1).
func describesPart(h Header) bool {
	rest, is := CutPrefixFold(h.Name, "Content-")
	return is && !strings.EqualFold(rest, "Length")
}
