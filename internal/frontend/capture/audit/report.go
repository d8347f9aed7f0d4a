package audit

import (
	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
)

// ECall is the report on one eCall.
type ECall struct {
	// Radio and Trunk tell where the call was seen. One may be nil.
	Radio *Observation `json:"radio,omitempty"`
	Trunk *Observation `json:"trunk,omitempty"`
	// JoinedBy tells why the two are taken for one call.
	JoinedBy Evidence `json:"joined_by,omitempty"`
	// Planned is what the plan decides, given all that both sides showed.
	Planned engine.Decision `json:"planned"`
	// Went is nil if the call was not seen on the trunk.
	Went    *Destination `json:"went,omitempty"`
	Routing Verdict      `json:"routing"`
	Echo    Echo         `json:"echo"`
	// OK tells that the plan was followed, in routing and in echo control.
	OK bool `json:"ok"`
}

// Observation is where a call was first seen on a link.
type Observation struct {
	capture.Position
	Link capture.Link `json:"link"`
}

// Evidence is a reason to take a radio call and a trunk call for one.
type Evidence string

// The kinds of evidence, the strongest first.
const (
	ByIdentity Evidence = "identity"
	ByCell     Evidence = "cell"
	// ByTime tells that no other emergency call was waiting.
	ByTime Evidence = "time"
	// ByOrder is a guess: that several waiting calls left in the order they came.
	ByOrder Evidence = "order"
)

// Destination is where a call was sent.
type Destination struct {
	// PSAP is empty if the target is none of the plan's.
	PSAP string `json:"psap,omitempty"`
	// Target is the URI or the called number.
	Target string `json:"target"`
	// Receiver is the address or the point code.
	Receiver string `json:"receiver"`
	Answered bool   `json:"answered"`
	// Status is the final SIP status, if one was seen.
	Status int `json:"status,omitempty"`
}

// Verdict compares where a call went with the plan.
type Verdict string

// The verdicts.
const (
	// AsPlanned is the plan's first route.
	AsPlanned Verdict = "as-planned"
	// LaterRoute is another of the call's routes that is meant for eCalls, or any
	// of its routes after the first was tried.
	LaterRoute Verdict = "later-route"
	// Misrouted is any other PSAP of the plan.
	Misrouted Verdict = "misrouted"
	// UnknownTarget is none of the plan's PSAPs.
	UnknownTarget Verdict = "unknown-target"
	// NotOnTrunk tells that no trunk call could be joined with the radio side's.
	NotOnTrunk Verdict = "not-on-trunk"
)

// Echo tells what was signalled to keep echo cancellers out.
type Echo struct {
	// Planned is the treatment of the route taken, or else of the first.
	Planned  ecctl.Treatment `json:"planned,omitempty"`
	Forward  []Signal        `json:"forward,omitempty"`
	Backward []Signal        `json:"backward,omitempty"`
	// Missing tells that the plan wants the canceller disabled, and that the
	// offer, or the response if there was one, did not say so.
	Missing bool `json:"missing"`
}

// Signal is one way of keeping echo cancellers out.
type Signal string

// The signals.
const (
	BitE Signal = "isup-bit-e"
	BitN Signal = "isup-bit-n"
	// Deactivate is that request in the echo control information parameter.
	Deactivate Signal = "isup-deactivate"
	// ECanOff is SDP's "a=ecan" with "off".
	ECanOff Signal = "sdp-ecan-off"
)
