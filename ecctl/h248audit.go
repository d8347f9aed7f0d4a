package ecctl

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A LocalControl descriptor replaces the old one whole, and an omitted Mode means
// Inactive (RFC 3525 7.1.7). So to change tdmc/ec and nothing else, a controller
// must read the descriptor and send all of it back.

const (
	h248EchoProperty = "tdmc/ec"
	h248EchoOff      = h248EchoProperty + " = off"
)

// H248Circuit is a termination as an audit has shown it.
type H248Circuit struct {
	H248Termination
	// EchoOff tells that its canceller is off already.
	EchoOff bool
	// Err tells why its descriptor cannot safely be sent back.
	Err error

	// streams holds the Stream descriptors to send back.
	streams []string
}

// Audit gives the request that reads the Media descriptor of a termination, or of
// each that a wildcard matches. It changes nothing. [H248Transaction.Circuits]
// reads the reply.
func (s H248Sender) Audit(transaction uint32, t H248Termination) ([]byte, error) {
	return s.request(transaction, "AuditValue", t, "Audit { Media }")
}

// ModifyEchoOff gives the request that sends a circuit's LocalControl descriptor
// back with only tdmc/ec changed. Send it at once: it undoes any change that the
// gateway's own controller has made since the audit.
func (s H248Sender) ModifyEchoOff(transaction uint32, c H248Circuit) ([]byte, error) {
	if c.Err != nil {
		return nil, c.Err
	}
	if len(c.streams) == 0 {
		return nil, errors.New("the circuit does not come from an audit")
	}
	return s.request(transaction, "Modify", c.H248Termination, "Media { "+strings.Join(c.streams, ", ")+" }")
}

// Circuits gives the terminations in the reply to an audit. It leaves out any that
// the audit did not ask for.
func (t H248Transaction) Circuits(asked H248Termination) []H248Circuit {
	if t.audit == nil {
		return nil
	}
	var circuits []H248Circuit
	for _, audit := range auditsIn(*t.audit) {
		if !asked.covers(audit.termination) {
			continue
		}
		c := H248Circuit{H248Termination: audit.termination}
		c.Err = c.read(audit.values)
		circuits = append(circuits, c)
	}
	return circuits
}

// h248Audit is the part of a reply that tells of one termination.
type h248Audit struct {
	termination H248Termination
	values      h248Item
}

func auditsIn(reply h248Item) (audits []h248Audit) {
	for _, action := range reply.all("Context", "C") {
		for _, values := range action.all("AuditValue", "AV") {
			audits = append(audits, h248Audit{H248Termination{action.value, values.value}, values})
		}
	}
	return audits
}

// covers reports whether other is a termination that t names. "All contexts" does
// not include the null context (RFC 3525 7.2.5).
func (t H248Termination) covers(other H248Termination) bool {
	if t.Validate() != nil || other.Validate() != nil {
		return false
	}
	sameContext := strings.TrimLeft(t.Context, "0") == strings.TrimLeft(other.Context, "0") ||
		t.Context == h248Wildcard && other.Context != h248NullContext
	pattern := strings.ReplaceAll(regexp.QuoteMeta(t.ID), `\*`, ".*")
	return sameContext && regexp.MustCompile(`(?i)^`+pattern+`$`).MatchString(other.ID)
}

func (c *H248Circuit) read(values h248Item) error {
	if refusal := values.firstError(); refusal != nil {
		return refusal
	}
	if strings.Contains(c.ID, h248Wildcard) {
		return errors.New("the gateway answered for all its matches at once, and not for each")
	}
	media := values.all("Media", "M")
	if len(media) != 1 {
		return errors.New("the gateway did not give one Media descriptor")
	}
	streams := media[0].all("Stream", "ST")
	if len(streams) == 0 { // Descriptors outside any stream are those of stream 1 (RFC 3525 7.1.4).
		streams = []h248Item{{value: "1", items: media[0].items}}
	}
	if len(streams) > 1 {
		streams = slices.DeleteFunc(streams, func(stream h248Item) bool { return !hasCanceller(stream) })
	}
	if len(streams) == 0 {
		return errors.New("none of its streams has " + h248EchoProperty)
	}
	allOff := true
	for _, stream := range streams {
		properties, wasOff, err := withCancellerOff(stream)
		if err != nil {
			return err
		}
		allOff = allOff && wasOff
		c.streams = append(c.streams, h248Stream(stream.value, properties))
	}
	c.EchoOff = allOff
	return nil
}

func h248Stream(id, properties string) string {
	return fmt.Sprintf("Stream = %s { LocalControl { %s } }", id, properties)
}

func hasCanceller(stream h248Item) bool {
	return slices.ContainsFunc(stream.all("LocalControl", "O"), func(control h248Item) bool {
		return len(control.all(h248EchoProperty, h248EchoProperty)) > 0
	})
}

// The grammar of RFC 3525 B.2, less the forms that leave the gateway a choice:
// alternatives, ranges, inequalities and CHOOSE.
const (
	h248Value    = `("[^"]*"|[\w+\-&!/'?@^` + "`" + `~*\\()%|.]+)`
	h248Property = `[\w/]+ = (` + h248Value + `|\[` + h248Value + `(, ` + h248Value + `)*\])`
)

var (
	definiteProperties = regexp.MustCompile(`^` + h248Property + `(, ` + h248Property + `)*$`)
	validStreamID      = regexp.MustCompile(`^\d{1,5}$`)
)

// withCancellerOff gives the properties of a stream's LocalControl descriptor as
// they were read, but for tdmc/ec.
func withCancellerOff(stream h248Item) (properties string, wasOff bool, err error) {
	controls := stream.all("LocalControl", "O")
	if len(controls) != 1 || !validStreamID.MatchString(stream.value) {
		return "", false, errors.New("the gateway did not give one LocalControl descriptor")
	}
	control := controls[0]
	if len(control.all("Mode", "MO")) != 1 {
		return "", false, errors.New("its LocalControl descriptor does not give one Mode")
	}
	var kept []string
	seen := map[string]bool{}
	for _, property := range control.items {
		name := strings.ToLower(property.name)
		switch {
		case property.value == "" && !property.braced: // The scanner cuts a list at its commas.
			kept = append(kept, property.name)
			continue
		case seen[name] || property.braced:
			return "", false, fmt.Errorf("its LocalControl descriptor gives alternatives for %.40q", property.name)
		case name == h248EchoProperty:
			wasOff = strings.EqualFold(strings.Trim(property.value, `"`), "off")
		default:
			kept = append(kept, property.name+" = "+property.value)
		}
		seen[name] = true
	}
	properties = strings.Join(append(kept, h248EchoOff), ", ")
	if !definiteProperties.MatchString(properties) {
		return "", false, errors.New("its LocalControl descriptor has a property with no definite value")
	}
	return properties, wasOff, nil
}
