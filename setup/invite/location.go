package invite

import (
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
	for reference := range headers.List("Geolocation") {
		part, found := parts.Resolve(sip.URIOf(reference))
		if found && len(documents) < maxDocuments {
			documents = append(documents, part)
		}
	}
	if part, found := parts.Find(sip.TypePIDF); found && len(documents) == 0 {
		documents = append(documents, part)
	}

	for _, part := range documents {
		location, err := readPIDF(part)
		if err != nil {
			call.Note(badLocation)
		}
		if location != nil {
			location.Routable = allowsRouting(headers)
			call.Location = location
			return
		}
	}
}

// allowsRouting wants a "yes" that nothing contradicts (RFC 6442 section 4.2).
func allowsRouting(headers sip.Headers) bool {
	allowed := false
	for value := range headers.List("Geolocation-Routing") {
		if allowed = strings.EqualFold(value, "yes"); !allowed {
			break
		}
	}
	return allowed
}
