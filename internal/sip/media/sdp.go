package media

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/pion/sdp/v3"
)

// Remote is the far end's audio stream, as its session description gives it.
type Remote struct {
	Addr netip.AddrPort
	// Codec is the law of G.711 that the far end prefers.
	Codec Codec
	// EchoCancellerOff tells that the stream has "a=ecan" with "off" (RFC 3108).
	EchoCancellerOff bool

	// streams and index let an answer refuse the offer's other streams.
	streams []*sdp.MediaDescription
	index   int
}

// ParseSDP finds the first G.711 stream of an offer or answer.
func ParseSDP(body []byte) (Remote, error) {
	if len(body) == 0 {
		return Remote{}, errors.New("there is no session description")
	}
	var session sdp.SessionDescription
	// In a multipart body the last line end may have gone to the boundary.
	if err := session.UnmarshalString(string(bytes.TrimSpace(body)) + "\r\n"); err != nil {
		return Remote{}, fmt.Errorf("read the session description: %w", err)
	}
	for i, stream := range session.MediaDescriptions {
		codec, usable := codecOf(stream.MediaName)
		connection := cmp.Or(stream.ConnectionInformation, session.ConnectionInformation)
		if !usable || connection == nil || connection.Address == nil {
			continue
		}
		ip, err := netip.ParseAddr(connection.Address.Address)
		if err != nil || ip.IsMulticast() {
			return Remote{}, fmt.Errorf("the audio stream's address %q is no unicast IP address", connection.Address.Address)
		}
		remote := Remote{Codec: codec, streams: session.MediaDescriptions, index: i}
		if !ip.IsUnspecified() { // RFC 3264 section 8.4: nothing is sent to 0.0.0.0.
			remote.Addr = netip.AddrPortFrom(ip, uint16(stream.MediaName.Port.Value))
		}
		ecan, _ := stream.Attribute("ecan")
		remote.EchoCancellerOff = strings.Contains(ecan, " off")
		return remote, nil
	}
	return Remote{}, errors.New("the session description has no RTP/AVP audio stream with PCMA or PCMU")
}

func codecOf(name sdp.MediaName) (Codec, bool) {
	if name.Media != "audio" || name.Port.Value == 0 || strings.Join(name.Protos, "/") != "RTP/AVP" {
		return 0, false
	}
	for _, format := range name.Formats {
		if codec, ok := G711(format); ok {
			return codec, true
		}
	}
	return 0, false
}

// Offer describes the session with both laws of G.711.
func (s *Session) Offer() []byte {
	return s.appendAudio(s.preamble(), PCMA, PCMU)
}

// Answer accepts the offer's G.711 stream and refuses the others, each in its
// place (RFC 3264 section 6).
func (s *Session) Answer(offer Remote) []byte {
	body := s.preamble()
	for i, stream := range offer.streams {
		if i == offer.index {
			body = s.appendAudio(body, offer.Codec)
			continue
		}
		refused := stream.MediaName
		refused.Port = sdp.RangedPort{}
		body = fmt.Appendf(body, "m=%s\r\n", refused)
	}
	return body
}

func (s *Session) preamble() []byte {
	ip := s.Addr().Addr().WithZone("")
	address := "IN IP4 " + ip.String()
	if ip.Is6() {
		address = "IN IP6 " + ip.String()
	}
	return fmt.Appendf(nil, "v=0\r\no=- %d %d %s\r\ns=-\r\nc=%[3]s\r\nt=0 0\r\n", s.Addr().Port(), s.version.Add(1), address)
}

func (s *Session) appendAudio(body []byte, codecs ...Codec) []byte {
	body = fmt.Appendf(body, "m=audio %d RTP/AVP", s.Addr().Port())
	for _, codec := range codecs {
		body = fmt.Appendf(body, " %d", codec)
	}
	body = append(body, "\r\n"...)
	for _, codec := range codecs {
		body = fmt.Appendf(body, "a=rtpmap:%d %s/%d\r\n", codec, codec, SampleRate)
	}
	return append(body, "a=ptime:20\r\na=sendrecv\r\n"...)
}
