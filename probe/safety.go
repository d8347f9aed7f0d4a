package probe

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sip"
)

var (
	targetSyntax = regexp.MustCompile(`^(?i:sips?|tel|urn):[A-Za-z0-9_.!~*'()%;/?:@&=+$,\[\]-]+$`)
	// dialString is a number in its plain form. Routing numbers may hold hex digits.
	dialString = regexp.MustCompile(`^[0-9a-f]+$`)
	// toDigits spells out a plus, and drops visual separators (RFC 3966 section 5.1.1).
	toDigits = strings.NewReplacer("+", internationalPrefix, "-", "", ".", "", "(", "", ")", "", " ", "", "*", "", "#", "")
)

const (
	internationalPrefix = "00"
	// Emergency numbers differ by country, but nearly all are this short.
	shortCodeDigits = 3
	// An international number this short is a country code and a short code.
	internationalShortCodeDigits = 6
)

// emergencyPrefixes are the numbers that every mobile treats as an emergency.
// Networks make routing numbers by adding digits to them.
var emergencyPrefixes = []string{"112", "911"}

// checkNumbers refuses an entry that could never match, and so would guard nothing.
func checkNumbers(numbers []string) error {
	for _, number := range numbers {
		if !dialString.MatchString(plainNumber(number)) {
			return fmt.Errorf("the emergency number %q is no telephone number: give its digits, such as 1127", number)
		}
	}
	return nil
}

func checkTarget(target string) error {
	if !targetSyntax.MatchString(target) {
		return fmt.Errorf("the target %q is no sip:, sips:, tel: or urn: URI", target)
	}
	return nil
}

// checkSafe refuses a URI that may reach a call taker, unless it is allowed by
// name. The MSD's test flag alone does not keep a call away from one.
func (o Options) checkSafe(uri string) error {
	if !isLive(uri, o.EmergencyNumbers) || slices.Contains(o.AllowLive, uri) {
		return nil
	}
	return fmt.Errorf("%s may be a live emergency address: call it only by agreement with the PSAP, and allow it by name", uri)
}

func isLive(uri string, moreNumbers []string) bool {
	scheme, rest, _ := strings.Cut(strings.ToLower(uri), ":")
	if scheme == "urn" {
		class, _ := ecflags.FromURN(sip.Unescape(uri))
		return class.IsEmergency()
	}
	user, _, _ := strings.Cut(rest, "@")
	user = sip.Unescape(user)
	// A gateway may take a URN as the user part, with or without "urn:service:".
	if class, _ := ecflags.FromURN("urn:service:" + strings.TrimPrefix(user, "urn:service:")); class.IsEmergency() {
		return true
	}
	// A gateway may also take the number from a URI of any scheme, from a host with no
	// dots, or from behind escapes that hide a parameter.
	if scheme != "tel" && !strings.Contains(rest, "@") && strings.Contains(sip.AddressOf("sip:"+user).Host, ".") {
		return false
	}
	number := plainNumber(sip.AddressOf("tel:" + user).User)
	if !dialString.MatchString(number) {
		return false
	}
	return isShortCode(number) || slices.ContainsFunc(slices.Concat(emergencyPrefixes, moreNumbers), func(prefix string) bool {
		prefix = plainNumber(prefix)
		return prefix != "" && strings.HasPrefix(number, prefix)
	})
}

// plainNumber gives one form to the ways in which people write a number.
func plainNumber(text string) string { return toDigits.Replace(strings.ToLower(text)) }

func isShortCode(number string) bool {
	if number[0] > '9' {
		return false // a name, such as "abe"
	}
	digits, international := strings.CutPrefix(strings.TrimSuffix(number, "f"), internationalPrefix) // F ends a number in ISUP.
	return len(digits) <= shortCodeDigits || international && len(digits) <= internationalShortCodeDigits
}
