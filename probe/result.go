package probe

import (
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
)

// Result is the verdict on one test call, with the evidence for it.
type Result struct {
	OK     bool   `json:"ok"`
	Reason Reason `json:"reason"`
	// Fault is that of the Reason, except that [NoModemAck] is the prober's fault where
	// the built-in tables can explain it.
	Fault Fault `json:"fault,omitempty"`
	// Detail says for people what went wrong, or was odd. It can hold text from
	// the wire.
	Detail string `json:"detail,omitempty"`

	// PSAP is the plan's id of the PSAP that the call was last offered to. Where
	// nothing on the path gave one, it is the Contact URI of the answer.
	PSAP string `json:"psap"`
	// Skipped lists the PSAPs of a redirection that failed before that one.
	Skipped []string `json:"skipped,omitempty"`
	// Echo is the treatment that the proxy or redirect server reported.
	Echo ecctl.Treatment `json:"echo_canceller,omitempty"`
	// EchoSignals names what of it reached the vehicle: "sdp" and "tone".
	EchoSignals []string `json:"echo_signals,omitempty"`
	// NLP is what an [Echo] probe found of the canceller, and Measurement how.
	NLP         echometer.Verdict `json:"nlp,omitempty"`
	Measurement *echometer.Report `json:"echo_measurement,omitempty"`
	// Feedback is what the modem heard of the PSAP's, in the latest transfer.
	Feedback Feedback `json:"feedback,omitzero"`
	// LikelyCause is set where the way in which a transfer failed points to one.
	LikelyCause Cause `json:"likely_cause,omitempty"`

	// MSDDelivered tells that the PSAP acknowledged the MSD.
	MSDDelivered bool `json:"msd_delivered"`
	// ALAck tells that the in-band acknowledgement also came from the PSAP's
	// application, and not only from its modem.
	ALAck bool `json:"al_ack,omitempty"`
	// MSD is the first MSD that was sent, in hex. A recorded uplink has none.
	MSD string `json:"msd_hex,omitempty"`
	// FellBack tells that an [NG] call had to go on with the in-band modem.
	FellBack bool `json:"inband_fallback,omitempty"`
	// Updates counts the further MSDs that the PSAP asked for and took.
	Updates int `json:"msd_updates,omitempty"`

	Kind    Kind          `json:"kind"`
	Class   ecflags.Class `json:"class"`
	CallID  string        `json:"call_id,omitempty"`
	Started time.Time     `json:"started"`
	// Codec is the one that the call agreed on, as [Options.Codec] names it.
	Codec string `json:"codec,omitempty"`
	// Flag is set for an emergency setup.
	Flag Flag `json:"flag,omitempty"`
	// DecisionID names ecallctl's decision about a call through an MSC.
	DecisionID string `json:"decision_id,omitempty"`
	// Status is the final SIP status, if there was one.
	Status  int     `json:"status,omitempty"`
	Timings Timings `json:"timings"`
	RTP     RTP     `json:"rtp,omitzero"`

	Transcript []Message `json:"transcript,omitempty"`
	Events     []Event   `json:"events,omitempty"`
	Audio      Audio     `json:"-"`
}

// Timings holds the length of each phase in milliseconds. A phase that the call
// did not finish is zero.
type Timings struct {
	// Register runs until the MSC has registered the mobile. The other phases of such
	// a call but Total start there.
	Register float64 `json:"register_ms,omitempty"`
	// Redirect runs from the first INVITE to the last 3xx.
	Redirect float64 `json:"redirect_ms,omitempty"`
	// Answer runs from the first INVITE to the final response.
	Answer float64 `json:"answer_ms,omitempty"`
	// Start runs from the answer until the vehicle has heard START.
	Start float64 `json:"start_ms,omitempty"`
	// Transfer runs from there until it has heard the acknowledgement.
	Transfer float64 `json:"transfer_ms,omitempty"`
	// MSD runs from the first INVITE to the acknowledgement, of either kind.
	MSD float64 `json:"msd_ms,omitempty"`
	// Total runs until the call is cleared.
	Total float64 `json:"total_ms"`
}

// RTP counts a call's audio packets.
type RTP struct {
	Sent     int `json:"sent"`
	Received int `json:"received"`
	// Reordered packets were put back in their place.
	Reordered int `json:"reordered"`
	// Discarded packets were duplicates, too late or too long.
	Discarded int `json:"discarded"`
	// Concealed counts 20 ms frames with a gap that silence had to fill.
	Concealed int `json:"concealed"`
	// Restarts counts changes of SSRC or jumps of the timestamp.
	Restarts int `json:"restarts"`
}

// Direction is the way that a message or signal went, seen from the end that
// reports it.
type Direction string

// The directions.
const (
	Sent     Direction = "sent"
	Received Direction = "received"
)

// Message is one SIP or BSSAP message of a call. A retransmission is one too.
type Message struct {
	// At is the time since [Result.Started] in milliseconds.
	At        float64   `json:"at_ms"`
	Direction Direction `json:"direction"`
	// Peer is the other end, as in "udp:192.0.2.7:5060".
	Peer      string `json:"peer"`
	FirstLine string `json:"first_line"`
	// Text is the whole message, with LF line ends and "\xNN" for each byte that
	// is not text. A BSSAP message is in hex.
	Text string `json:"text"`
}

// Event is something that a modem heard or did.
type Event struct {
	// At is the position in the [Audio], in milliseconds.
	At float64 `json:"at_ms"`
	// Direction is empty for a timer.
	Direction Direction `json:"direction,omitempty"`
	// Name is a [modem.EventKind] such as "start", or a timer as in "T5-expired".
	Name string `json:"event"`
}

// Audio holds both directions of a call from its answer on, as 16-bit samples at
// 8 kHz.
type Audio struct {
	// Uplink runs from the vehicle to the PSAP.
	Uplink   []int16
	Downlink []int16
}

func milliseconds(d time.Duration) float64 {
	return float64(d.Microseconds()) / 1000
}
