package capture

import "encoding/binary"

// path is one direction between two signalling nodes, each named by its point
// code or by a digest of its TCP address. The network indicator is left out,
// because real equipment sends different ones in the two directions.
type path struct{ from, to uint64 }

func (p path) reverse() path { return path{p.to, p.from} }

// sigtran reads the adaptation layers that carry MTP3's users. They are told
// apart by their message class, since senders often leave SCTP's payload
// protocol unset. hop names the association.
//
//	01 00 class type | length(4) | parameters
func (d *decoder) sigtran(hop uint64, message []byte) {
	const (
		m3uaData = 0x01000101 // RFC 4666 section 3.3.1
		m2uaData = 0x01000601 // RFC 3331 section 3.3.1.1
		m2paData = 0x01000b01 // RFC 4165 section 2.3.1

		m3uaProtocolData = 0x0210
		m2uaProtocolData = 0x0300
	)
	if len(message) < 8 {
		return
	}
	switch be.Uint32(message) {
	case m3uaData, m2uaData:
		for tag, value := range padded(message[8:]) {
			if tag == m2uaProtocolData {
				d.mtp3(hop, value)
			} else if tag == m3uaProtocolData && len(value) > 12 {
				// OPC(4) DPC(4) service network priority SLS
				d.userPart(hop, path{uint64(be.Uint32(value)), uint64(be.Uint32(value[4:]))}, value[8], value[12:])
			}
		}
	case m2paData:
		d.mtp3(hop, from(message, 17)) // past two sequence numbers and the priority
	}
}

// mtp3 reads the service information octet and an ITU routing label (Q.704 2.2).
func (d *decoder) mtp3(hop uint64, message []byte) {
	const pointCodeMask = 1<<14 - 1
	if len(message) > 5 {
		label := uint64(binary.LittleEndian.Uint32(message[1:]))
		d.userPart(hop, path{label >> 14 & pointCodeMask, label & pointCodeMask}, message[0]&0x0f, message[5:])
	}
}

func (d *decoder) userPart(hop uint64, p path, service byte, message []byte) {
	const sccp, isup = 3, 5
	switch service {
	case sccp:
		d.sccp(p, message)
	case isup:
		d.isup(hop, p, message)
	}
}
