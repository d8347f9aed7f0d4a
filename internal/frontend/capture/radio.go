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

// isRadioLink reports whether data begins like a radio link message of RSL.
//
//	02 or 03, type | 01 channel | 02 link | 0b length(2) message
func isRadioLink(data []byte) bool {
	return len(data) >= 6 && data[0]&^1 == 0x02 && data[2] == 0x01 && data[4] == 0x02
}

// rsl reads the Abis interface. Each transceiver has its own IPA stream.
func (d *decoder) rsl(p path, transceiver byte, data []byte) {
	const ieLayer3, sapiMask = 0x0b, 0x07
	if !isRadioLink(data) || data[5]&sapiMask != 0 {
		return
	}
	key := channelKey{p.from ^ p.to, uint64(transceiver)<<8 | uint64(data[3])}
	var message []byte
	if len(data) > 9 && data[6] == ieLayer3 {
		message = data[9:min(len(data), 9+int(be.Uint16(data[7:])))]
	}
	switch data[1] {
	case rslEstablishIndication, rslDataIndication:
		d.radio(LinkAbis, d.channel(key), uplink, message)
	case rslDataRequest:
		d.radio(LinkAbis, d.channel(key), downlink, message)
	case rslReleaseConfirm, rslReleaseIndication:
		d.channels.remove(key)
	}
}

const (
	gsmtapHeader = 16
	gsmtapUm     = 1
	gsmtapLayer3 = 2
)

func isGSMTAP(data []byte) bool {
	return len(data) > gsmtapHeader && data[0] == 2 && int(data[1])*4 >= gsmtapHeader && (data[2] == gsmtapUm || data[2] == gsmtapLayer3)
}

// gsmtap reads what a monitor of the radio interface sends.
//
//	02 words type timeslot ARFCN(2) level SNR frame(4) channel antenna sub-slot spare
func (d *decoder) gsmtap(f flow, data []byte) {
	const (
		uplinkFlag = 0x4000
		unstated   = 0
		// The SDCCH and FACCH types. No slow associated channel carries call control.
		firstDedicated, lastDedicated = 6, 10
	)
	arfcn, channelType, payload := be.Uint16(data[4:]), data[12], from(data, int(data[1])*4)
	key := channelKey{digest(d, f.src.Addr(), nil), uint64(arfcn&^uplinkFlag)<<16 | uint64(data[3])<<8 | uint64(data[14])}
	way := downlink
	if arfcn&uplinkFlag != 0 {
		way = uplink
	}
	if data[2] == gsmtapLayer3 {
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
		sapiMask   = 0x1c
		pollBit    = 0x10
		sabm       = 0x2f
		moreBit    = 0x02
		maxMessage = 251
	)
	if len(frame) < 3 || frame[0]&sapiMask != 0 || len(frame) < 3+int(frame[2]>>2) {
		return
	}
	control, data := frame[1], frame[3:3+frame[2]>>2]
	number := control >> 1 & 7
	if control&^pollBit == sabm {
		d.endMessage(c)
		c.lastFrame = 0
		d.radio(LinkUm, c, uplink, data)
		return
	}
	this := digest(d, number, data)
	if control&1 != 0 || this == c.lastFrame { // no I frame, or one sent again
		return
	}
	if number != c.due { // What follows a lost frame is no part of the message.
		d.endMessage(c)
	}
	c.lastFrame, c.due, c.segments = this, (number+1)&7, append(c.segments, data...)
	if frame[2]&moreBit == 0 || len(c.segments) >= maxMessage {
		d.endMessage(c)
	}
}

func (d *decoder) endMessage(c *channel) {
	message := c.segments
	c.segments = nil
	d.radio(LinkUm, c, uplink, message)
}
