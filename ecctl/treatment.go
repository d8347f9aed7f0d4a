// Package ecctl keeps a network's echo canceller away from one call's modem
// tones: by ISUP and SDP signalling, by commanding a gateway, or by playing the
// disabling tone.
package ecctl

// Treatment says what to do about the echo canceller on a route.
type Treatment string

// The treatments.
const (
	// Disable signals that the canceller be off for the call.
	Disable Treatment = "disable"
	// Tone plays 2100 Hz with phase reversals toward the caller on answer.
	Tone Treatment = "tone"
	// Keep passes all echo signalling unchanged.
	Keep Treatment = "keep"
)

// Valid reports whether t is one of the treatments.
func (t Treatment) Valid() bool {
	return t == Disable || t == Tone || t == Keep
}
