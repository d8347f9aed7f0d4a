package invite

import (
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// readCaller believes only P-Asserted-Identity about the subscriber: anybody can
// write From, and a caller with no SIM leaves it anonymous (TS 24.229 5.1.6.8.2).
func readCaller(headers sip.Headers) setup.Caller {
	var caller setup.Caller
	for identity := range headers.List("P-Asserted-Identity") {
		uri := sip.URIOf(identity)
		digits := number(uri)
		_, isTel := sip.CutPrefixFold(uri, "tel:")
		switch {
		case digits == "":
		case isTemporaryIdentity(uri, digits):
			caller.IMSI = digits
		case isTel || caller.Number == "":
			caller.Number = digits
		}
	}
	if instance, found := sip.Param(headers.Get("Contact"), "+sip.instance"); found {
		caller.IMEI = imei(sip.URIOf(instance))
	}
	return caller
}

// isTemporaryIdentity recognises the identity that is made from the IMSI, as in
// sip:001010123456789@ims.mnc001.mcc001.3gppnetwork.org.
func isTemporaryIdentity(uri, user string) bool {
	return len(user) >= 14 && isDigits(user) &&
		strings.Contains(strings.ToLower(uri), ".mcc"+user[:3]+".3gppnetwork.org")
}

// imei gives the digits of "urn:gsma:imei:00000000-000001-0".
func imei(urn string) string {
	text, found := sip.CutPrefixFold(urn, "urn:gsma:imei:")
	text, _, _ = strings.Cut(text, ";")
	digits := strings.ReplaceAll(text, "-", "")
	if !found || len(digits) < 14 || len(digits) > 16 || !isDigits(digits) {
		return ""
	}
	return keep(digits)
}

// number gives the telephone number in a tel, sip or sips URI, without visual
// separators and parameters, or "" if the URI names none.
func number(uri string) string {
	scheme, user, _ := strings.Cut(uri, ":")
	switch strings.ToLower(scheme) {
	case "tel":
	case "sip", "sips":
		var hasUser bool
		if user, _, hasUser = strings.Cut(user, "@"); !hasUser {
			return ""
		}
	default:
		return ""
	}
	user, _, _ = strings.Cut(user, ";")

	digits := make([]byte, 0, 32)
	hasDecimal := false
	for _, c := range []byte(strings.ToUpper(sip.Unescape(user))) {
		switch {
		case c >= '0' && c <= '9':
			hasDecimal = true
		case c >= 'A' && c <= 'F', c == '*', c == '#': // Routing numbers use hex digits.
		case c == '+' && len(digits) == 0:
		case strings.IndexByte("-.() ", c) >= 0:
			continue
		default:
			return ""
		}
		digits = append(digits, c)
	}
	if !hasDecimal {
		return ""
	}
	return string(digits[:min(len(digits), maxText)])
}

func isDigits(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}
