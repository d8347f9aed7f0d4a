package sip

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// URI is a URI that is fit for a request line (RFC 3261 section 19.1.1):
//
//	sip:psap@192.0.2.7:5060;transport=tcp?Subject=x
//	    User Host      Port Params        Headers
//
// A URI of another scheme, such as tel: or urn:, has all its text in User.
type URI struct {
	// Scheme is in lower case, and Host has no brackets.
	Scheme, User, Host string
	Port               uint16
	// Params has a ";" before each parameter. Headers has no "?".
	Params, Headers string
}

const uriAdvice = "write it like sip:psap@192.0.2.7:5060"

// ParseURI reads a URI of any scheme.
func ParseURI(text string) (URI, error) {
	if !isPlainURI(text) {
		return URI{}, fmt.Errorf("%q is no URI: %s, with no blanks or angle brackets", text, uriAdvice)
	}
	scheme, rest, _ := strings.Cut(text, ":")
	u := URI{Scheme: strings.ToLower(scheme)}
	if !u.IsSIP() {
		u.User = rest
		return u, nil
	}
	// The user part may hold ";" and "?" of its own.
	if user, host, found := strings.Cut(rest, "@"); found {
		u.User, rest = user, host
	}
	rest, u.Headers, _ = strings.Cut(rest, "?")
	if at := strings.IndexByte(rest, ';'); at >= 0 {
		rest, u.Params = rest[:at], rest[at:]
	}
	if colon := strings.LastIndexByte(rest, ':'); colon > strings.LastIndexByte(rest, ']') {
		port, err := strconv.ParseUint(rest[colon+1:], 10, 16)
		if err != nil {
			return URI{}, fmt.Errorf("%q is no URI, since its port is no number up to 65535: %s", text, uriAdvice)
		}
		rest, u.Port = rest[:colon], uint16(port)
	}
	u.Host = strings.Trim(rest, "[]")
	if !isHost(u.Host) {
		return URI{}, fmt.Errorf("%q names no host: %s", text, uriAdvice)
	}
	return u, nil
}

func isHost(text string) bool {
	if strings.IndexByte(text, ':') >= 0 {
		_, err := netip.ParseAddr(text)
		return err == nil
	}
	return isToken(text)
}

// IsSIP reports whether the scheme is sip or sips.
func (u URI) IsSIP() bool { return u.Scheme == "sip" || u.Scheme == "sips" }

// Param finds a parameter of a sip: or sips: URI.
func (u URI) Param(name string) (value string, found bool) { return Param(u.Params, name) }

// IsLooseRouter reports whether the URI has the lr parameter (section 16.12).
func (u URI) IsLooseRouter() bool {
	_, found := u.Param("lr")
	return found
}

// Append writes the URI.
func (u URI) Append(dst []byte) []byte {
	dst = appendAll(dst, u.Scheme, ":", u.User)
	if u.User != "" && u.Host != "" {
		dst = append(dst, '@')
	}
	dst = append(appendHostPort(dst, u.Host, u.Port), u.Params...)
	if u.Headers != "" {
		dst = appendAll(dst, "?", u.Headers)
	}
	return dst
}

func (u URI) String() string { return string(u.Append(make([]byte, 0, 128))) }

func appendHostPort(dst []byte, host string, port uint16) []byte {
	if strings.IndexByte(host, ':') >= 0 {
		dst = appendAll(dst, "[", host, "]")
	} else {
		dst = append(dst, host...)
	}
	if port != 0 {
		dst = strconv.AppendUint(append(dst, ':'), uint64(port), 10)
	}
	return dst
}

// RouteStrictly rewrites a request whose next hop is a strict router (RFC 3261
// sections 12.2.1.1 and 16.6, step 6). Any other request stays as it is.
func (m *Message) RouteStrictly() {
	route, found := m.Headers.Lookup("Route")
	if !found {
		return
	}
	if next, err := ParseURI(URIOf(route)); err == nil && next.IsSIP() && !next.IsLooseRouter() {
		m.Headers.Pop("Route")
		m.Headers.Add("Route", "<"+m.URI+">")
		next.Headers = ""
		m.URI = next.String()
	}
}
