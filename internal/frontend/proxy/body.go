package proxy

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	// maxDatagramBody leaves 8 kB of a datagram for the headers.
	maxDatagramBody  = 56 << 10
	maxEssentialPart = 8 << 10
)

// keepEssentials cuts the body of an INVITE that came over TCP down to what a
// call needs, since it could otherwise not be sent over UDP at all.
func keepEssentials(invite *sip.Message) {
	wanted := []string{sip.TypeSDP, sip.TypeISUP, sip.TypeMSD}
	keepParts(invite, func(part sip.Part) bool {
		size := (&sip.Message{Headers: part.Headers, Body: part.Raw}).Size()
		at := slices.IndexFunc(wanted, part.Is)
		if at < 0 || size > maxEssentialPart {
			return false
		}
		wanted = slices.Delete(wanted, at, at+1)
		return true
	})
}

// fewerTypes gives the types of body part to offer a PSAP that has refused an INVITE:
// those that it says it accepts, or else SDP alone. It gives nil if the body cannot
// be made simpler.
func fewerTypes(invite, refusal *sip.Message) []string {
	parts, _ := invite.Parts()
	if len(parts) == 0 || !invite.IsMultipart() && parts[0].Is(sip.TypeSDP) {
		return nil
	}
	accepted := []string{sip.TypeSDP}
	for entry := range refusal.Headers.List("Accept") {
		mediaType, _ := sip.Cut(entry, ';')
		accepted = append(accepted, mediaType)
	}
	refusesSome := slices.ContainsFunc(parts, func(part sip.Part) bool { return !hasType(accepted, part.Type) })
	if !refusesSome || !hasType(accepted, "multipart/mixed") {
		return accepted[:1]
	}
	return accepted
}

func hasType(types []string, wanted string) bool {
	return slices.ContainsFunc(types, func(mediaType string) bool { return strings.EqualFold(mediaType, wanted) })
}

// keepTypes leaves only the parts of some types, and names those that are gone.
func keepTypes(m *sip.Message, types []string) (gone string) {
	var dropped []string
	keepParts(m, func(part sip.Part) bool {
		keep := hasType(types, part.Type)
		if !keep {
			dropped = appendNew(dropped, partName(part))
		}
		return keep
	})
	if len(dropped) == 0 {
		return "the multipart around its SDP"
	}
	return strings.Join(dropped, " and ")
}

// partName keeps the caller's own text out of the record.
func partName(part sip.Part) string {
	switch {
	case part.Is(sip.TypeMSD):
		return "the MSD"
	case part.Is(sip.TypeISUP):
		return "the ISUP message"
	case part.Is(sip.TypePIDF):
		return "the location"
	}
	return "a part of another type"
}

// dropISUP is for the later requests to a PSAP that has refused an ISUP part.
func dropISUP(m *sip.Message) {
	parts, _ := m.Parts()
	if _, found := parts.Find(sip.TypeISUP); found {
		keepParts(m, func(part sip.Part) bool { return !part.Is(sip.TypeISUP) })
	}
}

// keepParts rebuilds a body, and takes off the headers that point to a part that is gone.
func keepParts(m *sip.Message, keep func(sip.Part) bool) {
	parts, _ := m.Parts()
	parts = slices.DeleteFunc(parts, func(part sip.Part) bool { return !keep(part) })
	m.SetParts(parts...)
	for _, name := range []string{"Call-Info", "Geolocation"} {
		entries := slices.Collect(m.Headers.List(name))
		m.Headers.Remove(name)
		for _, entry := range entries {
			_, isCID := sip.CutPrefixFold(sip.URIOf(entry), "cid:")
			if _, found := parts.Resolve(sip.URIOf(entry)); found || !isCID {
				m.Headers.Add(name, entry)
			}
		}
	}
}
