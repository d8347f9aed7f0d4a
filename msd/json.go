package msd

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"strings"
	"time"
)

// wireValues is an MSD without its JSON methods.
type wireValues MSD

// readable restates wire values for people. What is unknown is left out.
type readable struct {
	Latitude  *float64 `json:"latitude,omitempty"`
	Longitude *float64 `json:"longitude,omitempty"`
	Heading   *float64 `json:"heading,omitempty"`
	Time      string   `json:"time,omitempty"`
	Warnings  []string `json:"warnings,omitempty"`
}

// MarshalJSON writes the wire's values and beside them, where known, "latitude",
// "longitude" and "heading" in degrees, "time" and "warnings".
func (m MSD) MarshalJSON() ([]byte, error) {
	r := readable{Warnings: m.Warnings()}
	if lat, lon, ok := m.Position(); ok {
		// Seven decimals are the fewest that tell milliarcseconds apart.
		r.Latitude, r.Longitude = new(math.Round(lat*1e7)/1e7), new(math.Round(lon*1e7)/1e7)
	}
	if heading, ok := m.Heading(); ok {
		r.Heading = new(float64(heading))
	}
	if incident, ok := m.Time(); ok {
		r.Time = incident.Format(time.RFC3339)
	}
	if m.Propulsion == nil {
		m.Propulsion = []Propulsion{}
	}
	return json.Marshal(struct {
		wireValues
		readable
	}{wireValues(m), r})
}

// ParseJSON reads one object that a person wrote, or edited from the output of
// [MSD.MarshalJSON]. Position, direction and time may each be given as on the
// wire, in readable form, or both if they agree; left out, they are unknown.
// The version defaults to 3 and the identifier to 1. Unlike [json.Unmarshal],
// it refuses keys that it does not know.
func ParseJSON(text []byte) (*MSD, error) {
	document := struct {
		wireValues
		readable
		// These hide the fields of wireValues, to tell absent from zero.
		LatitudeMas  *int32  `json:"latitude_mas"`
		LongitudeMas *int32  `json:"longitude_mas"`
		Direction    *uint8  `json:"direction"`
		Timestamp    *uint32 `json:"timestamp"`
	}{wireValues: wireValues{Version: 3, MessageID: 1}}
	if err := decodeStrictly(text, &document); err != nil {
		return nil, err
	}

	m := MSD(document.wireValues)
	var lat, lon, direction, timestamp error
	m.LatitudeMas, lat = latitudeKeys.reconcile(document.LatitudeMas, document.Latitude)
	m.LongitudeMas, lon = longitudeKeys.reconcile(document.LongitudeMas, document.Longitude)
	m.Direction, direction = directionKeys.reconcile(document.Direction, document.Heading)
	var seconds *float64
	if document.Time != "" {
		incident, err := time.Parse(time.RFC3339, document.Time)
		if err != nil {
			return nil, fmt.Errorf(`"time" is %q, but must look like 2026-12-21T10:00:00Z`, document.Time)
		}
		seconds = new(float64(incident.Unix()))
	}
	m.Timestamp, timestamp = timestampKeys.reconcile(document.Timestamp, seconds)
	if err := errors.Join(lat, lon, direction, timestamp); err != nil {
		return nil, err
	}
	return &m, nil
}

// keyPair relates a wire value's key to that of its readable form.
type keyPair[T int32 | uint8 | uint32] struct {
	wire, readable  string
	scale           float64 // wire units in a readable one
	lowest, highest float64 // of the readable form
	bounds          string
	period          float64 // in wire units, if the value wraps around
	unknown         T
}

var (
	latitudeKeys = keyPair[int32]{wire: "latitude_mas", readable: "latitude", scale: masPerDegree,
		lowest: -90, highest: 90, bounds: "-90 to 90 degrees", unknown: UnknownCoordinate}
	longitudeKeys = keyPair[int32]{wire: "longitude_mas", readable: "longitude", scale: masPerDegree,
		lowest: -180, highest: 180, bounds: "-180 to 180 degrees", unknown: UnknownCoordinate}
	directionKeys = keyPair[uint8]{wire: "direction", readable: "heading", scale: 1.0 / degreesPerStep,
		highest: 360, bounds: "0 to 360 degrees", period: maxDirection + 1, unknown: UnknownDirection}
	timestampKeys = keyPair[uint32]{wire: "timestamp", readable: "time", scale: 1,
		highest: math.MaxUint32, bounds: "1970 to early 2106"}
)

func (k keyPair[T]) reconcile(wire *T, readable *float64) (T, error) {
	if readable == nil {
		return *cmp.Or(wire, &k.unknown), nil
	}
	if *readable < k.lowest || *readable > k.highest {
		return 0, fmt.Errorf("%q must be from %s", k.readable, k.bounds)
	}
	value := math.Round(*readable * k.scale)
	if k.period != 0 {
		value = math.Mod(value, k.period)
	}
	if wire != nil && *wire != T(value) {
		return 0, fmt.Errorf("%q is %d, but %q makes it %d: remove one of them", k.wire, *wire, k.readable, T(value))
	}
	return T(value), nil
}

// decodeStrictly reads exactly one object, and words errors for its author.
func decodeStrictly[T any](text []byte, object *T) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(object)
	lineAt := func(offset int64) int { return 1 + bytes.Count(text[:offset], []byte("\n")) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d is not valid JSON: %w", lineAt(syntax.Offset-1), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return describeMismatch(mismatch)
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the input ends before a JSON object is complete")
	case err == nil && len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0:
		return fmt.Errorf("more follows the object that ends on line %d: give one MSD", lineAt(decoder.InputOffset()))
	case err != nil && strings.HasPrefix(err.Error(), "json: unknown field"): // It has no type of its own.
		return fmt.Errorf("%s: use the keys of a decoded MSD", strings.TrimPrefix(err.Error(), "json: "))
	}
	return err
}

func describeMismatch(mismatch *json.UnmarshalTypeError) error {
	wanted := map[reflect.Kind]string{
		reflect.Bool: "true or false", reflect.String: "text in quotes", reflect.Float64: "a number",
		reflect.Int: "a whole number", reflect.Int32: "a whole number of 32 bits",
		reflect.Uint8: "a whole number from 0 to 255", reflect.Uint32: "a whole number from 0 to 4294967295",
		reflect.Slice: "a list", reflect.Struct: "an object",
	}[mismatch.Type.Kind()]
	// The path names the embedded struct, which the author never wrote.
	key := embeddedNames.Replace(mismatch.Field)
	return fmt.Errorf("%s must be %s, not a JSON %s", cmp.Or(key, "the input"), wanted, mismatch.Value)
}

var embeddedNames = strings.NewReplacer("wireValues.", "", "readable.", "")

type additionalDataJSON struct {
	OID string `json:"oid"`
	Hex string `json:"hex"`
}

// MarshalJSON writes {"oid": "8.1", "hex": "0834FF7F80"}.
func (a AdditionalData) MarshalJSON() ([]byte, error) {
	return json.Marshal(additionalDataJSON{OID: a.OID, Hex: upperHex(a.Data)})
}

// UnmarshalJSON reads what MarshalJSON writes.
func (a *AdditionalData) UnmarshalJSON(text []byte) error {
	var object additionalDataJSON
	if err := decodeStrictly(text, &object); err != nil {
		return fmt.Errorf("additional_data: %w", err)
	}
	data, err := hex.DecodeString(object.Hex)
	if err != nil {
		return fmt.Errorf("additional_data.hex must be pairs of hex digits: %w", err)
	}
	*a = AdditionalData{OID: object.OID, Data: data}
	return nil
}

func upperHex(data []byte) string { return fmt.Sprintf("%X", data) }
