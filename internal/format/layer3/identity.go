package layer3

import "github.com/ecallctl/ecallctl/setup"

// Identity gives the coded mobile identity that the message carries, or nil.
func (m Message) Identity() []byte {
	var from []byte
	switch {
	case m.Kind == IdentityResponse:
		from = m.Body
	case (m.Kind == CMServiceRequest || m.Kind == PagingResponse) && len(m.Body) > 1:
		_, from, _ = CutLV(m.Body[1:]) // past the key sequence and classmark 2
	case m.Kind == LocationUpdatingRequest && len(m.Body) > AreaLen+2:
		from = m.Body[AreaLen+2:] // past the key sequence, old area and classmark 1
	case m.Kind == CipheringModeComplete && len(m.Body) > 1:
		from = m.Body[1:] // past the identifier of its only element
	}
	identity, _, _ := CutLV(from)
	return identity
}

// Identify adds a mobile identity (TS 24.008 10.5.1.4) to what is known of a
// caller. A TMSI adds nothing.
//
//	digit 1, odd, type | digit 3, digit 2 | ...
func Identify(caller *setup.Caller, identity []byte) {
	const imsi, imei, imeisv = 1, 2, 3
	if len(identity) < 2 || identity[0]>>4 > 9 {
		return
	}
	digits := string(appendDigits(append(make([]byte, 0, 32), '0'+identity[0]>>4), identity[1:]))
	switch identity[0] & 7 {
	case imsi:
		caller.IMSI = digits
	case imei, imeisv:
		caller.IMEI = digits
	}
}

// TACAndSerial gives the 14 digits of an IMEI that name the device, or "". What follows
// them, a check digit or a software version, differs between links (TS 23.003 6.2).
func TACAndSerial(imei string) string {
	const digits = 14
	if len(imei) < digits {
		return ""
	}
	return imei[:digits]
}
