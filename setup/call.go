// Package setup describes a call being set up, whatever wire it arrived on.
//
// Each sub-package reads one wire format into a [Call]. They know no plan, so
// a call that is only a dialled number is non-emergency until a plan's
// numbering has looked at it.
package setup

import (
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/msd"
)

// Source names the signalling that a call was read from.
type Source string

// The sources.
const (
	SourceDTAP Source = "dtap"
	SourceISUP Source = "isup"
	SourceSIP  Source = "sip" // SIP-I too
	SourceGTP  Source = "gtp"
	SourceMNCC Source = "mncc"
)

// Call is what the signalling says about one call. Unknown parts are zero.
type Call struct {
	Source Source        `json:"source"`
	Class  ecflags.Class `json:"class"`
	// Category is nil if the call carried no service category.
	Category *ecflags.Category `json:"category,omitempty"`
	Services []ecflags.Service `json:"services,omitempty"`
	// ServiceURN is the Request-URI in lower case, if that is a URN.
	ServiceURN string `json:"service_urn,omitempty"`
	// Called holds the dialled digits. From ISUP it keeps a final "F".
	Called string `json:"called,omitempty"`
	// RoutingNumber is the "rn" beside the dialled number (RFC 4694).
	RoutingNumber string `json:"routing_number,omitempty"`
	// LocationNumber holds the digits of ISUP's location number (Q.763 3.30).
	LocationNumber string `json:"location_number,omitempty"`
	// GSTNLocation is SIP's form of it, as written in P-Access-Network-Info: the
	// digits, or the whole ISUP parameter in hexadecimal.
	GSTNLocation string `json:"gstn_location,omitempty"`
	// UserToUser is the user-to-user information of ISUP or SIP (RFC 7433), where
	// some countries put the eCall flag.
	UserToUser []byte `json:"-"`
	// CallID is the signalling's own name for the call, such as SIP's Call-ID.
	CallID string `json:"call_id,omitempty"`
	Caller Caller `json:"caller,omitzero"`
	Cell   Cell   `json:"cell,omitzero"`
	// CellByRule tells that Cell was not signalled as such, but read from a number
	// by one of the plan's rules. RegionCode comes from such a rule too.
	CellByRule bool   `json:"cell_by_rule,omitempty"`
	RegionCode string `json:"region_code,omitempty"`
	// UnreadCell is the text of a cell that fits no known layout.
	UnreadCell string `json:"unread_cell,omitempty"`

	// MSD is nil if there is none or it cannot be decoded; RawMSD is as received.
	MSD    *msd.MSD `json:"msd,omitempty"`
	RawMSD []byte   `json:"-"`
	// Location comes from a PIDF-LO body.
	Location *Location `json:"location,omitempty"`
	// Probe is set if the call is marked as one of our test calls.
	Probe *Probe `json:"probe,omitempty"`
	// Tapped tells that class or cell were learnt from another link.
	Tapped bool `json:"tapped,omitempty"`

	// Trunk is the operator's name for where the call came from.
	Trunk string `json:"trunk,omitempty"`
	// Share is the call's number from 0 to 99, by which a policy divides calls among
	// PSAPs. It is nil unless a policy has asked for it.
	Share *uint8 `json:"share,omitempty"`

	Anomalies []Anomaly `json:"anomalies"`
}

// Caller holds the identities of a subscriber and a device. A caller with no
// SIM has at most an IMEI.
type Caller struct {
	Number string `json:"number,omitempty"`
	IMSI   string `json:"imsi,omitempty"`
	// IMEI holds digits only: 14, or more with a check digit or software version.
	IMEI string `json:"imei,omitempty"`
}

// Location is a position in WGS 84 degrees that came with the call.
type Location struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	// Radius is the uncertainty in metres, or 0 if none was given.
	Radius float64 `json:"radius_m,omitempty"`
	// Routable tells that the caller allows routing on it (RFC 6442 section 4.2).
	Routable bool `json:"routable"`
}

// ProbeHeader is the SIP header that marks a test call, as in
// "Ecall-Probe: class=ecall-manual;psap=north-ecall".
const ProbeHeader = "Ecall-Probe"

// Probe says what a test call wants to prove.
type Probe struct {
	// Class is the class that the test call stands in for.
	Class ecflags.Class `json:"class,omitempty"`
	// PSAP, if set, is the only PSAP to try.
	PSAP string `json:"psap,omitempty"`
	// Echo, if it names a treatment of the echo canceller, replaces the policy's.
	Echo string `json:"echo_canceller,omitempty"`
	// Identity is the IMSI under which the plan lists the caller as a probe. Class
	// is then the class with which the call arrived.
	Identity string `json:"identity,omitempty"`
}

// Anomaly names something odd about a call that did not stop it from being
// routed. The package that finds an anomaly declares it. Anomalies become
// metric labels, so they never hold text from the wire.
type Anomaly string

// Note records an anomaly, once.
func (c *Call) Note(anomaly Anomaly) {
	if !slices.Contains(c.Anomalies, anomaly) {
		// Clipped, because copies of a Call share the slice.
		c.Anomalies = append(slices.Clip(c.Anomalies), anomaly)
	}
}
