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

// number gives the telephone number in a URI, or "" if it names none.
func number(uri string) string {
	digits := sip.Number(uri)
	if len(digits) > maxText {
		return keep(digits)
	}
	return digits
}

func isDigits(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}
