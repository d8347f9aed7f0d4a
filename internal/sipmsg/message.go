// Package sipmsg scans SIP messages without judging them.
//
// A full parser refuses a message for one bad header, which an emergency call
// cannot afford. This one only finds where things are, notes what is wrong as
// [Flaws], and leaves each value as text until somebody asks for it.
package sipmsg

import (
	"bytes"
	"errors"
	"strconv"
	"strings"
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
	// Status is 0 in a request.
	Status  int
	Headers Headers
	// Body aliases the scanned data. All text is a copy.
	Body  []byte
	Flaws Flaws
}

// Parse scans one whole message: a datagram, a file, or what a [Reader] gave.
func Parse(data []byte) (Message, error) {
	return ParseInto(make(Headers, 0, 24), data)
}

// ParseInto is [Parse] that reuses the storage of an earlier message's headers.
func ParseInto(storage Headers, data []byte) (Message, error) {
	data = bytes.TrimLeft(bytes.TrimPrefix(data, []byte("\uFEFF")), "\r\n \t")
	size, _ := headSize(data)
	line, fields, _ := strings.Cut(string(data[:size]), "\n")
	m, ok := parseStartLine(line)
	if !ok {
		return Message{}, ErrNotSIP
	}
	m.Headers, m.Flaws = appendHeaders(storage[:0], fields)
	m.Body = data[size:]

	// Without Content-Length the body runs to the end (RFC 3261 section 18.3).
	if text := m.Headers.Get("Content-Length"); text != "" {
		switch length, ok := parseLength(text); {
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
		code, _ := cutBlank(rest)
		status, err := strconv.Atoi(code)
		return Message{Status: status}, err == nil && status >= 100 && status <= 699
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
