package redirect

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// response has the same tag for each retransmission (RFC 3261 section 8.2.7).
func (e *exchange) response(status int, headers ...sip.Header) *sip.Message {
	res := sip.NewResponse(&e.request, status, strconv.FormatUint(uint64(e.id), 16))
	res.Headers = append(res.Headers, headers...)

	// The E-CSCF gets its charging identifiers back (TS 24.229 5.12.2).
	if vector := e.request.Headers.Get("P-Charging-Vector"); vector != "" {
		if _, named := sip.Param(vector, "term-ioi"); e.config.TermIOI != "" && !named {
			vector += `;term-ioi="` + e.config.TermIOI + `"`
		}
		res.Headers.Add("P-Charging-Vector", vector)
	}
	return res
}

// redirection takes what [appendContacts] has written.
func (e *exchange) redirection(contacts string) *sip.Message {
	if contacts == "" {
		return e.response(sip.StatusNotFound)
	}
	headers := make(sip.Headers, 0, 8)
	for line := range strings.Lines(contacts) {
		headers = append(headers, sip.Header{Name: "Contact", Value: strings.TrimSuffix(line, "\n")})
	}
	return e.response(cmp.Or(e.config.Status, sip.StatusMultipleChoices), headers...)
}
