package proxy

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

const (
	// passParam holds a pass in our Via and our Record-Route.
	passParam   = "ecall"
	passVersion = "1"
	macSize     = 12
)

// A pass lets messages of one call through to one hop. Whoever holds it can send
// them there and nowhere else, whatever their Request-URI, Route or Via says.
type pass struct {
	// from is the side whose messages the pass admits.
	from rtprelay.Side
	to   sipstack.Hop
	echo ecctl.Treatment
	// session names the relay session of an anchored call.
	session string

	// The rest is for responses only.

	// offered is where an initial INVITE went.
	offered sipstack.Hop
	// testPSAP is the route of a test call.
	testPSAP string
	// run is the process that sent the request; watched, that it kept a transaction.
	run     string
	watched bool
}

// scope is what a pass is valid for.
type scope struct {
	header string // Via or Route
	callID string
	// tag is the From tag for a Via, and the caller's tag for a Route.
	tag string
}

func viaScope(msg sip.Message) scope { return scope{"Via", msg.CallID().Value(), tag(msg, "From")} }

// routeScope takes the caller's tag from the named header.
func routeScope(msg sip.Message, caller string) scope {
	return scope{"Route", msg.CallID().Value(), tag(msg, caller)}
}

func tag(msg sip.Message, header string) string { return sipstack.Param(msg, header, "tag") }

type signer struct{ key []byte }

// mac signs fields that hold no line end, as no header value does.
func (s signer) mac(fields ...string) string {
	mac := hmac.New(sha256.New, s.key)
	mac.Write([]byte(strings.Join(fields, "\n")))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:macSize])
}

// branch is the same for a request, its retransmissions and its CANCEL, also
// across a restart (RFC 3261 section 16.11).
func (s signer) branch(req *sip.Request, attempt int) string {
	return sip.RFC3261BranchMagicCookie + s.mac("branch", sipstack.TransactionID(req), strconv.Itoa(attempt))
}

// seal gives "version.fields.signature", which is a SIP token.
func (s signer) seal(p pass, in scope) string {
	fields := strings.Join([]string{
		strconv.Itoa(int(p.from)), encodeHop(p.to), string(p.echo), p.session,
		encodeHop(p.offered), p.run, strconv.FormatBool(p.watched)[:1], p.testPSAP,
	}, "|")
	content := base64.RawURLEncoding.EncodeToString([]byte(fields))
	return passVersion + "." + content + "." + s.mac(passVersion, content, in.header, in.callID, in.tag)
}

func (s signer) open(token string, in scope) (p pass, valid bool) {
	rest, known := strings.CutPrefix(token, passVersion+".")
	content, mac, _ := strings.Cut(rest, ".")
	if !known || !hmac.Equal([]byte(mac), []byte(s.mac(passVersion, content, in.header, in.callID, in.tag))) {
		return pass{}, false
	}
	const count = 8
	text, err := base64.RawURLEncoding.DecodeString(content)
	fields := strings.SplitN(string(text), "|", count)
	if err != nil || len(fields) != count {
		return pass{}, false
	}
	p = pass{
		from: rtprelay.Caller, to: decodeHop(fields[1]), echo: ecctl.Treatment(fields[2]), session: fields[3],
		offered: decodeHop(fields[4]), run: fields[5], watched: fields[6] == "t", testPSAP: fields[7],
	}
	if fields[0] == strconv.Itoa(int(rtprelay.PSAP)) {
		p.from = rtprelay.PSAP
	}
	return p, true
}

func encodeHop(hop sipstack.Hop) string {
	if hop.Host == "" {
		return ""
	}
	return fmt.Sprintf("%s %s %d %d", hop.Transport, hop.Host, hop.Port, hop.Flow)
}

func decodeHop(text string) (hop sipstack.Hop) {
	if text != "" {
		_, _ = fmt.Sscan(text, &hop.Transport, &hop.Host, &hop.Port, &hop.Flow) // We wrote and signed it.
	}
	return hop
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
