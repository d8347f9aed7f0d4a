// Package msd reads and writes the Minimum Set of Data that a vehicle sends in
// an eCall: EN 15722 versions 1, 2 and 3, in unaligned PER (ITU-T X.691).
//
// Decoding and judging are kept apart. An [MSD] holds the values of the wire,
// sentinels included; [MSD.Position], [MSD.Heading], [MSD.Time] and
// [MSD.Warnings] say what they are worth.
package msd

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// MaxSize is the length of the longest message, in bytes.
const MaxSize = 140

// The values that a vehicle sends for what it does not know. An unknown
// timestamp is 0.
const (
	UnknownCoordinate = math.MaxInt32
	UnknownDirection  = 255
	UnknownOccupants  = 255
)

const (
	masPerDegree   = 3_600_000
	maxLatitude    = 90 * masPerDegree
	maxLongitude   = 180 * masPerDegree
	degreesPerStep = 2
	maxDirection   = 360/degreesPerStep - 1
	// portableDataSize is the most additional data that some equipment handles.
	portableDataSize = 94
)

// Every error of [Decode] and [MSD.Encode] wraps one of these.
var (
	ErrTruncated          = errors.New("MSD cut short")
	ErrUnsupportedVersion = errors.New("unsupported MSD version")
	ErrInvalidValue       = errors.New("invalid value in MSD")
)

// MSD is one message.
type MSD struct {
	// Version is 1 (the 2011 edition), 2 (2015) or 3 (2020).
	Version int `json:"version"`
	// MessageID is 1, plus 1 for each MSD sent again in the same eCall.
	MessageID uint8 `json:"message_id"`
	Automatic bool  `json:"automatic"`
	TestCall  bool  `json:"test_call"`
	// PositionTrusted claims 95 % confidence of being within 150 m.
	PositionTrusted bool        `json:"position_trusted"`
	VehicleType     VehicleType `json:"vehicle_type"`
	VIN             string      `json:"vin"`
	// Propulsion is empty if unknown.
	Propulsion []Propulsion `json:"propulsion"`
	// Timestamp counts seconds since 1970 UTC.
	Timestamp uint32 `json:"timestamp"`
	// LatitudeMas and LongitudeMas are WGS 84 milliarcseconds, north and east.
	LatitudeMas  int32 `json:"latitude_mas"`
	LongitudeMas int32 `json:"longitude_mas"`
	// Direction counts steps of 2 degrees, clockwise from north.
	Direction uint8 `json:"direction"`
	// N1 is an earlier position relative to the reported one, and N2 one still
	// earlier relative to N1. Version 3 always has both, and sends nil as 0, 0.
	N1             *Delta          `json:"n1"`
	N2             *Delta          `json:"n2"`
	Occupants      *uint8          `json:"occupants"`
	AdditionalData *AdditionalData `json:"additional_data"`

	// HasExtensions tells that Decode skipped parts from a later edition.
	HasExtensions bool `json:"has_extensions"`
	// Length is how many bytes of Decode's input belong to the message.
	Length int `json:"length"`
}

// Delta is a displacement in units of 100 milliarcseconds, from -512 to 511.
type Delta struct {
	Lat int `json:"lat"`
	Lon int `json:"lon"`
}

// AdditionalData is an opaque block and the name of its format.
type AdditionalData struct {
	// OID is a relative object identifier in dotted form, such as "8.1".
	OID  string
	Data []byte
}

// Position gives the vehicle's position in degrees. It is not usable, and ok is
// false, if a coordinate is unknown or off the globe, or if both are 0, which
// units without a fix send. A position that is merely not trusted is usable.
func (m *MSD) Position() (lat, lon float64, ok bool) {
	onGlobe := -maxLatitude <= m.LatitudeMas && m.LatitudeMas <= maxLatitude &&
		-maxLongitude <= m.LongitudeMas && m.LongitudeMas <= maxLongitude
	if !onGlobe || m.LatitudeMas == 0 && m.LongitudeMas == 0 {
		return 0, 0, false
	}
	return float64(m.LatitudeMas) / masPerDegree, float64(m.LongitudeMas) / masPerDegree, true
}

// Heading gives the direction of travel in degrees clockwise from north, if known.
func (m *MSD) Heading() (degrees int, ok bool) {
	if m.Direction > maxDirection {
		return 0, false
	}
	return int(m.Direction) * degreesPerStep, true
}

// Time gives the time of the incident in UTC, if known.
func (m *MSD) Time() (t time.Time, ok bool) {
	if m.Timestamp == 0 {
		return time.Time{}, false
	}
	return time.Unix(int64(m.Timestamp), 0).UTC(), true
}

// Warnings describes, for people, the values that fit the format but are
// unlikely to be right.
func (m *MSD) Warnings() []string {
	var warnings []string
	warn := func(suspect bool, format string, args ...any) {
		if suspect {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	_, _, usable := m.Position()
	incident, dated := m.Time()
	warn(m.MessageID == 0, "the message identifier is 0, but counting starts at 1")
	warn(strings.Trim(m.VIN, "0") == "", "the VIN is all zeros: the unit may not be configured")
	warn(dated && incident.Year() < 2000, "the year is %d: the vehicle's clock may not be set", incident.Year())
	warn(!usable && m.LatitudeMas != UnknownCoordinate && m.LongitudeMas != UnknownCoordinate,
		"the position %d, %d mas is not usable", m.LatitudeMas, m.LongitudeMas)
	warn(m.Direction > maxDirection && m.Direction != UnknownDirection, "direction %d is a reserved value", m.Direction)
	warn(m.N1 == nil && m.N2 != nil, "N2 cannot be placed without N1")
	warn(m.AdditionalData != nil && len(m.AdditionalData.Data) > portableDataSize,
		"some equipment handles at most %d bytes of additional data", portableDataSize)
	return warnings
}
