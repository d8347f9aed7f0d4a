package probe

import (
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// contact is one entry of a redirection.
type contact struct {
	// uri has no embedded headers, which a probe does not honour.
	uri string
	// psap and echo are known if the redirect server is ours.
	psap string
	echo ecctl.Treatment
	hop  sip.Hop
}

// readContacts gives the Contacts of a 3xx, the best first.
func readContacts(res sip.Message) []contact {
	var contacts []contact
	for _, value := range res.Contacts() {
		var c contact
		c.uri, _, _ = strings.Cut(sip.URIOf(value), "?")
		c.psap, c.echo = routeParams(value, sip.PSAPParam, sip.EchoParam)
		contacts = append(contacts, c)
	}
	return contacts
}

// usableContacts gives the Contacts that the probe can and should call, and the
// verdict for when there are none.
func (v *vehicle) usableContacts(res sip.Message) ([]contact, verdict) {
	var usable []contact
	end := failed(BadRedirect, "the %d has no Contact", res.Status)
	for _, c := range readContacts(res) {
		var err error
		c.hop, err = sip.ParseHop(c.uri)
		switch wanted := v.options.PSAP; {
		case wanted != "" && c.psap != "" && c.psap != wanted:
			end = failed(WrongPSAP, "asked for %s, but was redirected to %s", wanted, c.psap)
		case err != nil:
			end = failed(BadRedirect, "the Contact %s has no SIP address; a telephone number is reached only through a proxy", c.uri)
		default:
			usable = append(usable, c)
		}
	}
	return usable, end
}
