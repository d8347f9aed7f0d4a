package media

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Offer describes the session with the given codecs, or with all that are [Audible].
// Once the session is connected, it offers the streams and the codec that it has,
// since neither a stream nor a payload type's meaning may go (RFC 3264 section 8).
func (s *Session) Offer(offered ...Codec) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.remote.description.streams) > 0 {
		return s.mirror(s.remote, sendRecv)
	}
	if len(offered) == 0 {
		offered = Audible()
	}
	var formats []Format
	for _, c := range offered {
		format := Format{Codec: c}
		if c == AMROctetAligned {
			format.repeated = "octet-align=1;"
		}
		formats = append(formats, format)
	}
	return s.describe("", s.audioSection("RTP/AVP", sendRecv, formats...))
}

// Answer accepts the offer's audio stream and refuses the others, each in its place
// (RFC 3264 section 6).
func (s *Session) Answer(offer Remote) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mirror(offer, answeringDirection[offer.direction])
}

func (s *Session) mirror(remote Remote, direction string) []byte {
	var sections strings.Builder
	for i, stream := range remote.description.streams {
		if i == remote.index {
			sections.WriteString(s.audioSection(stream.media[protocolField], direction, remote.Format))
			continue
		}
		refused := slices.Clone(stream.media)
		refused[portField] = "0"
		fmt.Fprintf(&sections, "m=%s\r\n", strings.Join(refused, " "))
	}
	return s.describe(remote.description.timing, sections.String())
}

// describe completes a description. Its version changes only with its content, so
// that a session refresh is seen to change nothing (RFC 3264 section 8).
func (s *Session) describe(timing, sections string) []byte {
	if sections != s.described {
		s.described = sections
		s.version++
	}
	ip := s.Addr().Addr().WithZone("")
	address := "IN IP4 " + ip.String()
	if ip.Is6() {
		address = "IN IP6 " + ip.String()
	}
	return fmt.Appendf(nil, "v=0\r\no=- %d %d %s\r\ns=-\r\nc=%[3]s\r\nt=%s\r\n%s", s.Addr().Port(), s.version, address, cmp.Or(timing, "0 0"), sections)
}

// audioSection describes our stream, and gets ready to receive what it lists.
func (s *Session) audioSection(protocol, direction string, formats ...Format) string {
	var numbers, attributes strings.Builder
	for _, format := range formats {
		number := format.payloadType()
		s.accepted[number] = format.Codec
		fmt.Fprintf(&numbers, " %d", number)
		fmt.Fprintf(&attributes, "a=rtpmap:%d %s/%d\r\n", number, format.Codec, SampleRate)
		if format.Codec.isAMR() {
			fmt.Fprintf(&attributes, "a=fmtp:%d %smode-change-capability=2;max-red=0\r\n", number, format.repeated)
		}
	}
	return fmt.Sprintf("m=audio %d %s%s\r\n%sa=ptime:20\r\na=%s\r\n", s.Addr().Port(), protocol, &numbers, &attributes, direction)
}
