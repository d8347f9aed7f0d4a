// Package echometer finds from a call's audio alone whether an echo canceller's
// non-linear processor (NLP) acts on the downlink. As with the modem, samples go
// in and samples come out, and time is the number of samples processed.
//
// The [PSAP] sends a known signal that rises from -53 to 0 dBm0 while the
// [Vehicle] is as loud as an eCall modem, and falls again while the vehicle is
// silent. The vehicle measures how much of that signal arrives. Loss on the path
// weakens every level alike, where an NLP cuts the quiet ones.
//
//	vehicle: | request |     | start | as loud as the modem     | silent
//	PSAP:          | ready ... ready | pause | rising | loudest | falling | pause |
//
// One direction or the other is loud until the signal falls, so a canceller
// that a tone has disabled stays disabled. It all takes about 6 s, or 9.5 s after
// such a tone. Neither end is safe for concurrent use.
package echometer

// Verdict says whether an NLP acts on the downlink.
type Verdict string

// The verdicts.
const (
	Active   Verdict = "active"
	Inactive Verdict = "inactive"
	Unknown  Verdict = "unknown"
)

// Report is the result of a measurement. Levels are in dBm0, where a full-scale
// sine is +3.14.
type Report struct {
	NLP Verdict `json:"nlp"`
	// Summary gives the grounds for the verdict, in a sentence without a full stop.
	Summary string `json:"summary"`
	// Gate is nil unless the NLP is active.
	Gate *Gate `json:"gate,omitempty"`
	// Path is nil if the PSAP's signal was not found.
	Path *Path `json:"path,omitempty"`
	// Levels is what arrived of each level that was sent, the quietest first.
	Levels []Level `json:"levels,omitempty"`
}

// Gate describes an active NLP.
type Gate struct {
	// Below is the level, as sent, under which the downlink is cut. It is 0 if
	// even the loudest was.
	Below float64 `json:"below_dbm0"`
	// Depth is by how many dB at least. Noise hides a deeper cut.
	Depth float64 `json:"depth_db"`
	// Fixed tells that it also cuts while the vehicle is silent. Otherwise it
	// compares the levels of the two directions.
	Fixed bool `json:"fixed"`
}

// Path describes the downlink apart from any NLP.
type Path struct {
	// Loss is in dB, and negative for a gain.
	Loss float64 `json:"loss_db"`
	// Noise is what arrives while both ends are silent.
	Noise float64 `json:"noise_dbm0"`
	// Echo is what arrives while only the vehicle sends: its echo, or an NLP's
	// comfort noise, on top of Noise.
	Echo float64 `json:"echo_dbm0"`
	// RoundTrip is in milliseconds, and includes the buffers of both ends.
	RoundTrip float64 `json:"round_trip_ms"`
}

// Level is one level of the PSAP's signal, and how much of that signal arrived
// while the vehicle was silent and while it was sending.
type Level struct {
	Sent    float64 `json:"sent_dbm0"`
	Silent  float64 `json:"silent_dbm0"`
	Sending float64 `json:"sending_dbm0"`
}
