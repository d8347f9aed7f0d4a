package capture

import "github.com/ecallctl/ecallctl/internal/format/layer3"

// channelKey names a radio channel within a base station's or a monitor's stream.
type channelKey struct {
	stream uint64
	number uint64
}

// channel is a dedicated radio channel. Nothing on it names the cell.
type channel struct {
	mobile
	segments  []byte // of an uplink LAPDm message
	lastFrame uint64 // a digest of the last uplink I frame
	due       byte   // the N(S) of the next
}

func (d *decoder) channel(key channelKey) *channel {
	c, found := d.channels.get(key)
	if !found {
		c = new(channel)
		d.channels.put(key, c)
	}
	return c
}

// radio reads a message on a channel, which passes from one mobile to the next.
func (d *decoder) radio(link Link, c *channel, way direction, octets []byte) {
	switch message, _ := layer3.Parse(octets); message.Kind {
	case layer3.CMServiceRequest, layer3.PagingResponse, layer3.LocationUpdatingRequest:
		c.mobile = mobile{}
	}
	d.layer3(link, &c.mobile, way, octets)
}

// The radio link messages of RSL (TS 48.058 9.2).
const (
	rslDataRequest         = 0x01
	rslDataIndication      = 0x02
	rslEstablishIndication = 0x06
	rslReleaseConfirm      = 0x08
	rslReleaseIndication   = 0x09
)

// Their layout.
//
//	02 or 03, type | 01 channel | 02 link | 0b length(2) message
const (
	rslTypeAt       = 1
	rslChannelTagAt = 2
	rslChannelAt    = 3
	rslLinkTagAt    = 4
	rslLinkAt       = 5
	rslLayer3TagAt  = 6
	rslLengthAt     = 7
	rslMessageAt    = 9
)

// isRadioLink reports whether data begins like a radio link message of RSL.
func isRadioLink(data []byte) bool {
	const radioLink, transparentBit, ieChannel, ieLink = 0x02, 0x01, 0x01, 0x02
	return len(data) > rslLinkAt && data[0]&^transparentBit == radioLink && data[rslChannelTagAt] == ieChannel && data[rslLinkTagAt] == ieLink
}

// rsl reads the Abis interface. Each transceiver has its own IPA stream.
func (d *decoder) rsl(p path, transceiver byte, data []byte) {
	const ieLayer3, sapiMask = 0x0b, 0x07
	if !isRadioLink(data) || data[rslLinkAt]&sapiMask != 0 {
		return
	}
	key := channelKey{p.from ^ p.to, uint64(transceiver)<<8 | uint64(data[rslChannelAt])}
	var message []byte
	if len(data) > rslMessageAt && data[rslLayer3TagAt] == ieLayer3 {
		message = data[rslMessageAt:min(len(data), rslMessageAt+int(be.Uint16(data[rslLengthAt:])))]
	}
	switch data[rslTypeAt] {
	case rslEstablishIndication, rslDataIndication:
		d.radio(LinkAbis, d.channel(key), uplink, message)
	case rslDataRequest:
		d.radio(LinkAbis, d.channel(key), downlink, message)
	case rslReleaseConfirm, rslReleaseIndication:
		d.channels.remove(key)
	}
}

// The header of GSMTAP.
//
//	02 words type timeslot ARFCN(2) level SNR frame(4) channel antenna sub-slot spare
const (
	gsmtapWordsAt    = 1
	gsmtapTypeAt     = 2
	gsmtapTimeslotAt = 3
	gsmtapARFCNAt    = 4
	gsmtapChannelAt  = 12
	gsmtapSubslotAt  = 14
	gsmtapHeader     = 16

	gsmtapVersion = 2
	gsmtapUm      = 1
	gsmtapLayer3  = 2
)

func isGSMTAP(data []byte) bool {
	return len(data) > gsmtapHeader && data[0] == gsmtapVersion && int(data[gsmtapWordsAt])*wordSize >= gsmtapHeader &&
		(data[gsmtapTypeAt] == gsmtapUm || data[gsmtapTypeAt] == gsmtapLayer3)
}

// gsmtap reads what a monitor of the radio interface sends.
func (d *decoder) gsmtap(f flow, data []byte) {
	const (
		uplinkFlag = 0x4000
		unstated   = 0
		// The SDCCH and FACCH types. No slow associated channel carries call control.
		firstDedicated, lastDedicated = 6, 10
	)
	arfcn, channelType, payload := be.Uint16(data[gsmtapARFCNAt:]), data[gsmtapChannelAt], from(data, int(data[gsmtapWordsAt])*wordSize)
	key := channelKey{digest(d, f.src.Addr(), nil), uint64(arfcn&^uplinkFlag)<<16 | uint64(data[gsmtapTimeslotAt])<<8 | uint64(data[gsmtapSubslotAt])}
	way := downlink
	if arfcn&uplinkFlag != 0 {
		way = uplink
	}
	if data[gsmtapTypeAt] == gsmtapLayer3 {
		d.radio(LinkUm, d.channel(key), way, payload)
	} else if way == uplink && (channelType == unstated || channelType >= firstDedicated && channelType <= lastDedicated) {
		d.lapdm(d.channel(key), payload)
	}
}

// lapdm joins the uplink frames of a message (TS 44.006 3). An EMERGENCY SETUP
// with a codec list has its category in the second.
//
//	address | control | length, more, 1 | up to 20 octets
func (d *decoder) lapdm(c *channel, frame []byte) {
	const (
		controlAt, lengthAt, dataAt = 1, 2, 3

		lengthShift  = 2
		notIFrameBit = 0x01
		sequenceMask = 0x07
		sapiMask     = 0x1c
		pollBit      = 0x10
		sabm         = 0x2f
		moreBit      = 0x02
		maxMessage   = 251
	)
	if len(frame) < dataAt || frame[0]&sapiMask != 0 || len(frame) < dataAt+int(frame[lengthAt]>>lengthShift) {
		return
	}
	control, data := frame[controlAt], frame[dataAt:][:frame[lengthAt]>>lengthShift]
	number := control >> 1 & sequenceMask
	if control&^pollBit == sabm {
		d.endMessage(c)
		c.lastFrame = 0
		d.radio(LinkUm, c, uplink, data)
		return
	}
	this := digest(d, number, data)
	if control&notIFrameBit != 0 || this == c.lastFrame { // A frame may be sent again.
		return
	}
	if number != c.due { // What follows a lost frame is no part of the message.
		d.endMessage(c)
	}
	c.lastFrame, c.due, c.segments = this, (number+1)&sequenceMask, append(c.segments, data...)
	if frame[lengthAt]&moreBit == 0 || len(c.segments) >= maxMessage {
		d.endMessage(c)
	}
}

func (d *decoder) endMessage(c *channel) {
	message := c.segments
	c.segments = nil
	d.radio(LinkUm, c, uplink, message)
}
