package invite

import (
	"cmp"
	"errors"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// readLocation takes the first position that a Geolocation header points to, or
// failing that the first PIDF-LO part. References to other hosts are not
// fetched, because the call is waiting.
func readLocation(call *setup.Call, headers sip.Headers, parts sip.Parts) {
	const maxDocuments = 4
	var documents []sip.Part
	var lack setup.Anomaly // why there is no position, if there should be one
	for entry := range headers.List("Geolocation") {
		reference := sip.URIOf(entry)
		part, found := parts.Resolve(reference)
		switch _, inBody := sip.CutPrefixFold(reference, "cid:"); {
		case found && len(documents) < maxDocuments:
			documents = append(documents, part)
		case inBody:
			lack = badLocation
		default:
			lack = cmp.Or(lack, locationByReference)
		}
	}
	if part, found := parts.Find(sip.TypePIDF); found && len(documents) == 0 {
		documents = append(documents, part)
	}

	for _, part := range documents {
		location, err := readPIDF(part)
		if errors.Is(err, errCivic) {
			lack = civicLocation
		} else if err != nil {
			call.Note(badLocation)
		}
		if location != nil {
			location.Routable = allowsRouting(headers)
			call.Location = location
			return
		}
	}
	if lack != "" {
		call.Note(lack)
	}
}

// allowsRouting wants a "yes" that nothing contradicts (RFC 6442 section 4.2).
func allowsRouting(headers sip.Headers) bool {
	allowed := false
	for value := range headers.List("Geolocation-Routing") {
		allowed = strings.EqualFold(value, "yes")
		if !allowed {
			break
		}
	}
	return allowed
}
