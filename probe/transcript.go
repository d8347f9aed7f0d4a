package probe

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// A transcript is stored, so a talkative peer must not make it large.
const (
	maxMessages     = 200
	maxMessageBytes = 16 << 10
)

// transcript collects a call's messages, from any goroutine.
type transcript struct {
	started  time.Time
	mu       sync.Mutex
	messages []Message
}

func (t *transcript) add(outgoing bool, peer sip.Hop, wire []byte) {
	message := Message{Peer: peer.String(), Text: asText(wire[:min(len(wire), maxMessageBytes)])}
	message.FirstLine, _, _ = strings.Cut(message.Text, "\n")
	t.keep(outgoing, message)
}

func (t *transcript) addBinary(outgoing bool, peer, name string, wire []byte) {
	t.keep(outgoing, Message{Peer: peer, FirstLine: name, Text: fmt.Sprintf("%s\n% x\n", name, wire)})
}

func (t *transcript) keep(outgoing bool, message Message) {
	message.Direction = Received
	if outgoing {
		message.Direction = Sent
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.messages) < maxMessages {
		message.At = milliseconds(time.Since(t.started))
		t.messages = append(t.messages, message)
	}
}

func (t *transcript) all() []Message {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.messages)
}

// asText ends lines with LF, and escapes the bytes of anything that a terminal
// would not show as it is.
func asText(wire []byte) string {
	var text strings.Builder
	for rest := strings.ReplaceAll(string(wire), "\r\n", "\n"); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		if r == '\n' || r == '\t' || r != utf8.RuneError && unicode.IsPrint(r) {
			text.WriteRune(r)
		} else {
			for _, octet := range []byte(rest[:size]) {
				fmt.Fprintf(&text, `\x%02x`, octet)
			}
		}
		rest = rest[size:]
	}
	return text.String()
}
