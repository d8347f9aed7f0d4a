package capture

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket/layers"
)

// The headers below IP's payload are only skipped, so they are read in place:
// gopacket's layers would also decode, and could refuse, options that do not
// matter here.

var be = binary.BigEndian

// maxDepth bounds the nesting of tunnels.
const maxDepth = 8

// from gives data[offset:], or nothing if data is shorter.
func from(data []byte, offset int) []byte { return data[min(offset, len(data)):] }

// wordSize is the unit in which many headers give their length.
const wordSize = 4

func highNibble(octet byte) int { return int(octet >> 4) }
func lowNibble(octet byte) int  { return int(octet & 0x0f) }

// hosts are the addresses of an IP packet.
type hosts struct{ src, dst netip.Addr }

func (d *decoder) link(linkType layers.LinkType, data []byte) {
	const bsdRaw, openBSDRaw = 12, 14
	const sllProtocolAt, sllHeader, sll2Header, loopbackHeader, mtp2Header = 14, 16, 20, 4, 3
	switch linkType {
	case layers.LinkTypeEthernet:
		d.ethernet(data)
	case layers.LinkTypeLinuxSLL:
		d.etherType(from(data, sllProtocolAt), from(data, sllHeader))
	case layers.LinkTypeLinuxSLL2:
		d.etherType(data, from(data, sll2Header))
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, bsdRaw, openBSDRaw:
		d.ip(data)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		d.ip(from(data, loopbackHeader))
	case layers.LinkTypeMTP2:
		d.mtp3(0, from(data, mtp2Header))
	case layers.LinkTypeMTP3:
		d.mtp3(0, data)
	default:
		d.stats.Foreign++
		d.stats.ForeignType = linkType
	}
}

func (d *decoder) ethernet(frame []byte) {
	const etherTypeAt, header = 12, 14
	d.etherType(from(frame, etherTypeAt), from(frame, header))
}

// etherType reads a payload whose EtherType is at the start of field.
func (d *decoder) etherType(field, payload []byte) {
	const oldQinQ, etherTypeSize = 0x9100, 2
	const innerTypeAt, vlanTag = 2, 4
	const mplsLabel, bottomOfStackAt, bottomOfStack = 4, 2, 0x01
	for len(field) >= etherTypeSize {
		switch layers.EthernetType(be.Uint16(field)) {
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, oldQinQ:
			field, payload = from(payload, innerTypeAt), from(payload, vlanTag)
			continue
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			d.ip(payload)
		case layers.EthernetTypeMPLSUnicast:
			for len(payload) >= mplsLabel && payload[bottomOfStackAt]&bottomOfStack == 0 {
				payload = payload[mplsLabel:]
			}
			d.ip(from(payload, mplsLabel))
		}
		return
	}
}

func (d *decoder) ip(packet []byte) {
	const minIPv4Header = 20
	d.depth++
	if d.depth > maxDepth || len(packet) < minIPv4Header {
		return
	}
	switch version := highNibble(packet[0]); version {
	case 4:
		d.ipv4(packet)
	case 6:
		d.ipv6(packet)
	}
}

// trim drops the link's padding. A length of 0 is left by segmentation offload.
func (d *decoder) trim(data []byte, length int) []byte {
	if length > len(data) {
		d.stats.Snapped++
	} else if length > 0 {
		return data[:length]
	}
	return data
}

// fragmentUnit is the octets for each step of a fragment's offset.
const fragmentUnit = 8

// ipv4 reads the header of RFC 791 section 3.1.
func (d *decoder) ipv4(packet []byte) {
	const lengthAt, idAt, fragmentAt, protocolAt, sourceAt, destinationAt = 2, 4, 6, 9, 12, 16
	const moreFragments, offsetMask = 0x2000, 0x1fff
	h := hosts{netip.AddrFrom4([4]byte(packet[sourceAt:])), netip.AddrFrom4([4]byte(packet[destinationAt:]))}
	protocol, fragment := layers.IPProtocol(packet[protocolAt]), be.Uint16(packet[fragmentAt:])
	payload := from(d.trim(packet, int(be.Uint16(packet[lengthAt:]))), lowNibble(packet[0])*wordSize)
	if fragment&(moreFragments|offsetMask) != 0 {
		key := datagramKey{h, uint32(be.Uint16(packet[idAt:])), protocol}
		payload = d.defragment(key, int(fragment&offsetMask)*fragmentUnit, fragment&moreFragments != 0, payload)
	}
	d.transport(h, protocol, payload)
}

// ipv6 reads the header of RFC 8200 section 3.
func (d *decoder) ipv6(packet []byte) {
	const lengthAt, nextHeaderAt, sourceAt, destinationAt, header = 4, 6, 8, 24, 40
	if len(packet) < header {
		return
	}
	h := hosts{netip.AddrFrom16([16]byte(packet[sourceAt:])), netip.AddrFrom16([16]byte(packet[destinationAt:]))}
	d.transport(h, layers.IPProtocol(packet[nextHeaderAt]), d.trim(packet[header:], int(be.Uint16(packet[lengthAt:]))))
}

// transport skips extension headers (RFC 8200 section 4) and reads what follows.
func (d *decoder) transport(h hosts, protocol layers.IPProtocol, payload []byte) {
	// No header is shorter than minHeader, and UDP's and a fragment's are just that.
	const minHeader, moreLengthAt, extensionUnit = 8, 1, 8
	const fragmentOffsetAt, fragmentIDAt, moreFragments = 2, 4, 0x01
	for len(payload) >= minHeader {
		next := layers.IPProtocol(payload[0])
		switch protocol {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			protocol, payload = next, from(payload, minHeader+extensionUnit*int(payload[moreLengthAt]))
			continue
		case layers.IPProtocolAH:
			protocol, payload = next, from(payload, minHeader+wordSize*int(payload[moreLengthAt]))
			continue
		case layers.IPProtocolIPv6Fragment:
			key, offset := datagramKey{h, be.Uint32(payload[fragmentIDAt:]), next}, be.Uint16(payload[fragmentOffsetAt:])
			d.depth++
			if d.depth <= maxDepth {
				protocol, payload = next, d.defragment(key, int(offset&^(fragmentUnit-1)), offset&moreFragments != 0, payload[minHeader:])
				continue
			}
		case layers.IPProtocolSCTP:
			d.sctp(h, payload)
		case layers.IPProtocolTCP:
			d.tcp(h, payload)
		case layers.IPProtocolUDP:
			d.udp(h.flow(payload), payload[minHeader:])
		case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
			d.ip(payload)
		case layers.IPProtocolGRE:
			d.gre(payload)
		}
		return
	}
}

// flow is one direction between two ports.
type flow struct{ src, dst netip.AddrPort }

// flow reads the ports with which UDP, TCP and SCTP headers all begin.
func (h hosts) flow(header []byte) flow {
	const destinationPortAt = 2
	return flow{netip.AddrPortFrom(h.src, be.Uint16(header)), netip.AddrPortFrom(h.dst, be.Uint16(header[destinationPortAt:]))}
}

func (f flow) reverse() flow { return flow{f.dst, f.src} }

func (d *decoder) udp(f flow, payload []byte) {
	const vxlanPort = 4789 // VXLAN has too little header to be known by.
	const vxlanHeader, vxlanFlags = 8, 0x08
	switch {
	case mayBeSIP(payload):
		d.sip(f, payload)
	case len(payload) < min(vxlanHeader, gtpHeader) || d.userPlane:
	case f.dst.Port() == vxlanPort && payload[0] == vxlanFlags:
		d.ethernet(payload[vxlanHeader:])
	case isGTPU(payload):
		d.gtpu(payload)
	case isGTPRequest(payload):
		d.gtp(f, payload)
	case isGSMTAP(payload):
		d.gsmtap(f, payload)
	}
}

// gre also reads ERSPAN, by which switches send mirrored traffic (RFC 2890).
func (d *decoder) gre(packet []byte) {
	const checksum, key, sequence = 0x80, 0x20, 0x10
	const protocolAt, header = 2, 4
	const erspan2Header = 8
	const erspan3, erspan3Header, hasSubheaderAt, erspan3Subheader = 0x22eb, 12, 11, 8
	payload := packet[header:]
	for _, flag := range [...]byte{checksum, key, sequence} {
		if packet[0]&flag != 0 {
			payload = from(payload, wordSize)
		}
	}
	switch layers.EthernetType(be.Uint16(packet[protocolAt:])) {
	case layers.EthernetTypeTransparentEthernetBridging:
		d.ethernet(payload)
	case layers.EthernetTypeERSPAN:
		if packet[0]&sequence != 0 { // Type I has no sequence number and no header.
			payload = from(payload, erspan2Header)
		}
		d.ethernet(payload)
	case erspan3:
		if len(payload) > erspan3Header {
			d.ethernet(from(payload, erspan3Header+erspan3Subheader*int(payload[hasSubheaderAt]&1)))
		}
	default:
		d.etherType(packet[protocolAt:], payload)
	}
}
