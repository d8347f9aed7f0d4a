package media

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var errNoPlainAudio = errors.New("there is no unencrypted audio stream")

// Stream is an audio stream of someone else's offer or answer, as a relay needs it.
// The zero Stream takes no packets.
type Stream struct {
	// Index counts the media lines before its own. It is the same in every
	// description of a session (RFC 3264 section 8).
	Index int
	// RTP and RTCP are not valid for a stream that is held with the address 0.0.0.0.
	RTP, RTCP netip.AddrPort
	// Receives tells that its direction is "sendrecv" or "recvonly".
	Receives bool

	description description
}

// FindStream gives the first live stream of unencrypted audio.
func FindStream(body []byte) (Stream, error) {
	if len(body) == 0 {
		return Stream{}, errors.New("there is no session description")
	}
	d, err := readDescription(body)
	if err != nil {
		return Stream{}, err
	}
	return d.stream(slices.IndexFunc(d.streams, func(s section) bool { return s.audioPort() != 0 }))
}

// StreamAt gives the stream at an index, if that is live and unencrypted audio.
func StreamAt(body []byte, index int) (Stream, error) {
	d, err := readDescription(body)
	if err != nil {
		return Stream{}, err
	}
	return d.stream(index)
}

func (d description) stream(index int) (Stream, error) {
	if index < 0 || index >= len(d.streams) || d.streams[index].audioPort() == 0 {
		return Stream{}, errNoPlainAudio
	}
	section := d.streams[index]
	ip, err := d.address(section)
	if err != nil {
		return Stream{}, err
	}
	s := Stream{Index: index, Receives: receives(d.direction(section)), description: d}
	if !ip.IsUnspecified() {
		s.RTP = netip.AddrPortFrom(ip, section.audioPort())
		s.RTCP = section.rtcp(s.RTP)
	}
	return s, nil
}

// rtcp reads "a=rtcp:PORT [IN IP4 ADDRESS]" (RFC 3605). What cannot be read keeps
// its default.
func (s section) rtcp(rtp netip.AddrPort) netip.AddrPort {
	ip, port := rtp.Addr(), rtp.Port()+1
	value, _ := s.attribute("rtcp:")
	if fields := strings.Fields(value); len(fields) > 0 {
		if given, err := strconv.ParseUint(fields[0], 10, 16); err == nil {
			port = uint16(given)
		}
		if given, err := netip.ParseAddr(fields[len(fields)-1]); err == nil {
			ip = given.Unmap()
		}
	}
	return netip.AddrPortFrom(ip, port)
}

func (s Stream) section() section {
	if s.description.streams == nil {
		return section{media: make([]string, firstFormatField)}
	}
	return s.description.streams[s.Index]
}

// PayloadType gives the stream's number for a codec, if it lists the codec.
func (s Stream) PayloadType(codec Codec) (payloadType uint8, listed bool) {
	for _, format := range s.section().formats() {
		if format.Codec == codec {
			return format.PayloadType, true
		}
	}
	return 0, false
}

// PreferredG711 gives the stream's first speech codec, if that is a law of G.711.
func (s Stream) PreferredG711() (codec Codec, isG711 bool) {
	const comfortNoise = "13" // RFC 3389
	section := s.section()
	for _, number := range section.media[firstFormatField:] {
		encoding, _ := section.attribute("rtpmap:" + number + " ")
		name, _, _ := strings.Cut(strings.ToLower(encoding), "/")
		if number != comfortNoise && name != "cn" && name != "telephone-event" {
			format, known := section.format(number)
			return format.Codec, known && format.Codec.isG711()
		}
	}
	return 0, false
}

// bypassAttributes would lead the far end past a relay.
var bypassAttributes = []string{"a=rtcp:", "a=candidate:", "a=remote-candidates:", "a=end-of-candidates", "a=ice-", "a=altc:"}

// MovedTo gives the whole description with this stream at another address, and its
// RTCP on the next port. Other streams keep their addresses, and a hold with
// 0.0.0.0 still shows. All other lines stay byte for byte.
func (s Stream) MovedTo(addr netip.AddrPort) []byte {
	text, newline := string(s.description.text), "\r\n"
	if !strings.Contains(text, newline) {
		newline = "\n"
	}
	family := "IP4"
	if addr.Addr().Is6() {
		family = "IP6"
	}
	connection := fmt.Sprintf("c=IN %s %s", family, addr.Addr().WithZone(""))
	alone, held := len(s.description.streams) == 1, !s.RTP.IsValid()
	// A stream that shares the session's address with others needs one of its own.
	needsConnection := !alone && !held && s.section().connection == ""

	content := strings.TrimRight(text, "\r\n")
	var moved strings.Builder
	index := -1
	for line := range strings.Lines(content + newline) {
		isMediaLine := strings.HasPrefix(line, "m=")
		if needsConnection && index == s.Index && !strings.HasPrefix(line, "i=") {
			moved.WriteString(connection + newline)
			needsConnection = false
		}
		if isMediaLine {
			index++
		}
		switch {
		case index != s.Index && !alone:
		case isMediaLine:
			fields := slices.Clone(s.section().media)
			fields[portField] = strconv.Itoa(int(addr.Port()))
			line = "m=" + strings.Join(fields, " ") + newline
		case strings.HasPrefix(line, "c=") && !held:
			line = connection + newline
		case slices.ContainsFunc(bypassAttributes, func(start string) bool { return strings.HasPrefix(line, start) }):
			continue
		}
		moved.WriteString(line)
	}
	if needsConnection {
		moved.WriteString(connection + newline)
	}
	return []byte(strings.TrimSuffix(moved.String(), newline) + text[len(content):])
}

var sessionVersion = regexp.MustCompile(`(?m)^(o=\S+ +\S+ +)(\d{1,19})\b`)

// WithNextVersion gives a description with its version raised by one. A peer may
// ignore a description whose version it has seen (RFC 3264 section 8).
func WithNextVersion(description []byte) []byte {
	at := sessionVersion.FindSubmatchIndex(description)
	if at == nil {
		return description
	}
	start, end := at[4], at[5]
	version, _ := strconv.ParseUint(string(description[start:end]), 10, 64) // 19 digits fit.
	return slices.Concat(description[:start], strconv.AppendUint(nil, version+1, 10), description[end:])
}
