package sip

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/panics"
)

// MaxSize is how much of one message is kept from a stream. A longer body is
// cut to fit; longer headers end the stream.
const MaxSize = 128 << 10

// How long a stream may pause within a message.
const (
	// BodyWait is short, because the call is waiting and can do without a body.
	BodyWait = time.Second
	HeadWait = 32 * time.Second
)

// ErrFraming is returned for a stream in which no next message can be found.
var ErrFraming = fmt.Errorf("no complete SIP header within %d bytes", MaxSize)

// Frame finds the first message in the bytes of a stream, as data[start:end].
// Keep-alives and other lines before a start line are skipped. While the headers
// are incomplete end is 0, and while the body is, end exceeds len(data). With no
// usable Content-Length the body is taken to be empty.
func Frame(data []byte) (start, end int) {
	start, _, end = frame(data)
	return start, end
}

func frame(data []byte) (start, body, end int) {
	for line := range bytes.Lines(data) {
		if line[len(line)-1] != '\n' {
			break
		}
		if at, found := findStart(line); found {
			start += at
			break
		}
		start += len(line)
	}
	size, complete := headSize(data[start:])
	if !complete {
		return start, 0, 0
	}
	body = start + size
	headers, _ := appendHeaders(make(Headers, 0, 32), string(data[start:body]))
	length, ok := parseLength(headers.Get("Content-Length"))
	if !ok {
		return start, body, body
	}
	return start, body, body + length
}

// usualMethods has PRACK before ACK, which is its tail.
var usualMethods = [...]string{"INVITE ", "PRACK ", "ACK ", "CANCEL ", "BYE ", "OPTIONS ", "INFO ", "UPDATE "}

// findStart finds a start line within a line, which may begin with the rest of a
// body that was longer than it said.
func findStart(line []byte) (at int, found bool) {
	for _, method := range usualMethods {
		if at := bytes.Index(line, []byte(method)); at >= 0 && isStartLine(line[at:]) {
			return at, true
		}
	}
	return 0, isStartLine(line)
}

// isStartLine reports whether data begins with a request line or a status line.
func isStartLine(data []byte) bool {
	line, _, _ := bytes.Cut(data, []byte("\n"))
	_, ok := parseStartLine(string(line))
	return ok
}

// Conn is what a [Reader] needs of a connection.
type Conn interface {
	io.Reader
	SetReadDeadline(time.Time) error
}

// Reader cuts a TCP or TLS stream into messages. Many calls share such a
// stream, so it outlasts a message that is too long, cut short or followed by
// junk. It owns the connection's read deadline.
type Reader struct {
	// OnPing, if set, is called for a keep-alive that asks for a CRLF in return
	// (RFC 5626 section 3.5.1).
	OnPing func()

	conn    Conn
	storage []byte
	unread  []byte // the part of storage that has not been handed out
	owed    int    // bytes still to come of a message that was handed out cut
	stalled bool   // the owed bytes were overdue, and may never come
}

// NewReader reads messages from conn.
func NewReader(conn Conn) *Reader { return &Reader{conn: conn} }

// Next gives the next message, which is valid until the next call. If its body
// is overdue or the stream ends within it, Next gives what has come.
func (r *Reader) Next() (message []byte, err error) {
	if panicked := panics.Catch(func() { message, err = r.next() }); panicked != nil {
		return nil, errors.Join(ErrFraming, panicked)
	}
	return message, err
}

func (r *Reader) next() ([]byte, error) {
	if err := r.skipOwed(); err != nil {
		return nil, err
	}
	body, end, err := r.readHead()
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(BodyWait)
	for len(r.unread) < min(end, MaxSize) && err == nil {
		err = r.fill(deadline)
	}
	end = r.trueEnd(body, end)

	size := min(end, len(r.unread), max(MaxSize, body))
	message := r.unread[:size:size]
	r.unread, r.owed, r.stalled = r.unread[size:], end-size, errors.Is(err, os.ErrDeadlineExceeded)
	return message, nil // Any other error comes again with the next read.
}

// readHead reads until unread begins with a message's complete headers.
func (r *Reader) readHead() (body, end int, err error) {
	var deadline time.Time
	for junk := 0; ; {
		start, body, end := frame(r.unread)
		skipped := r.unread[:start]
		r.unread = r.unread[start:]
		if r.OnPing != nil && bytes.HasPrefix(skipped, []byte("\r\n\r\n")) {
			r.OnPing()
		}
		if end > 0 {
			return body - start, end - start, nil
		}
		junk += len(bytes.TrimSpace(skipped))
		if junk+len(r.unread) >= MaxSize {
			return 0, 0, ErrFraming
		}
		if deadline.IsZero() && len(r.unread) > 0 {
			deadline = time.Now().Add(HeadWait)
		}
		if err := r.fill(deadline); err != nil {
			return 0, 0, err
		}
	}
}

// trueEnd corrects a Content-Length that reaches into the next INVITE. A body
// may well hold a whole SIP message, so one that begins within the body is only
// believed if the stated end is wrong: it never came, or it splits that message.
func (r *Reader) trueEnd(body, end int) int {
	const method = "INVITE "
	at := bytes.Index(r.unread[body:min(len(r.unread), end+len(method)-1)], []byte(method))
	if at < 0 || len(r.unread) >= MaxSize && end > MaxSize {
		return end
	}
	at += body
	start, length := Frame(r.unread[at:])
	if start == 0 && length > 0 && (end > len(r.unread) || at+length > end && !r.isBoundary(at, end)) {
		return at
	}
	return end
}

// isBoundary reports whether a message could end at an offset, given an INVITE
// that begins before it: nothing follows yet, or a start line of its own does.
func (r *Reader) isBoundary(invite, end int) bool {
	following := bytes.TrimLeft(r.unread[end:], "\r\n")
	return bytes.Contains(r.unread[invite:end], []byte("\n")) && (len(following) == 0 || isStartLine(following))
}

// skipOwed discards the rest of a message that was handed out cut, unless the
// peer has given up on it and begins a new one.
func (r *Reader) skipOwed() error {
	for r.owed > 0 {
		if len(r.unread) == 0 {
			if err := r.fill(time.Time{}); err != nil {
				return err
			}
		}
		if r.stalled && isStartLine(bytes.TrimLeft(r.unread, "\r\n")) {
			r.owed = 0
		}
		size := min(r.owed, len(r.unread))
		r.unread, r.owed = r.unread[size:], r.owed-size
	}
	return nil
}

// fill appends one read to unread.
func (r *Reader) fill(deadline time.Time) error {
	const room = 4096
	r.storage = slices.Grow(append(r.storage[:0], r.unread...), room)
	r.unread = r.storage
	if err := r.conn.SetReadDeadline(deadline); err != nil {
		return err
	}
	n, err := r.conn.Read(r.storage[len(r.storage):cap(r.storage)])
	r.unread = r.storage[:len(r.storage)+n]
	if n > 0 {
		return nil
	}
	return err
}
