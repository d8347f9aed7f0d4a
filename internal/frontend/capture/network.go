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

// hosts are the addresses of an IP packet.
type hosts struct{ src, dst netip.Addr }

func (d *decoder) link(linkType layers.LinkType, data []byte) {
	const bsdRaw, openBSDRaw = 12, 14
	switch linkType {
	case layers.LinkTypeEthernet:
		d.ethernet(data)
	case layers.LinkTypeLinuxSLL:
		d.etherType(from(data, 14), from(data, 16))
	case layers.LinkTypeLinuxSLL2:
		d.etherType(data, from(data, 20))
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, bsdRaw, openBSDRaw:
		d.ip(data)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		d.ip(from(data, 4))
	case layers.LinkTypeMTP2:
		d.mtp3(0, from(data, 3))
	case layers.LinkTypeMTP3:
		d.mtp3(0, data)
	default:
		d.stats.Foreign++
		d.stats.ForeignType = linkType
	}
}

func (d *decoder) ethernet(frame []byte) { d.etherType(from(frame, 12), from(frame, 14)) }

// etherType reads a payload whose EtherType is at the start of field.
func (d *decoder) etherType(field, payload []byte) {
	const oldQinQ = 0x9100
	for len(field) >= 2 {
		switch layers.EthernetType(be.Uint16(field)) {
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, oldQinQ:
			field, payload = from(payload, 2), from(payload, 4)
			continue
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			d.ip(payload)
		case layers.EthernetTypeMPLSUnicast:
			for len(payload) >= 4 && payload[2]&1 == 0 { // until the bottom of the stack
				payload = payload[4:]
			}
			d.ip(from(payload, 4))
		}
		return
	}
}

func (d *decoder) ip(packet []byte) {
	if d.depth++; d.depth > maxDepth || len(packet) < 20 {
		return
	}
	switch packet[0] >> 4 {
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

func (d *decoder) ipv4(packet []byte) {
	const moreFragments, offsetMask = 0x2000, 0x1fff
	h := hosts{netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:]))}
	protocol, fragment := layers.IPProtocol(packet[9]), be.Uint16(packet[6:])
	payload := from(d.trim(packet, int(be.Uint16(packet[2:]))), int(packet[0]&0x0f)*4)
	if fragment&(moreFragments|offsetMask) != 0 {
		key := datagramKey{h, uint32(be.Uint16(packet[4:])), protocol}
		payload = d.defragment(key, int(fragment&offsetMask)*8, fragment&moreFragments != 0, payload)
	}
	d.transport(h, protocol, payload)
}

func (d *decoder) ipv6(packet []byte) {
	if len(packet) < 40 {
		return
	}
	h := hosts{netip.AddrFrom16([16]byte(packet[8:])), netip.AddrFrom16([16]byte(packet[24:]))}
	d.transport(h, layers.IPProtocol(packet[6]), d.trim(packet[40:], int(be.Uint16(packet[4:]))))
}

// transport skips extension headers (RFC 8200 section 4) and reads what follows.
func (d *decoder) transport(h hosts, protocol layers.IPProtocol, payload []byte) {
	for len(payload) >= 8 {
		next := layers.IPProtocol(payload[0])
		switch protocol {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			protocol, payload = next, from(payload, 8+8*int(payload[1]))
			continue
		case layers.IPProtocolAH:
			protocol, payload = next, from(payload, 8+4*int(payload[1]))
			continue
		case layers.IPProtocolIPv6Fragment:
			key, offset := datagramKey{h, be.Uint32(payload[4:]), next}, be.Uint16(payload[2:])
			if d.depth++; d.depth <= maxDepth {
				protocol, payload = next, d.defragment(key, int(offset&^7), offset&1 != 0, payload[8:])
				continue
			}
		case layers.IPProtocolSCTP:
			d.sctp(h, payload)
		case layers.IPProtocolTCP:
			d.tcp(h, payload)
		case layers.IPProtocolUDP:
			d.udp(h.flow(payload), payload[8:])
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
	return flow{netip.AddrPortFrom(h.src, be.Uint16(header)), netip.AddrPortFrom(h.dst, be.Uint16(header[2:]))}
}

func (f flow) reverse() flow { return flow{f.dst, f.src} }

func (d *decoder) udp(f flow, payload []byte) {
	const vxlanPort = 4789 // VXLAN has too little header to be known by.
	switch {
	case mayBeSIP(payload):
		d.sip(f, payload)
	case len(payload) < 8 || d.userPlane:
	case f.dst.Port() == vxlanPort && payload[0] == 0x08:
		d.ethernet(payload[8:])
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
	const erspan3 = 0x22eb
	payload := packet[4:]
	for _, flag := range [...]byte{checksum, key, sequence} {
		if packet[0]&flag != 0 {
			payload = from(payload, 4)
		}
	}
	switch layers.EthernetType(be.Uint16(packet[2:])) {
	case layers.EthernetTypeTransparentEthernetBridging:
		d.ethernet(payload)
	case layers.EthernetTypeERSPAN:
		if packet[0]&sequence != 0 { // Type I has no sequence number and no header.
			payload = from(payload, 8)
		}
		d.ethernet(payload)
	case erspan3:
		if len(payload) > 12 {
			d.ethernet(from(payload, 12+8*int(payload[11]&1)))
		}
	default:
		d.etherType(packet[2:], payload)
	}
}
