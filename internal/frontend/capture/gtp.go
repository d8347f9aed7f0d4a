package capture

import (
	"net/netip"

	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/gtp"
)

// GTP-C and GTP-U both begin: flags type length(2), and 4 more octets.
const gtpTypeAt, gtpHeader = 1, 8

// isGTPRequest reports whether data, of at least a header, begins like one of
// the two GTPv2 requests (TS 29.274 5.1).
func isGTPRequest(data []byte) bool {
	const version2, versionAndSpare = 0x40, 0xe3
	kind := gtp.Type(data[gtpTypeAt])
	return data[0]&versionAndSpare == version2 && (kind == gtp.SRVCCRequest || kind == gtp.CreateSessionRequest)
}

func (d *decoder) gtp(f flow, payload []byte) {
	const port = 2123
	message, err := gtp.Parse(payload)
	switch {
	case err != nil:
		if f.dst.Port() == port { // Elsewhere it is more likely not GTP at all.
			d.stats.Broken++
		}
	case f.dst.Port() != port && message.Call.Caller == (setup.Caller{}):
	case d.repeated(digest(d, request{f.src.Addr(), message.Type, message.Sequence, message.Call.Caller}, nil)):
	case message.Type == gtp.SRVCCRequest:
		d.report(LinkSv, message.Call, 0)
	default:
		d.report(LinkSession, message.Call, 0)
	}
}

// request is what a retransmission has in common with its original. The caller
// keeps two requests apart when a busy sender's sequence numbers come round.
type request struct {
	sender   netip.Addr
	kind     gtp.Type
	sequence uint32
	caller   setup.Caller
}

// isGTPU reports whether data, of at least a header, is a user's packet in a
// GTP-U tunnel, as an INVITE is between base station and gateway (TS 29.281 5.1).
func isGTPU(data []byte) bool {
	const version1, versionAndSpare, userData = 0x30, 0xf8, 0xff
	return data[0]&versionAndSpare == version1 && data[gtpTypeAt] == userData
}

func (d *decoder) gtpu(data []byte) {
	const anyOption, hasExtension = 0x07, 0x04
	end := gtpHeader
	if data[0]&anyOption != 0 {
		end += wordSize // sequence(2), N-PDU number, type of the next extension
	}
	// The header and each extension end in the type of the next, or 0.
	for data[0]&hasExtension != 0 && end < len(data) && data[end-1] != 0 && data[end] != 0 {
		end += wordSize * int(data[end])
	}
	d.userPlane = true
	d.ip(from(data, end))
}
