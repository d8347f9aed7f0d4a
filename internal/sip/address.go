package sip

import "strings"

// Address is a URI in lower case, without its scheme, escapes, parameters and
// headers. Two URIs with the same Address reach the same place.
type Address struct {
	// User has no visual separators if it is a number.
	User string
	// Host has its port, unless that is one of SIP's own. A tel URI has no host.
	Host string
}

// AddressOf reads a sip, sips or tel URI.
func AddressOf(uri string) Address {
	user, host := userAndHost(uri)
	if number := plainNumber(user); number != "" {
		user = number
	}
	host = strings.ToLower(host)
	if end := strings.IndexAny(host, ";?"); end >= 0 {
		host = host[:end]
	}
	for _, implied := range []string{":5060", ":5061", "."} {
		host = strings.TrimSuffix(host, implied)
	}
	return Address{User: strings.ToLower(user), Host: host}
}

// IsNumber reports whether the user is a telephone number or a routing number.
func (a Address) IsNumber() bool { return plainNumber(a.User) != "" }

// Number gives the telephone number or routing number in a tel, sip or sips URI,
// in upper case and without visual separators, or "" if the URI names none.
func Number(uri string) string {
	user, _ := userAndHost(uri)
	return plainNumber(user)
}

// userAndHost gives the user without its escapes, password and parameters.
func userAndHost(uri string) (user, host string) {
	scheme, rest, _ := strings.Cut(uri, ":")
	isTel := strings.EqualFold(scheme, "tel")
	user, host, hasUser := strings.Cut(rest, "@")
	if !isTel && (!hasUser || !strings.EqualFold(scheme, "sip") && !strings.EqualFold(scheme, "sips")) {
		return "", rest
	}
	if end := strings.IndexAny(user, ";:?"); end >= 0 {
		user = user[:end]
	}
	return Unescape(user), host
}

// plainNumber allows for the hexadecimal digits of routing numbers. It needs one
// decimal digit, or a user such as "cafe" would be a number.
func plainNumber(user string) string {
	digits := make([]byte, 0, 32)
	hasDecimal := false
	for _, c := range []byte(strings.ToUpper(user)) {
		switch {
		case c >= '0' && c <= '9':
			hasDecimal = true
		case c >= 'A' && c <= 'F', c == '*', c == '#', c == '+' && len(digits) == 0:
		case strings.IndexByte("-.() ", c) >= 0: // RFC 3966 section 3, and the blank that people write
			continue
		default:
			return ""
		}
		digits = append(digits, c)
	}
	if !hasDecimal {
		return ""
	}
	return string(digits)
}
