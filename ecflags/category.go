package ecflags

// Service is an emergency service that a caller can ask for by name.
type Service string

// The services that have a bit in the [Category]. A URN can name others.
const (
	Police    Service = "police"
	Ambulance Service = "ambulance"
	Fire      Service = "fire"
	Marine    Service = "marine"
	Mountain  Service = "mountain"
)

// Category is the service category octet of an EMERGENCY SETUP
// (TS 24.008 10.5.4.33).
//
//	   8        7         6        5        4       3        2         1
//	+-------+---------+--------+--------+--------+------+-----------+--------+
//	| spare |automatic| manual |mountain| marine | fire | ambulance | police |
//	+-------+---------+--------+--------+--------+------+-----------+--------+
type Category uint8

// The bits of a [Category].
const (
	BitPolice Category = 1 << iota
	BitAmbulance
	BitFire
	BitMarine
	BitMountain
	BitManual
	BitAutomatic
	BitSpare
)

// Class is decided by the two eCall bits alone, and is never below [Emergency].
func (c Category) Class() Class {
	switch c & (BitManual | BitAutomatic) {
	case BitAutomatic:
		return Automatic
	case BitManual:
		return Manual
	case BitManual | BitAutomatic:
		return Ambiguous
	}
	return Emergency
}

// Services lists the services whose bits are set, from bit 1 upwards.
func (c Category) Services() []Service {
	var services []Service
	for bit, service := range [...]Service{Police, Ambulance, Fire, Marine, Mountain} {
		if c&(1<<bit) != 0 {
			services = append(services, service)
		}
	}
	return services
}
