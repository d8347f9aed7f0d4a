package proxy

import (
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// tokenParam holds a route token in our Via and our Record-Route.
const tokenParam = "ecall"

// A routeToken lets messages of one call through to one peer, like the flow token
// of RFC 5626 section 5.2. Whoever holds it can send them there and nowhere else,
// whatever their Request-URI, Route or Via says.
type routeToken struct {
	// from is the side whose messages the token admits.
	from rtprelay.Side
	to   sip.Hop
	echo ecctl.Treatment
	// session names the relay session of an anchored call.
	session string

	// These are for responses only.

	// offered is where an initial INVITE went.
	offered sip.Hop
	// testPSAP is the route of a test call.
	testPSAP string
	// run is the process that sent the request; stateful, that it kept a transaction.
	run      string
	stateful bool

	// These need version 2.

	// fallback is the hop that the call was set up with, if to is another.
	fallback sip.Hop
	alias    alias
	// withoutISUP tells that the PSAP has refused a body with an ISUP part.
	withoutISUP bool
}

// reverse gives the token for the responses to a request that this one has admitted.
func (t *routeToken) reverse(to sip.Hop) routeToken {
	return routeToken{from: t.from.Other(), to: to, echo: t.echo, session: t.session, alias: t.alias, withoutISUP: t.withoutISUP}
}

// version is the lowest that can hold the token, so that a node of an older release
// can take over an ordinary call.
func (t *routeToken) version() string {
	if t.fallback.IsZero() && t.alias == (alias{}) && !t.withoutISUP {
		return "1"
	}
	return "2"
}

// appendFields writes the fields with "|" between them. Only the last may hold one.
//
//	1: from|to|echo|session|offered|run|stateful|testPSAP
//	2: from|to|echo|session|offered|run|stateful|fallback|call|cseq|withoutISUP|testPSAP
func (t *routeToken) appendFields(dst []byte) []byte {
	text := func(field string) { dst = append(append(dst, field...), '|') }
	hop := func(field sip.Hop) { dst = append(appendHop(dst, field), '|') }
	flag := func(field bool) { text(strconv.FormatBool(field)[:1]) }
	text(strconv.Itoa(int(t.from)))
	hop(t.to)
	text(string(t.echo))
	text(t.session)
	hop(t.offered)
	text(t.run)
	flag(t.stateful)
	if t.version() != "1" {
		hop(t.fallback)
		text(strconv.Itoa(t.alias.call))
		text(strconv.Itoa(t.alias.cseq))
		flag(t.withoutISUP)
	}
	return append(dst, t.testPSAP...)
}

// readFields takes text that we wrote and signed, so it checks nothing.
func readFields(version, rest string) (t routeToken) {
	next := func() (field string) {
		field, rest, _ = strings.Cut(rest, "|")
		return field
	}
	t.from = rtprelay.Side(atoi(next()))
	t.to = readHop(next())
	t.echo = ecctl.Treatment(next())
	t.session = next()
	t.offered = readHop(next())
	t.run = next()
	t.stateful = next() == "t"
	if version != "1" {
		t.fallback = readHop(next())
		t.alias.call = atoi(next())
		t.alias.cseq = atoi(next())
		t.withoutISUP = next() == "t"
	}
	t.testPSAP = rest
	return t
}

// appendHop writes "protocol host port flow", and the name if the host is its address.
func appendHop(dst []byte, hop sip.Hop) []byte {
	if hop.IsZero() {
		return dst
	}
	dst = append(append(dst, hop.Protocol...), ' ')
	if hop.Addr.IsValid() {
		dst = hop.Addr.AppendTo(dst)
	} else {
		dst = append(dst, hop.Name...)
	}
	dst = strconv.AppendUint(append(dst, ' '), uint64(hop.Port), 10)
	dst = strconv.AppendUint(append(dst, ' '), uint64(hop.Flow), 10)
	if hop.Addr.IsValid() && hop.Name != "" {
		dst = append(append(dst, ' '), hop.Name...)
	}
	return dst
}

func readHop(text string) sip.Hop {
	if text == "" {
		return sip.Hop{}
	}
	protocol, text, _ := strings.Cut(text, " ")
	host, text, _ := strings.Cut(text, " ")
	port, text, _ := strings.Cut(text, " ")
	flow, name, _ := strings.Cut(text, " ")
	return sip.Hop{Protocol: sip.Protocol(protocol), Port: uint16(atoi(port)), Flow: uint16(atoi(flow)), Name: name}.WithHost(host)
}

func atoi(text string) int {
	number, _ := strconv.Atoi(text)
	return number
}
