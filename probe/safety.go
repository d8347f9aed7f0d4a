package probe

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sipmsg"
)

var (
	targetSyntax = regexp.MustCompile(`^(?i:sips?|tel|urn):[A-Za-z0-9_.!~*'()%;/?:@&=+$,\[\]-]+$`)
	// dialString is a number less its visual separators (RFC 3966 section 5.1.1).
	dialString = regexp.MustCompile(`^(\+|00)?([0-9][0-9a-f]*)$`)
	separators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "", " ", "", "*", "", "#", "")
)

const (
	// Emergency numbers differ by country, but nearly all are this short.
	shortCodeDigits = 3
	// An international number this short is a country code and a short code.
	internationalShortCodeDigits = 6
)

// emergencyPrefixes are the numbers that every mobile treats as an emergency.
// Networks make routing numbers by adding digits to them.
var emergencyPrefixes = []string{"112", "911"}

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
		class, _ := ecflags.FromURN(sipmsg.Unescape(uri))
		return class.IsEmergency()
	}
	user, _, _ := strings.Cut(rest, "@")
	user = sipmsg.Unescape(user)
	// A gateway may take a URN as the user part, with or without "urn:service:".
	if class, _ := ecflags.FromURN("urn:service:" + strings.TrimPrefix(user, "urn:service:")); class.IsEmergency() {
		return true
	}
	if end := strings.IndexAny(user, ";:?"); end >= 0 {
		user = user[:end]
	}
	// With no user part this is the host, which must not be read as a number.
	if scheme != "tel" && !strings.Contains(rest, "@") && strings.Contains(user, ".") {
		return false
	}
	number := separators.Replace(user)
	match := dialString.FindStringSubmatch(number)
	if match == nil {
		return false
	}
	international, digits := match[1] != "", strings.TrimSuffix(match[2], "f")
	if len(digits) <= shortCodeDigits || international && len(digits) <= internationalShortCodeDigits {
		return true
	}
	return slices.ContainsFunc(slices.Concat(emergencyPrefixes, moreNumbers), func(prefix string) bool {
		return prefix != "" && strings.HasPrefix(number, strings.ToLower(prefix))
	})
}
