package sip

import (
	"crypto/rand"
	"slices"
	"strconv"
)

// MaxForwards is the hop limit of a new request (RFC 3261 section 8.1.1.6).
const MaxForwards = 70

// NewRequest starts a request, still without a Via. From and to are whole values.
func NewRequest(method, uri, from, to, callID string, cseq uint32) *Message {
	req := &Message{Method: method, URI: uri, Headers: append(make(Headers, 0, 12),
		Header{"Max-Forwards", strconv.Itoa(MaxForwards)}, Header{"From", from}, Header{"To", to}, Header{"Call-ID", callID},
	)}
	req.SetCSeq(cseq, method)
	return req
}

// NewTag gives a tag or a Call-ID that nothing else has.
func NewTag() string { return rand.Text() }

// SetCSeq replaces the CSeq header.
func (m *Message) SetCSeq(number uint32, method string) {
	m.Headers.Set("CSeq", strconv.FormatUint(uint64(number), 10)+" "+method)
}

// HopByHop gives the CANCEL of an INVITE that we sent, or the ACK of its refusal
// (RFC 3261 sections 9.1 and 17.1.1.3). To is the INVITE's for a CANCEL, and the
// refusal's for an ACK.
func (m *Message) HopByHop(method, to string) *Message {
	number, _ := m.CSeq()
	req := NewRequest(method, m.URI, m.Headers.Get("From"), to, m.CallID(), number)
	req.Headers.Push("Via", m.Headers.Get("Via"))
	for route := range m.Headers.List("Route") {
		req.Headers.Add("Route", route)
	}
	return req
}

// NewResponse starts the response to a request (RFC 3261 section 8.2.6). The tag
// is added to To, unless that has one or the response is 100 Trying.
func NewResponse(req *Message, status int, tag string) *Message {
	res := &Message{Status: status, Reason: reasonPhrases[status], Headers: make(Headers, 0, 10)}
	res.Headers.copyAll(req.Headers, "Via")
	if status > StatusTrying && status < StatusMultipleChoices {
		res.Headers.copyAll(req.Headers, "Record-Route") // section 12.1.1
	}
	for _, name := range [...]string{"From", "To", "Call-ID", "CSeq"} {
		value, found := req.Headers.Lookup(name)
		if name == "To" && status != StatusTrying && req.Tag("To") == "" {
			value += ";tag=" + tag
		}
		if found {
			res.Headers.Add(name, value)
		}
	}
	return res
}

func (hs *Headers) copyAll(from Headers, name string) {
	for _, h := range from {
		if h.Is(name) {
			hs.Add(name, h.Value)
		}
	}
}

// Append writes the message. Content-Length comes last, and is always the true one.
func (m *Message) Append(dst []byte) []byte {
	dst = slices.Grow(dst, m.Size())
	if m.Method != "" {
		dst = appendAll(dst, m.Method, " ", m.URI, " "+version+"\r\n")
	} else {
		dst = strconv.AppendInt(append(dst, version+" "...), int64(m.Status), 10)
		dst = appendAll(dst, " ", m.Reason, "\r\n")
	}
	for _, h := range m.Headers {
		if !h.Is("Content-Length") {
			dst = append(append(dst, h.Name...), ": "...)
			dst = append(append(dst, h.Value...), "\r\n"...)
		}
	}
	dst = strconv.AppendInt(append(dst, "Content-Length: "...), int64(len(m.Body)), 10)
	return append(append(dst, "\r\n\r\n"...), m.Body...)
}

// Size gives the length of the written message, or a few bytes more.
func (m *Message) Size() int {
	size := len(m.Method) + len(m.URI) + len(m.Reason) + len(version+" 200 \r\nContent-Length: 000000\r\n\r\n") + len(m.Body)
	for _, h := range m.Headers {
		if !h.Is("Content-Length") {
			size += len(h.Name) + len(": \r\n") + len(h.Value)
		}
	}
	return size
}

func appendAll(dst []byte, texts ...string) []byte {
	for _, text := range texts {
		dst = append(dst, text...)
	}
	return dst
}
