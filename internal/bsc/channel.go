package bsc

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// speech is a codec in the forms that the A interface has for it.
type speech struct {
	// bearer is the mobile's capability (TS 24.008 10.5.4.5), which always has full rate.
	bearer []byte
	// version is of TS 48.008 3.2.2.11, and codec of 3.2.2.104: compressed speech over RTP.
	version byte
	codec   []byte
	// format has the payload type of TS 48.103.
	format media.Format
}

func (b *BSC) speech() speech {
	if b.config.Codec == media.GSM {
		return speech{bearer: []byte{0x20, 0x80}, version: 0x01, codec: []byte{0x80}, format: media.Format{Codec: media.GSM}}
	}
	// AMR in configuration 1: 4.75, 5.9, 7.4 and 12.2 kbit/s (TS 28.062 table 7.11.3.1.3-2).
	return speech{
		bearer: []byte{0x20, 0x04, 0x80}, version: 0x21, codec: []byte{0x83, 0x02, 0x00},
		format: media.Format{Codec: b.config.Codec, PayloadType: 112, Modes: 1<<0 | 1<<2 | 1<<4 | 1<<7},
	}
}

// assign takes a speech channel (TS 48.008 3.1.1).
//
//	channel type: | speech | rate | permitted versions ... |
func (c *Call) assign(elements []byte) {
	const (
		firstVersion         = 2
		fullRateSpeech       = 0x98
		versionUnavailable   = 0x33
		interfaceUnavailable = 0x45
	)
	ours, channel := c.speech(), element(elements, ieChannelType, fixedSizes)
	versions := channel[min(firstVersion, len(channel)):]
	gateway, overIP := transportAddress(element(elements, ieTransportAddress, fixedSizes))
	switch {
	case !overIP:
		c.sendBSSMAP(assignmentFailure, tlv(ieCause, interfaceUnavailable))
		c.fail(fmt.Errorf("%w: it has no RTP address, and the probe has no circuits", ErrNoChannel))
	case !slices.ContainsFunc(versions, func(version byte) bool { return version&^lastOctet == ours.version }):
		c.sendBSSMAP(assignmentFailure, tlv(ieCause, versionUnavailable))
		c.fail(fmt.Errorf("%w: it does not permit %s; try another codec", ErrNoChannel, ours.format.Codec))
	default:
		c.media.Connect(media.Remote{Addr: gateway, Format: ours.format})
		var cipher []byte
		if c.cipher != 0 {
			cipher = []byte{ieChosenEncryption, c.cipher}
		}
		local := binary.BigEndian.AppendUint16(c.media.Addr().Addr().AsSlice(), c.media.Addr().Port())
		c.sendBSSMAP(assignmentComplete, []byte{ieChosenChannel, fullRateSpeech}, cipher,
			[]byte{ieSpeechVersion, ours.version}, tlv(ieTransportAddress, local...), tlv(ieCodec, ours.codec...))
		c.assigned = true
	}
}

// transportAddress reads an IP address and a port (TS 48.008 3.2.2.102).
func transportAddress(value []byte) (netip.AddrPort, bool) {
	portAt := max(0, len(value)-2)
	ip, ok := netip.AddrFromSlice(value[:portAt])
	if !ok {
		return netip.AddrPort{}, false
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(value[portAt:])), true
}
