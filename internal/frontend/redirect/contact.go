package redirect

import (
	"fmt"
	"strings"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// maxContacts is as many as have distinct q values of two decimals.
const maxContacts = 100

// appendContacts writes one line for each route, which is the value of a Contact.
// The q values fall, because a proxy may try equal ones in parallel (RFC 3261
// section 16.6).
func appendContacts(dst []byte, routes []engine.Route) []byte {
	step := 10
	if len(routes) > 10 {
		step = 1
	}
	for i, route := range routes[:min(len(routes), maxContacts)] {
		dst = appendTarget(append(dst, "<"...), route.URI)
		dst = appendQ(append(dst, ">;q="...), 100-i*step)
		dst = appendEscaped(append(dst, ";"+sip.PSAPParam+"="...), route.PSAP, &plainInToken)
		dst = append(append(append(dst, ";"+sip.EchoParam+"="...), route.Echo...), '\n')
	}
	return dst
}

func appendQ(dst []byte, hundredths int) []byte {
	dst = append(dst, byte('0'+hundredths/100), '.', byte('0'+hundredths/10%10))
	if hundredths%10 != 0 {
		dst = append(dst, byte('0'+hundredths%10))
	}
	return dst
}

// appendTarget marks a PSAP on IP as a loose router: the E-CSCF puts it in Route
// and keeps the service URN as the Request-URI. A telephone number replaces the
// Request-URI instead, and stays as it is.
func appendTarget(dst []byte, uri string) []byte {
	// The user part may hold ";" and "?" of its own.
	hostStart := strings.IndexByte(uri, '@') + 1
	host, _, _ := strings.Cut(uri[hostStart:], "?")
	headersStart := hostStart + len(host)
	_, params, _ := strings.Cut(host, ";")

	dst = appendEscaped(dst, uri[:headersStart], &plainInURI)
	_, isSIP := sip.CutPrefixFold(uri, "sip")
	_, isLoose := sip.Param(params, "lr")
	if user, _ := sip.Param(params, "user"); isSIP && !isLoose && !strings.EqualFold(user, "phone") {
		dst = append(dst, ";lr"...)
	}
	return appendEscaped(dst, uri[headersStart:], &plainInURI)
}

type byteSet [256]bool

var (
	plainInToken = alphanumericAnd("-.!*_+'~")
	plainInURI   = alphanumericAnd("-.!*_+'~%()[]/?:@&=$,;")
)

func alphanumericAnd(marks string) (set byteSet) {
	for _, c := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789" + marks {
		set[c] = true
	}
	return set
}

// appendEscaped keeps a planner's text from ending the header early.
func appendEscaped(dst []byte, text string, plain *byteSet) []byte {
	for _, c := range []byte(text) {
		if plain[c] {
			dst = append(dst, c)
		} else {
			dst = fmt.Appendf(dst, "%%%02X", c)
		}
	}
	return dst
}
