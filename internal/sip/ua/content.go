package ua

import (
	"crypto/rand"
	"fmt"
	"slices"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// Content is what a message carries beyond its dialog's headers.
type Content struct {
	Headers sip.Headers
	Parts   []Part
}

// Part is a piece of a body.
type Part struct {
	Type string
	// ID is the Content-ID without angle brackets, if the part needs one.
	ID          string
	Disposition string
	Data        []byte
}

// ISUPPart wraps an ISUP message without its CIC for SIP-I (RFC 3204).
func ISUPPart(octets []byte) Part {
	return Part{Type: sip.TypeISUP + ";version=itu-t92+", Disposition: "signal;handling=optional", Data: octets}
}

// With gives the headers and parts of both.
func (c Content) With(more Content) Content {
	return Content{slices.Concat(c.Headers, more.Headers), slices.Concat(c.Parts, more.Parts)}
}

func sdpContent(description []byte) Content {
	return Content{Parts: []Part{{Type: sip.TypeSDP, Data: description}}}
}

// addTo completes a message. Only a session description stands alone: a data
// block is always inside a multipart (RFC 8147 section 6).
func (c Content) addTo(message sipgo.Message) {
	for _, h := range c.Headers {
		message.AppendHeader(sipgo.NewHeader(h.Name, h.Value))
	}
	var body []byte
	switch {
	case len(c.Parts) == 1 && c.Parts[0].Type == sip.TypeSDP:
		message.AppendHeader(sipgo.NewHeader("Content-Type", sip.TypeSDP))
		body = c.Parts[0].Data
	case len(c.Parts) > 0:
		boundary := rand.Text()[:16]
		message.AppendHeader(sipgo.NewHeader("Content-Type", "multipart/mixed;boundary="+boundary))
		for _, part := range c.Parts {
			body = part.appendTo(fmt.Appendf(body, "--%s\r\n", boundary))
		}
		body = fmt.Appendf(body, "--%s--\r\n", boundary)
	}
	message.SetBody(body)
}

func (p Part) appendTo(body []byte) []byte {
	body = fmt.Appendf(body, "Content-Type: %s\r\n", p.Type)
	if p.ID != "" {
		body = fmt.Appendf(body, "Content-ID: <%s>\r\n", p.ID)
	}
	if p.Disposition != "" {
		body = fmt.Appendf(body, "Content-Disposition: %s\r\n", p.Disposition)
	}
	return fmt.Appendf(body, "\r\n%s\r\n", p.Data)
}

// read gives a message that sipgo has parsed in the form that our readers take.
func read(message sipgo.Message) sip.Message {
	parsed, _ := sip.Parse([]byte(message.String())) // Its start line is sound.
	return parsed
}

// sessionDescription gives a message's SDP, or nil.
func sessionDescription(message sip.Message) []byte {
	parts, _ := message.Parts()
	part, _ := parts.Find(sip.TypeSDP)
	description, _ := part.Content() // A part that cannot be decoded is as good as none.
	return description
}

// connect points the call's audio at the stream of a session description.
func (c *Call) connect(description []byte) (media.Remote, error) {
	remote, err := media.ParseSDP(description)
	if err == nil {
		c.Media.Connect(remote)
	}
	return remote, err
}
