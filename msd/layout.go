package msd

import "fmt"

// VehicleType is a vehicle's class: M1 to M3, N1 to N3 or L1e to L7e, and from
// version 3 also O, R, S, T, G, SA to SD or "other".
type VehicleType string

// UnknownVehicle stands for a class from a later edition. It cannot be encoded.
const UnknownVehicle VehicleType = "unknown"

// Propulsion is a kind of energy that a vehicle stores.
type Propulsion string

// The kinds of propulsion. Version 1 lacks OtherPropulsion.
const (
	Gasoline        Propulsion = "gasoline"
	Diesel          Propulsion = "diesel"
	CNG             Propulsion = "cng"
	LPG             Propulsion = "lpg"
	Electric        Propulsion = "electric"
	Hydrogen        Propulsion = "hydrogen"
	OtherPropulsion Propulsion = "other"
)

// Both lists are in the order of the wire.
var (
	vehicleTypes = []VehicleType{
		"M1", "M2", "M3", "N1", "N2", "N3", "L1e", "L2e", "L3e", "L4e", "L5e", "L6e", "L7e",
		"O", "R", "S", "T", "G", "SA", "SB", "SC", "SD", "other",
	}
	propulsions = []Propulsion{Gasoline, Diesel, CNG, LPG, Electric, Hydrogen, OtherPropulsion}
)

const (
	vinAlphabet = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"
	vinLength   = 17
	vinCharBits = 6

	// PER sends a bounded integer as its distance from the minimum.
	minCoordinate = -1 << 31
	deltaBits     = 10
	minDelta      = -512
	maxDelta      = 511
)

// layout holds what differs between versions. In all of them the body is
//
//	flags: message extended, additional data, structure extended, [N1, N2], occupants
//	identifier, automatic, test, trusted, vehicle type, VIN, propulsion,
//	timestamp, latitude, longitude, direction, N1, N2, occupants,
//	structure additions, additional data, message additions
type layout struct {
	wrapped        bool // the body is an OCTET STRING, so a length precedes it
	optionalDeltas bool
	vehicleBits    int
	vehicleTypes   []VehicleType
	propulsions    []Propulsion
}

var layouts = map[int]layout{
	1: {optionalDeltas: true, vehicleBits: 4, vehicleTypes: vehicleTypes[:13], propulsions: propulsions[:6]},
	2: {wrapped: true, optionalDeltas: true, vehicleBits: 4, vehicleTypes: vehicleTypes[:13], propulsions: propulsions},
	3: {wrapped: true, vehicleBits: 5, vehicleTypes: vehicleTypes, propulsions: propulsions},
}

func layoutOf(version int) (layout, error) {
	l, ok := layouts[version]
	if !ok {
		return layout{}, fmt.Errorf("%w %d: the versions are 1, 2 and 3", ErrUnsupportedVersion, version)
	}
	return l, nil
}

func invalidf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalidValue, fmt.Sprintf(format, args...))
}

// VehicleTypes lists the classes that an MSD can hold.
func VehicleTypes() []VehicleType { return append([]VehicleType(nil), vehicleTypes...) }
