// Package modem is the eCall in-band modem (3GPP TS 26.267), which carries a
// vehicle's Minimum Set of Data through a voice channel. Samples go in and
// samples come out: it has no clock and does no I/O, and time is the number of
// samples processed.
//
// [Vehicle] and [PSAP] are the two ends of a transfer. [Listener] reports what
// either direction of a call holds, and [Uplink] writes a vehicle's signal.
// None of them is safe for concurrent use, and none allocates per frame.
//
// The standard's scrambler, interleaver and redundancy tables are not built in;
// see [Tables]. With the stand-ins two ends of this package prove a path, but
// neither can exchange an MSD with another maker's modem. Nothing here has been
// checked against the reference implementation.
package modem

import (
	"fmt"
	"time"
)

const (
	// SampleRate is the number of samples a second.
	SampleRate = 8000
	// FrameSamples is the length of a [Frame].
	FrameSamples = 160
	// FrameDuration is the time that a [Frame] lasts.
	FrameDuration = FrameSamples * time.Second / SampleRate
	// MSDBytes is the size of the MSD field. A shorter MSD is padded with zeros.
	MSDBytes = 140
	// Versions is the number of redundancy versions.
	Versions = 8
)

// Frame is 20 ms of linear audio.
type Frame [FrameSamples]int16

// Mode is the uplink's modulation.
type Mode uint8

// The robust mode's symbols are twice as long as the fast mode's.
const (
	Fast Mode = iota
	Robust
)

// String gives "fast" or "robust".
func (m Mode) String() string {
	if m.validate() != nil {
		return fmt.Sprintf("Mode(%d)", uint8(m))
	}
	return modes[m].name
}

// MarshalText gives the mode's name.
func (m Mode) MarshalText() ([]byte, error) { return []byte(m.String()), m.validate() }

// UnmarshalText reads "fast" or "robust".
func (m *Mode) UnmarshalText(text []byte) error {
	for mode := range modes {
		if modes[mode].name == string(text) {
			*m = Mode(mode)
			return nil
		}
	}
	return fmt.Errorf("unknown mode %q: use fast or robust", text)
}

func (m Mode) validate() error {
	if int(m) >= len(modes) {
		return fmt.Errorf("unknown mode %d: use Fast or Robust", uint8(m))
	}
	return nil
}

// ALAck is the four bits of an application-layer acknowledgement (EN 16062).
type ALAck uint8

// ALAckClearDown is the status bit that asks the vehicle to end the call. The
// zero ALAck is a positive acknowledgement.
const ALAckClearDown ALAck = 1 << 1

// EventKind names something that a receiver recognised.
type EventKind string

// What a receiver recognises.
const (
	EventStart      EventKind = "start"      // the PSAP asks for the MSD
	EventNack       EventKind = "nack"       // the PSAP needs more of the uplink
	EventAck        EventKind = "ack"        // the PSAP has the MSD
	EventALAck      EventKind = "al-ack"     // the PSAP's application has the MSD
	EventInitiation EventKind = "initiation" // the vehicle asks to be asked
	EventTone       EventKind = "tone"       // 2100 Hz with phase reversals, reported once it ends
	EventSync       EventKind = "sync"       // a sync frame with no code word: the uplink begins
	EventMSD        EventKind = "msd"        // an MSD passed its CRC
)

// Event is something that a receiver recognised.
type Event struct {
	Kind EventKind
	// At is where in the input the signal began. For EventMSD it is how much
	// input the receiver had needed.
	At time.Duration
	// Duration is the length of a tone, or an MSD's time since the start of its
	// sync frame.
	Duration time.Duration
	// Inverted says that the path negates samples.
	Inverted bool
	// Raised says that the preamble had the louder, downlink form.
	Raised bool
	// Mode is set for EventSync and EventMSD.
	Mode Mode
	// ALAck is set for EventALAck.
	ALAck ALAck
	// Versions is how many redundancy versions had begun, for EventMSD.
	Versions int
	// MSD is set for EventMSD.
	MSD [MSDBytes]byte
}

func duration(samples int) time.Duration {
	return time.Duration(samples) * (time.Second / SampleRate)
}
