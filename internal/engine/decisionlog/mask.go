package decisionlog

import (
	"strings"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/msd"
)

// Reveal lists the personal data that may be kept in clear. The zero value masks
// all of it.
type Reveal struct {
	// Identities reveals the caller's number, IMSI and IMEI.
	Identities bool `yaml:"identities"`
	// VIN reveals the vehicle's identification number.
	VIN bool `yaml:"vin"`
	// Position reveals the positions of the MSD and of PIDF-LO. The cell is always kept.
	Position bool `yaml:"position"`
}

// How many leading characters stay. They name a group and not a person.
const (
	numberPrefix = 4 // the country
	imsiPrefix   = 6 // the home network
	imeiPrefix   = 6 // most of the device's type
	vinPrefix    = 3 // the manufacturer
)

// Mask gives a copy of a decision that holds only the personal data to be
// revealed. The original is left as it is.
func (r Reveal) Mask(decision engine.Decision) engine.Decision {
	call := &decision.Call
	if !r.Identities {
		call.Caller.Number = maskAfter(call.Caller.Number, numberPrefix)
		call.Caller.IMSI = maskAfter(call.Caller.IMSI, imsiPrefix)
		call.Caller.IMEI = maskAfter(call.Caller.IMEI, imeiPrefix)
	}
	if !r.Position {
		call.Location = nil
	}
	if !r.all() {
		// Opaque bytes can hold any of it.
		call.RawMSD, call.UserToUser = nil, nil
		call.MSD = r.maskMSD(call.MSD)
	}
	return decision
}

func (r Reveal) all() bool { return r.Identities && r.VIN && r.Position }

func (r Reveal) maskMSD(original *msd.MSD) *msd.MSD {
	if original == nil {
		return nil
	}
	m := *original
	if !r.VIN {
		m.VIN = maskAfter(m.VIN, vinPrefix)
	}
	if !r.Position {
		m.LatitudeMas, m.LongitudeMas, m.Direction = msd.UnknownCoordinate, msd.UnknownCoordinate, msd.UnknownDirection
		m.N1, m.N2 = nil, nil
	}
	if m.AdditionalData != nil {
		m.AdditionalData = &msd.AdditionalData{OID: m.AdditionalData.OID}
	}
	return &m
}

// maskAfter hides all but a prefix, and at least half of a short text.
func maskAfter(text string, prefix int) string {
	prefix = min(prefix, len(text)/2)
	return text[:prefix] + strings.Repeat("*", len(text)-prefix)
}
