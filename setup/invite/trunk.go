package invite

import (
	"encoding/hex"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// readTrunkFields reads where a gateway puts what ISUP carries beside the called
// number. Only a plan's rules know what the values mean.
func readTrunkFields(call *setup.Call, uri string, headers sip.Headers) {
	call.RoutingNumber = routingNumber(uri)
	for entry := range headers.List("P-Access-Network-Info") {
		if value, found := sip.Param(entry, "gstn-location"); found {
			call.GSTNLocation = keep(strings.TrimSpace(value))
			break
		}
	}
	readUserToUser(call, headers)
}

// routingNumber finds "rn" (RFC 4694) among the number's parameters, or among
// those of the URI, where some gateways put it.
func routingNumber(uri string) string {
	if !strings.Contains(uri, ";") {
		return ""
	}
	user, host, _ := strings.Cut(strings.Trim(uri, "<>"), "@")
	for _, part := range [...]string{user, host} {
		if value, found := sip.Param(part, "rn"); found {
			return keep(strings.ToUpper(sip.Unescape(value)))
		}
	}
	return ""
}

// readUserToUser takes the first entry that is meant for ISDN, which one with no
// purpose is (RFC 7433 section 4).
func readUserToUser(call *setup.Call, headers sip.Headers) {
	for entry := range headers.List("User-to-User") {
		purpose, _ := sip.Param(entry, "purpose")
		if _, isISDN := sip.CutPrefixFold(purpose, "isdn-"); purpose != "" && !isISDN {
			continue
		}
		text, _ := sip.Cut(entry, ';')
		text = strings.Trim(text, "\" \t")
		octets, err := hex.DecodeString(text[:min(len(text), 2*maxText)])
		if err != nil {
			call.Note(badUserToUser)
			continue
		}
		call.UserToUser = octets
		return
	}
}
