// Package ecflags tells what kind of emergency call a caller asked for, from
// the service category of a circuit-switched call or the service URN of an IMS
// call.
package ecflags

import (
	"fmt"
	"slices"
	"strings"
)

// Class is the kind of a call, as far as routing cares.
type Class string

// The classes. Their spelling is the one used in plans, policies and JSON.
const (
	Automatic Class = "ecall-automatic"
	Manual    Class = "ecall-manual"
	// Ambiguous is an eCall that claims to be both automatic and manual.
	Ambiguous    Class = "ecall-ambiguous"
	Test         Class = "ecall-test"
	Emergency    Class = "emergency"
	NonEmergency Class = "non-emergency"
)

// Classes lists every class, the most urgent first.
func Classes() []Class {
	return []Class{Automatic, Manual, Ambiguous, Test, Emergency, NonEmergency}
}

// ParseClass reads the name of a class, in any letter case and with hyphens or
// underscores.
func ParseClass(name string) (Class, error) {
	class := Class(strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-"))
	if slices.Contains(Classes(), class) {
		return class, nil
	}
	var known []string
	for _, c := range Classes() {
		known = append(known, string(c))
	}
	return "", fmt.Errorf("unknown class %q: use one of %s", name, strings.Join(known, ", "))
}

// IsECall reports whether the caller is a vehicle in a real emergency. A test
// call is not one, though it may stand in for one.
func (c Class) IsECall() bool {
	return c == Automatic || c == Manual || c == Ambiguous
}

// IsEmergency reports whether somebody needs help: an eCall or an ordinary
// emergency call.
func (c Class) IsEmergency() bool {
	return c.IsECall() || c == Emergency
}
