package capture

import (
	"bytes"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// content is what a TCP stream has been found to carry.
type content uint8

const (
	unknown content = iota
	carriesIPA
	carriesSIP
)

// lookBack is how much of an unknown stream is kept, in case the start of a
// message lies across segments.
const lookBack = 512

// framer cuts a TCP stream into messages, from any point in it.
type framer struct {
	flow    flow
	path    path
	sipOnly bool // see decoder.userPlane
	carries content
	buffer  []byte
	need    int      // the length at which buffer is worth another look
	last    Position // of the latest data
}

func (d *decoder) newFramer(f flow) framer {
	return framer{flow: f, path: path{digest(d, f, nil), digest(d, f.reverse(), nil)}, sipOnly: d.userPlane}
}

func (d *decoder) frame(f *framer, data []byte) {
	f.last = d.at
	if len(f.buffer) > 0 {
		f.buffer = append(f.buffer, data...)
		data = f.buffer
		if len(data) < f.need {
			return
		}
	}
	for f.need = 0; len(data) > 0 && f.need == 0; {
		switch f.carries {
		case carriesIPA:
			data = d.frameIPA(f, data)
		case carriesSIP:
			data = d.frameSIP(f, data)
		default:
			data = f.recognise(data)
		}
	}
	f.buffer = append(f.buffer[:0], data...)
}

// breakOff ends the message in progress. An INVITE without the end of its body
// is still a call.
func (d *decoder) breakOff(f *framer) {
	if f.carries == carriesSIP {
		if _, end := sip.Frame(f.buffer); end > 0 {
			now := d.at
			d.at = f.last
			d.sip(f.flow, f.buffer)
			d.at = now
		}
	}
	f.carries, f.buffer, f.need = unknown, nil, 0
}

// recognise looks for the start of a message. Like frameIPA and frameSIP it
// gives what is left of data, and sets need if that is not enough.
func (f *framer) recognise(data []byte) []byte {
	if bytes.Contains(data, []byte("SIP/2.0")) {
		f.carries = carriesSIP
		return data
	}
	for at := range data {
		if data[at] <= maxIPA>>8 && !f.sipOnly && beginsIPA(data[at:]) {
			f.carries = carriesIPA
			return data[at:]
		}
	}
	f.need = 1
	return data[max(0, len(data)-lookBack):]
}

func (d *decoder) frameSIP(f *framer, data []byte) []byte {
	start, end := sip.Frame(data)
	switch held := len(data) - start; {
	case end > 0 && (end <= len(data) || held >= sip.MaxSize):
		end = min(end, len(data))
		d.sip(f.flow, data[start:end])
		return data[end:]
	case held >= sip.MaxSize:
		f.carries = unknown
		return nil
	}
	f.need = min(max(end-start, 1), sip.MaxSize)
	return data[start:]
}

// The IPA multiplex, by which SCCP and RSL travel on TCP.
//
//	length(2) stream payload
const (
	ipaStreamAt = 2
	ipaHeader   = 3
	// maxIPA is far above any real frame, so a longer one shows a lost place.
	maxIPA = 8 << 10

	ipaLastRSL = 0x3f
	ipaSCCP    = 0xfd
)

// beginsIPA reports whether data surely begins with a frame that matters to a
// call. With no marker between frames, only the payload's form can tell.
func beginsIPA(data []byte) bool {
	if len(data) < ipaHeader+sccpHeadSize {
		return false
	}
	const maxSCCP = 512
	length, stream, payload := int(be.Uint16(data)), data[ipaStreamAt], data[ipaHeader:]
	switch {
	case stream <= ipaLastRSL:
		return isRadioLink(payload) && len(payload) >= rslMessageAt && length == rslMessageAt+int(be.Uint16(payload[rslLengthAt:]))
	case stream != ipaSCCP || length < sccpHeadSize || length > maxSCCP:
		return false
	}
	// Each pointer leads to the octet after the last pointer, or is 0 for nothing.
	const class2 = 2
	switch payload[0] {
	case sccpRequest:
		return lowNibble(payload[requestClassAt]) == class2 && payload[requestCalledAt] == 2
	case sccpConfirm:
		return len(payload) > confirmOptionalAt && lowNibble(payload[confirmClassAt]) == class2 && payload[confirmOptionalAt] <= 1
	case sccpData:
		return payload[dataPointerAt] == 1 && length == sccpHeadSize+int(payload[dataLengthAt])
	}
	return false
}

func (d *decoder) frameIPA(f *framer, data []byte) []byte {
	if len(data) < ipaHeader {
		f.need = ipaHeader
		return data
	}
	const firstNamed = 0xdd // Control, OML, MGCP and Osmocom's own streams lie above.
	end, stream := ipaHeader+int(be.Uint16(data)), data[ipaStreamAt]
	switch {
	case end > maxIPA || stream > ipaLastRSL && stream < firstNamed:
		f.carries = unknown
		return data[1:]
	case end > len(data):
		f.need = end
		return data
	case stream == ipaSCCP:
		d.sccp(f.path, data[ipaHeader:end])
	case stream <= ipaLastRSL:
		d.rsl(f.path, stream, data[ipaHeader:end])
	}
	return data[end:]
}
