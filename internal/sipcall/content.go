package sipcall

import (
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/media"
	"github.com/ecallctl/ecallctl/internal/sipmsg"
)

// Content is what a message carries beyond its dialog's headers.
type Content struct {
	Headers sipmsg.Headers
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
	return Part{Type: sipmsg.TypeISUP + ";version=itu-t92+", Disposition: "signal;handling=optional", Data: octets}
}

// With gives the headers and parts of both.
func (c Content) With(more Content) Content {
	return Content{slices.Concat(c.Headers, more.Headers), slices.Concat(c.Parts, more.Parts)}
}

func sdpContent(description []byte) Content {
	return Content{Parts: []Part{{Type: sipmsg.TypeSDP, Data: description}}}
}

// addTo completes a message. Only a session description stands alone: a data
// block is always inside a multipart (RFC 8147 section 6).
func (c Content) addTo(message sip.Message) {
	for _, h := range c.Headers {
		message.AppendHeader(sip.NewHeader(h.Name, h.Value))
	}
	var body []byte
	switch {
	case len(c.Parts) == 1 && c.Parts[0].Type == sipmsg.TypeSDP:
		message.AppendHeader(sip.NewHeader("Content-Type", sipmsg.TypeSDP))
		body = c.Parts[0].Data
	case len(c.Parts) > 0:
		boundary := rand.Text()[:16]
		message.AppendHeader(sip.NewHeader("Content-Type", "multipart/mixed;boundary="+boundary))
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
func read(message sip.Message) sipmsg.Message {
	parsed, _ := sipmsg.Parse([]byte(message.String())) // Its start line is sound.
	return parsed
}

// sessionDescription gives a message's SDP, or nil.
func sessionDescription(message sipmsg.Message) []byte {
	parts, _ := message.Parts()
	part, _ := parts.Find(sipmsg.TypeSDP)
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
