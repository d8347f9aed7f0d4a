package routing

import (
	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
)

// Everywhere is the region that makes a PSAP a national default.
const Everywhere = "*"

// Modem tells how a PSAP takes the MSD in the voice channel.
type Modem string

// The kinds of modem.
const (
	// ModemPull sends tones as soon as it answers, so it must get eCalls only.
	ModemPull Modem = "pull"
	// ModemPush listens for the vehicle first, which delays an ordinary caller.
	ModemPush Modem = "push"
	ModemNone Modem = "none"
)

// PSAP is a public safety answering point, or one line of it.
type PSAP struct {
	ID string `json:"id"`
	// Regions may hold [Everywhere].
	Regions []string        `json:"regions"`
	Classes []ecflags.Class `json:"classes"`
	// Priority orders the PSAPs of a region, the lowest first.
	Priority int `json:"priority"`
	// URI is a sip:, sips: or tel: URI, as is TestURI if there is one. URI may be
	// a template: see [Plan.URIFor] and [Numbering.FillCalled].
	URI   string `json:"uri"`
	Modem Modem  `json:"modem"`
	// NGECall tells that it takes the MSD in the INVITE (RFC 8147).
	NGECall bool            `json:"ng_ecall"`
	Echo    ecctl.Treatment `json:"echo"`
	TestURI string          `json:"test_uri,omitempty"`
	// Services, if there are any, are the only ones whose ordinary calls it takes.
	Services []ecflags.Service `json:"services,omitempty"`
	// Weight is its part of the calls among PSAPs of equal priority, or 0.
	Weight float64 `json:"weight,omitempty"`
	// WantsLocation asks for the cell's position as PIDF-LO in a call that has none.
	WantsLocation bool `json:"wants_location,omitempty"`
	// Extra holds the planner's own columns.
	Extra  Row    `json:"extra,omitempty"`
	Source Source `json:"source"`
}
