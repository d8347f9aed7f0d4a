package demo

import (
	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
)

// Report is what became of a call.
type Report struct {
	Call   Call   `json:"-"`
	Name   string `json:"call"`
	CallID string `json:"call_id"`
	// Problem says why a call was not connected.
	Problem string `json:"problem,omitempty"`

	// These come from the proxy's decision, which [MSC.Place] does not see.
	Class  ecflags.Class   `json:"class"`
	Region string          `json:"region,omitempty"`
	Echo   ecctl.Treatment `json:"echo_canceller"`
	Reason string          `json:"reason,omitempty"`

	Category *ecflags.Category `json:"category,omitempty"`
	// Dialled is the MSC's routing number, or an NG-eCall's service URN.
	Dialled string `json:"dialled"`
	// PSAP is the one that answered.
	PSAP      string        `json:"psap"`
	PSAPModem routing.Modem `json:"psap_modem,omitempty"`

	Codec codec.Name `json:"codec"`
	// CancellerOffBy names what put the MSC's canceller out of action.
	CancellerOffBy []Signal `json:"canceller_off_by"`
	// Muted is the share of the PSAP's signal that the canceller took for echo.
	Muted float64 `json:"muted_share"`
	// Heard lists the modem signals that reached the caller, in order.
	Heard []modem.EventKind `json:"heard,omitempty"`

	// MSDReceived tells that the PSAP got the very bytes that were sent, and
	// MSDDelivered that the vehicle was also told so.
	MSDReceived  bool `json:"msd_received"`
	MSDDelivered bool `json:"msd_delivered"`
	// MSDVia and MSD are as the PSAP saw them.
	MSDVia probe.Carrier `json:"msd_via,omitempty"`
	MSD    *msd.MSD      `json:"msd,omitempty"`

	// These come from the probe that measures the canceller.
	NLP         echometer.Verdict `json:"nlp,omitempty"`
	Measurement *echometer.Report `json:"echo_measurement,omitempty"`
	Verdict     probe.Reason      `json:"probe_reason,omitempty"`

	// Seconds of audio until each step, and in all.
	StartAt float64 `json:"start_s,omitempty"`
	MSDAt   float64 `json:"msd_s,omitempty"`
	AckAt   float64 `json:"ack_s,omitempty"`
	Lasted  float64 `json:"lasted_s"`
}

// Failed reports whether the call fell short of what is expected of it.
func (r Report) Failed() bool {
	switch {
	case r.Problem != "":
		return true
	case r.Call.Measure:
		return r.Verdict != probe.CancellerActive
	case r.Call.MSD == nil:
		return len(r.Heard) > 0
	default:
		return !r.MSDDelivered && !r.Call.Doomed
	}
}

// Signal is a way to put a canceller out of action.
type Signal string

// The signals.
const (
	ISUPSignal Signal = "isup"
	SDPSignal  Signal = "sdp"
	ToneSignal Signal = "tone"
)
