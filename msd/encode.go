package msd

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

// Encode gives the shortest encoding of m, with no padding. It does not use
// HasExtensions or Length, and its error lists every field that is invalid.
//
// Other encoders spell out false propulsion flags, so decoding and encoding a
// vehicle's message need not give the same bytes.
func (m *MSD) Encode() ([]byte, error) {
	l, err := layoutOf(m.Version)
	if err != nil {
		return nil, err
	}
	e := encoder{layout: l, MSD: m}
	e.writeFlags()
	e.writeVehicleType()
	e.writeVIN()
	e.writePropulsion()
	e.writeIncident()
	e.writeAdditionalData()
	if err := errors.Join(e.faults...); err != nil {
		return nil, err
	}

	var message writer
	message.uint(8, uint32(m.Version))
	if l.wrapped {
		message.octets(e.data)
	} else {
		message.data = append(message.data, e.data...)
	}
	if size := len(message.data); size > MaxSize {
		return nil, invalidf("it would take %d bytes, but the limit is %d: shorten the additional data", size, MaxSize)
	}
	return message.data, nil
}

type encoder struct {
	writer
	layout
	*MSD
	faults []error
}

// notExtended is the value of each extension flag.
const notExtended = false

func (e *encoder) refuse(format string, args ...any) {
	e.faults = append(e.faults, invalidf(format, args...))
}

func (e *encoder) writeFlags() {
	e.flags(notExtended, e.AdditionalData != nil, notExtended)
	if e.optionalDeltas {
		e.flags(e.N1 != nil, e.N2 != nil)
	}
	e.flags(e.Occupants != nil)
	e.uint(8, uint32(e.MessageID))
	e.flags(e.Automatic, e.TestCall, e.PositionTrusted)
}

func (e *encoder) writeVehicleType() {
	index := slices.Index(e.vehicleTypes, e.VehicleType)
	if index < 0 {
		e.refuse("vehicle type %q is not one of version %d's: %v", e.VehicleType, e.Version, e.vehicleTypes)
	}
	e.flags(notExtended)
	e.uint(e.vehicleBits, uint32(index))
}

func (e *encoder) writeVIN() {
	vin := []rune(e.VIN)
	if len(vin) != vinLength {
		e.refuse("the VIN has %d characters, but needs %d", len(vin), vinLength)
		return
	}
	for i, char := range vin {
		index := strings.IndexRune(vinAlphabet, char)
		if index < 0 {
			e.refuse("character %d of the VIN is %q: use digits and capitals other than I, O and Q", i+1, char)
			return
		}
		e.uint(vinCharBits, uint32(index))
	}
}

func (e *encoder) writePropulsion() {
	for _, kind := range e.Propulsion {
		if !slices.Contains(e.propulsions, kind) {
			e.refuse("propulsion %q is not one of version %d's: %v", kind, e.Version, e.propulsions)
			return
		}
	}
	e.flags(notExtended)
	var values []bool
	for _, kind := range e.propulsions {
		stored := slices.Contains(e.Propulsion, kind)
		e.flags(stored)
		if stored {
			values = append(values, true)
		}
	}
	e.flags(values...)
}

func (e *encoder) writeIncident() {
	e.uint(32, e.Timestamp)
	e.uint(32, uint32(int64(e.LatitudeMas)-minCoordinate))
	e.uint(32, uint32(int64(e.LongitudeMas)-minCoordinate))
	e.uint(8, uint32(e.Direction))
	e.writeDelta("N1", e.N1)
	e.writeDelta("N2", e.N2)
	if e.Occupants != nil {
		e.uint(8, uint32(*e.Occupants))
	}
}

func (e *encoder) writeDelta(name string, delta *Delta) {
	if delta == nil && e.optionalDeltas {
		return
	}
	delta = cmp.Or(delta, &Delta{})
	if min(delta.Lat, delta.Lon) < minDelta || max(delta.Lat, delta.Lon) > maxDelta {
		e.refuse("%s is %d, %d, but each must be from %d to %d", name, delta.Lat, delta.Lon, minDelta, maxDelta)
	}
	e.uint(deltaBits, uint32(delta.Lat-minDelta))
	e.uint(deltaBits, uint32(delta.Lon-minDelta))
}

func (e *encoder) writeAdditionalData() {
	if e.AdditionalData == nil {
		return
	}
	oid, err := encodeOID(e.AdditionalData.OID)
	e.faults = append(e.faults, err)
	e.octets(oid)
	e.octets(e.AdditionalData.Data)
}
