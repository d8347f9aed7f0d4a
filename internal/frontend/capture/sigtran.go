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

		commonHeader = 8
		// M2PA has two sequence numbers and a priority before the MTP3 message.
		m2paMessageAt = commonHeader + 4 + 4 + 1
		// M3UA's protocol data: OPC(4) DPC(4) service network priority SLS | message
		dpcAt, serviceAt, userMessageAt = 4, 8, 12
	)
	if len(message) < commonHeader {
		return
	}
	switch be.Uint32(message) {
	case m3uaData, m2uaData:
		for tag, value := range padded(message[commonHeader:]) {
			if tag == m2uaProtocolData {
				d.mtp3(hop, value)
			} else if tag == m3uaProtocolData && len(value) > userMessageAt {
				d.userPart(hop, path{uint64(be.Uint32(value)), uint64(be.Uint32(value[dpcAt:]))}, value[serviceAt], value[userMessageAt:])
			}
		}
	case m2paData:
		d.mtp3(hop, from(message, m2paMessageAt))
	}
}

// mtp3 reads the service information octet and an ITU routing label (Q.704 2.2).
func (d *decoder) mtp3(hop uint64, message []byte) {
	const labelAt, userMessageAt, serviceMask = 1, 5, 0x0f
	const pointCodeBits, pointCodeMask = 14, 1<<14 - 1
	if len(message) > userMessageAt {
		label := uint64(binary.LittleEndian.Uint32(message[labelAt:]))
		d.userPart(hop, path{label >> pointCodeBits & pointCodeMask, label & pointCodeMask}, message[0]&serviceMask, message[userMessageAt:])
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
