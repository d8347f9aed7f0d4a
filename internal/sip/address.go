package sip

import (
	"regexp"
	"strings"
)

// Address is a URI in lower case, without its scheme, escapes, parameters and
// headers. Two URIs with the same Address reach the same place.
type Address struct {
	// User has no visual separators if it is a number.
	User string
	// Host has its port, unless that is one of SIP's own. A tel URI has no host.
	Host string
}

var (
	visualSeparators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "") // RFC 3966 section 3
	// number allows for the hexadecimal digits of routing numbers. It needs one
	// decimal digit, or a user such as "cafe" would be a number.
	number = regexp.MustCompile(`^\+?[a-f*#]*[0-9][0-9a-f*#]*$`)
)

// AddressOf reads a sip, sips or tel URI.
func AddressOf(uri string) Address {
	scheme, rest, _ := strings.Cut(strings.ToLower(uri), ":")
	user, host, hasUser := strings.Cut(rest, "@")
	if !hasUser && scheme != "tel" {
		user, host = "", rest
	}

	user, _, _ = strings.Cut(user, ";")
	user = strings.ToLower(Unescape(user))
	if digits := visualSeparators.Replace(user); number.MatchString(digits) {
		user = digits
	}

	if end := strings.IndexAny(host, ";?"); end >= 0 {
		host = host[:end]
	}
	for _, implied := range []string{":5060", ":5061", "."} {
		host = strings.TrimSuffix(host, implied)
	}
	return Address{User: user, Host: host}
}

// IsNumber reports whether the user is a telephone number or a routing number.
func (a Address) IsNumber() bool { return number.MatchString(a.User) }
