package proxy

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"hash"
	"log/slog"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
)

const macSize = 12

// scope is what a route token is valid for. The Call-ID is as its holder knows it.
type scope struct {
	header string // Via, Route or Contact
	callID string
	// tag is the caller's for a Route, and otherwise that of the request's sender.
	tag string
}

func viaScope(m *sip.Message) scope { return scope{"Via", m.CallID(), m.Tag("From")} }

// routeScope takes the caller's tag from the named header.
func routeScope(m *sip.Message, caller string) scope {
	return scope{"Route", m.CallID(), m.Tag(caller)}
}

// signer signs and verifies tokens. It reuses its buffers, and so needs a lock.
type signer struct {
	hmac                  hash.Hash
	input, output, fields []byte
}

func newSigner(key []byte) signer { return signer{hmac: hmac.New(sha256.New, key)} }

// appendMAC signs a kind, its content and further fields. None holds a line end, as
// no header value does.
func (s *signer) appendMAC(dst []byte, kind string, content []byte, fields ...string) []byte {
	s.input = append(append(append(s.input[:0], kind...), '\n'), content...)
	for _, field := range fields {
		s.input = append(append(s.input, '\n'), field...)
	}
	s.hmac.Reset()
	s.hmac.Write(s.input)
	s.output = s.hmac.Sum(s.output[:0])
	return base64.RawURLEncoding.AppendEncode(dst, s.output[:macSize])
}

// branch is the same for a request, its retransmissions and its CANCEL, also
// across a restart (RFC 3261 section 16.11).
func (s *signer) branch(key sip.TransactionKey, number int) string {
	s.fields = key.Append(s.fields[:0])
	return string(s.appendMAC(append(make([]byte, 0, 32), sip.BranchCookie...), "branch", s.fields, strconv.Itoa(number)))
}

// appendToken writes "version.fields.signature", which is a SIP token.
func (s *signer) appendToken(dst []byte, t *routeToken, in scope) []byte {
	dst = append(append(dst, t.version()...), '.')
	start := len(dst)
	s.fields = t.appendFields(s.fields[:0])
	dst = base64.RawURLEncoding.AppendEncode(dst, s.fields)
	return s.appendMAC(append(dst, '.'), t.version(), dst[start:], in.header, in.callID, in.tag)
}

func (s *signer) verify(token string, in scope) (t routeToken, valid bool) {
	version, rest, _ := strings.Cut(token, ".")
	content, signature, _ := strings.Cut(rest, ".")
	mac := s.appendMAC(make([]byte, 0, 32), version, []byte(content), in.header, in.callID, in.tag)
	if version != "1" && version != "2" || !hmac.Equal([]byte(signature), mac) {
		return routeToken{}, false
	}
	var err error
	s.fields, err = base64.RawURLEncoding.AppendDecode(s.fields[:0], []byte(content))
	return readFields(version, string(s.fields)), err == nil
}

// machineKey derives a key that a restarted process finds again with nothing
// stored. The boot ID is random even where the machine ID is part of an image.
func machineKey(listener netip.AddrPort, log *slog.Logger) []byte {
	host, _ := os.Hostname() // It only adds to the rest.
	digest := sha256.New()
	fmt.Fprintln(digest, "ecallctl proxy", host, listener)
	private := false
	for _, name := range []string{"/etc/machine-id", "/proc/sys/kernel/random/boot_id"} {
		id, _ := os.ReadFile(name) // Either may be missing.
		digest.Write(id)
		private = private || len(id) > 0
	}
	if !private {
		log.Warn("this machine has no private ID, so the key that signs routes can be guessed: configure a secret or a data folder")
	}
	return digest.Sum(nil)
}
