// Package sip is the syntax layer of the SIP stack (RFC 3261 section 5): it reads
// and writes messages, and opens no socket.
//
// A full parser refuses a message for one bad header, which an emergency call
// cannot afford. This one only finds where things are, notes what is wrong as
// [Flaws], and leaves each value as text until somebody asks for it.
package sip

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"unsafe"
)

// ErrNotSIP is returned for data that has no SIP request or status line.
var ErrNotSIP = errors.New("not a SIP message: the first line is neither a request line nor a status line")

const version = "SIP/2.0"

// Flaws is a set of faults that scanning has worked around.
type Flaws uint8

// The flaws.
const (
	BareLF    Flaws = 1 << iota // a header line ends in LF alone
	BadHeader                   // a line that is no header was skipped
	BadLength                   // Content-Length is no number
	CutBody                     // the body is shorter than Content-Length
)

// Message is a request or a response.
type Message struct {
	// Method, in upper case, and URI are empty in a response.
	Method, URI string
	// Status is 0 in a request, and Reason empty.
	Status  int
	Reason  string
	Headers Headers
	// Body aliases the scanned data.
	Body  []byte
	Flaws Flaws
}

// CallID gives the Call-ID, or "".
func (m *Message) CallID() string { return m.Headers.Get("Call-ID") }

// CSeq gives the sequence number and its method. The method is "" if the header
// cannot be read. In a request it is always that of the request line.
func (m *Message) CSeq() (number uint32, method string) {
	digits, written := cutBlank(m.Headers.Get("CSeq"))
	parsed, err := strconv.ParseUint(digits, 10, 32)
	if err != nil {
		return 0, ""
	}
	return uint32(parsed), cmp.Or(m.Method, strings.ToUpper(written))
}

// Tag gives the tag of the From or To header, or "".
func (m *Message) Tag(header string) string {
	tag, _ := Param(m.Headers.Get(header), "tag")
	return tag
}

// TopVia gives the first Via header.
func (m *Message) TopVia() Via { return ReadVia(m.Headers.Get("Via")) }

// Clone gives a copy whose headers can be changed, with room for a few more. The
// body is shared: replace it, but do not change its bytes.
func (m *Message) Clone() *Message {
	const room = 4
	clone := *m
	clone.Headers = append(make(Headers, 0, len(m.Headers)+room), m.Headers...)
	return &clone
}

// Parse scans one whole message: a datagram, a file, or what a [Reader] gave.
// The message's text is a copy.
func Parse(data []byte) (Message, error) {
	return parse(make(Headers, 0, 24), data, func(head []byte) string { return string(head) })
}

// View is [Parse] for the answering path, where it allocates nothing: it reuses
// the storage of earlier headers, and the message's text aliases data too. Clone
// any of it that is to be used after data has changed.
func View(storage Headers, data []byte) (Message, error) {
	return parse(storage, data, func(head []byte) string { return unsafe.String(unsafe.SliceData(head), len(head)) })
}

func parse(storage Headers, data []byte, text func([]byte) string) (Message, error) {
	data = bytes.TrimLeft(bytes.TrimPrefix(data, []byte("\uFEFF")), "\r\n \t")
	size, _ := headSize(data)
	line, fields, _ := strings.Cut(text(data[:size]), "\n")
	m, ok := parseStartLine(line)
	if !ok {
		return Message{}, ErrNotSIP
	}
	m.Headers, m.Flaws = appendHeaders(storage[:0], fields)
	m.Body = data[size:]

	// Without Content-Length the body runs to the end (RFC 3261 section 18.3).
	if stated := m.Headers.Get("Content-Length"); stated != "" {
		switch length, ok := parseLength(stated); {
		case !ok:
			m.Flaws |= BadLength
		case length > len(m.Body):
			m.Flaws |= CutBody
		default:
			m.Body = m.Body[:length]
		}
	}
	return m, nil
}

func parseStartLine(line string) (Message, bool) {
	first, rest := cutBlank(trim(line))
	if strings.EqualFold(first, version) {
		code, reason := cutBlank(rest)
		status, err := strconv.Atoi(code)
		reason, _, _ = strings.Cut(reason, "\r")
		return Message{Status: status, Reason: reason}, err == nil && status >= 100 && status <= 699
	}
	end := len(rest) - len(version)
	if end < 2 || !isBlank(rest[end-1]) || !strings.EqualFold(rest[end:], version) || !isToken(first) {
		return Message{}, false
	}
	return Message{Method: strings.ToUpper(first), URI: trim(rest[:end])}, true
}

// headSize gives the length of data up to and including its first empty line.
func headSize(data []byte) (size int, complete bool) {
	for {
		length := bytes.IndexByte(data[size:], '\n')
		if length < 0 {
			return len(data), false
		}
		empty := length == 0 || length == 1 && data[size] == '\r'
		size += length + 1
		if empty {
			return size, true
		}
	}
}

func parseLength(text string) (int, bool) {
	length, err := strconv.ParseUint(text, 10, 30)
	return int(length), err == nil
}

// Contacts gives the entries of the Contact headers, the highest q first.
func (m *Message) Contacts() []string {
	preference := func(contact string) float64 {
		text, _ := Param(contact, "q")
		if q, err := strconv.ParseFloat(text, 64); err == nil {
			return q
		}
		return 1
	}
	return slices.SortedStableFunc(m.Headers.List("Contact"), func(a, b string) int { return cmp.Compare(preference(b), preference(a)) })
}
