package msd

import (
	"cmp"
	"fmt"
)

// Decode reads the message at the start of data and ignores what follows it,
// such as the in-band modem's padding. The result does not alias data.
//
// If the fault lies after the main fields, as when additional data is cut
// short, Decode returns those fields along with the error: they locate the
// vehicle. Otherwise the MSD is nil on error.
func Decode(data []byte) (*MSD, error) {
	d := decoder{reader: reader{data: data[:min(len(data), MaxSize)]}}
	d.Version = int(d.uint(8, "version"))
	if d.err != nil {
		return nil, d.err
	}
	var err error
	if d.layout, err = layoutOf(d.Version); err != nil {
		return nil, err
	}
	var wrapperErr error
	if d.wrapped {
		wrapperErr = d.unwrap()
	}
	d.readFlags()
	d.readVehicle()
	d.readIncident()
	if d.err != nil {
		return nil, cmp.Or(wrapperErr, d.err)
	}
	d.readTail()
	d.Length = len(d.data)
	if !d.wrapped && d.err == nil {
		d.Length = (d.bit + 7) / 8
	}
	return &d.MSD, cmp.Or(wrapperErr, d.err)
}

type decoder struct {
	reader
	layout
	MSD

	messageExtended, structureExtended            bool
	hasAdditionalData, hasN1, hasN2, hasOccupants bool
}

// unwrap confines reading to the body. If that is not all there, reading goes
// on, because the main fields may be.
func (d *decoder) unwrap() error {
	size := d.length("length")
	switch end := d.bit/8 + size; {
	case d.err != nil:
		return d.err
	case end > MaxSize:
		return invalidf("its length field makes it %d bytes long, but the limit is %d", end, MaxSize)
	case end > len(d.data):
		return fmt.Errorf("%w: it has %d bytes, but its length field promises %d", ErrTruncated, len(d.data), end)
	default:
		d.data = d.data[:end]
		return nil
	}
}

func (d *decoder) extensionFlag(field string) bool {
	extended := d.flag(field)
	d.HasExtensions = d.HasExtensions || extended
	return extended
}

func (d *decoder) readFlags() {
	const field = "flags"
	d.messageExtended = d.extensionFlag(field)
	d.hasAdditionalData = d.flag(field)
	d.structureExtended = d.extensionFlag(field)
	d.hasN1 = !d.optionalDeltas || d.flag(field)
	d.hasN2 = !d.optionalDeltas || d.flag(field)
	d.hasOccupants = d.flag(field)
	d.MessageID = uint8(d.uint(8, "message identifier"))
	d.Automatic = d.flag(field)
	d.TestCall = d.flag(field)
	d.PositionTrusted = d.flag(field)
}

func (d *decoder) readVehicle() {
	d.VehicleType = d.readVehicleType()
	d.VIN = d.readVIN()
	d.Propulsion = d.readPropulsion()
}

func (d *decoder) readVehicleType() VehicleType {
	const field = "vehicle type"
	if d.extensionFlag(field) {
		d.skipSmallNumber(field)
		return UnknownVehicle
	}
	index := int(d.uint(d.vehicleBits, field))
	if index >= len(d.vehicleTypes) {
		d.fail(invalidf("the vehicle type has index %d, but those of version %d end at %d", index, d.Version, len(d.vehicleTypes)-1))
		return ""
	}
	return d.vehicleTypes[index]
}

func (d *decoder) readVIN() string {
	var vin [vinLength]byte
	for i := range vin {
		index := int(d.uint(vinCharBits, "VIN"))
		if index >= len(vinAlphabet) {
			d.fail(invalidf("character %d of the VIN has index %d, but the alphabet ends at %d", i+1, index, len(vinAlphabet)-1))
			return ""
		}
		vin[i] = vinAlphabet[index]
	}
	return string(vin[:])
}

func (d *decoder) readPropulsion() []Propulsion {
	const field = "propulsion"
	extended := d.extensionFlag(field)
	count := len(d.propulsions)
	present := d.uint(count, field)
	stored := []Propulsion{}
	for i, kind := range d.propulsions {
		// A presence bit only says that a value follows, and that may be false.
		if present>>(count-1-i)&1 == 1 && d.flag(field) {
			stored = append(stored, kind)
		}
	}
	if extended {
		d.skipAdditions("propulsion additions")
	}
	return stored
}

func (d *decoder) readIncident() {
	d.Timestamp = d.uint(32, "timestamp")
	d.LatitudeMas = int32(int64(d.uint(32, "latitude")) + minCoordinate)
	d.LongitudeMas = int32(int64(d.uint(32, "longitude")) + minCoordinate)
	d.Direction = uint8(d.uint(8, "direction"))
	if d.hasN1 {
		d.N1 = d.readDelta("recent position N1")
	}
	if d.hasN2 {
		d.N2 = d.readDelta("recent position N2")
	}
	if d.hasOccupants {
		d.Occupants = new(uint8(d.uint(8, "number of occupants")))
	}
}

func (d *decoder) readDelta(field string) *Delta {
	return &Delta{Lat: int(d.uint(deltaBits, field)) + minDelta, Lon: int(d.uint(deltaBits, field)) + minDelta}
}

// readTail reads what follows the main fields.
func (d *decoder) readTail() {
	if d.structureExtended {
		d.skipAdditions("structure additions")
	}
	if d.hasAdditionalData {
		const field = "additional data"
		oid, err := decodeOID(d.octets(field))
		data := d.octets(field)
		d.fail(err)
		if d.err == nil {
			d.AdditionalData = &AdditionalData{OID: oid, Data: data}
		}
	}
	if d.messageExtended {
		d.skipAdditions("message additions")
	}
}
