package ecflags

import "strings"

// The service URNs of RFC 5031 and RFC 8147.
const (
	urnEmergency = "urn:service:sos"
	urnECall     = urnEmergency + ".ecall"
	urnAutomatic = urnECall + ".automatic"
	urnManual    = urnECall + ".manual"
	urnTest      = "urn:service:test.sos.ecall"
)

// serviceURNs holds the children of "sos" that RFC 5031 registers.
var serviceURNs = [...]Service{
	Police, Ambulance, Fire, Marine, Mountain, "gas", "poison", "physician", "animal-control",
}

// FromURN classifies a service URN, and gives the service that it names, if
// any. Letter case and URI parameters are ignored. An unknown label takes its
// parent's class (RFC 5031 section 3), so a bare "sos.ecall" is an eCall of
// unknown trigger, which is routed as a manual one. Anything that is no "sos"
// or eCall test URN is [NonEmergency].
func FromURN(urn string) (Class, Service) {
	if end := strings.IndexAny(urn, ";?"); end >= 0 {
		urn = urn[:end]
	}
	switch {
	case within(urn, urnAutomatic):
		return Automatic, ""
	case within(urn, urnECall):
		return Manual, ""
	case within(urn, urnTest):
		return Test, ""
	case !within(urn, urnEmergency):
		return NonEmergency, ""
	}
	child := strings.TrimPrefix(urn[len(urnEmergency):], ".")
	for _, service := range serviceURNs {
		if within(child, string(service)) {
			return Emergency, service
		}
	}
	return Emergency, ""
}

// URN gives the service URN that a caller of this class dials, or "" for
// [NonEmergency].
func (c Class) URN() string {
	switch c {
	case Automatic, Ambiguous:
		return urnAutomatic
	case Manual:
		return urnManual
	case Test:
		return urnTest
	case Emergency:
		return urnEmergency
	default:
		return ""
	}
}

// within reports whether name is parent or one of its descendants.
func within(name, parent string) bool {
	n := len(parent)
	return len(name) >= n && strings.EqualFold(name[:n], parent) && (len(name) == n || name[n] == '.')
}

// Services lists the services that a [Category] or a URN can ask for.
func Services() []Service { return append([]Service(nil), serviceURNs[:]...) }
