package media

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
)

// ErrNoCodec tells that a session description is sound, but has no stream for us.
var ErrNoCodec = errors.New("the session description has no RTP audio stream with G.711, AMR or GSM")

// Format is a codec as one call uses it.
type Format struct {
	Codec Codec
	// PayloadType is the far end's number for the codec, if that is not zero.
	PayloadType uint8
	Modes       ModeSet

	// repeated holds the parameters that an answer must repeat, each before a ";".
	repeated string
}

func (f Format) payloadType() uint8 { return cmp.Or(f.PayloadType, uint8(f.Codec)) }

// Remote is the far end's audio stream, as its session description gives it.
type Remote struct {
	// Addr is not valid while the far end wants no audio.
	Addr netip.AddrPort
	// Format is the first of the far end's that this machine can play, or else
	// the first that it can negotiate.
	Format
	// EchoCancellerOff tells that the description has "a=ecan" with "off" (RFC 3108).
	EchoCancellerOff bool

	// These let an answer mirror the offer.
	description description
	index       int
	direction   string
}

// The directions of a stream (RFC 3264 section 5.1).
const (
	sendRecv = "sendrecv"
	sendOnly = "sendonly"
	recvOnly = "recvonly"
	inactive = "inactive"
)

// answeringDirection follows RFC 3264 section 6.1.
var answeringDirection = map[string]string{sendRecv: sendRecv, sendOnly: recvOnly, recvOnly: sendOnly, inactive: inactive}

// description is SDP cut into its sections. It is not read with pion/sdp, which
// refuses the whole for one stream that it does not know, such as T.38.
type description struct {
	text    []byte
	timing  string
	session section
	streams []section
}

type section struct {
	// media holds the fields of "m=": kind, port, protocol and formats.
	media      []string
	connection string
	attributes []string
}

const (
	kindField = iota
	portField
	protocolField
	firstFormatField
)

func readDescription(body []byte) (description, error) {
	d := description{text: slices.Clone(body)}
	text := strings.TrimSpace(string(body))
	if !strings.HasPrefix(text, "v=0") {
		return d, errors.New(`the session description does not start with "v=0"`)
	}
	current := &d.session
	for line := range strings.Lines(text) {
		kind, value, _ := strings.Cut(line, "=")
		fields := strings.Fields(value)
		switch kind {
		case "m":
			if len(fields) <= protocolField {
				return d, fmt.Errorf("the media line %q lacks a port or a protocol", strings.TrimSpace(line))
			}
			d.streams = append(d.streams, section{media: fields})
			current = &d.streams[len(d.streams)-1]
		case "c":
			if len(fields) > 0 {
				current.connection = fields[len(fields)-1]
			}
		case "t":
			d.timing = cmp.Or(d.timing, strings.Join(fields, " "))
		case "a":
			current.attributes = append(current.attributes, strings.Join(fields, " "))
		}
	}
	return d, nil
}

// attribute gives the rest of the first attribute that starts as given.
func (s section) attribute(start string) (string, bool) {
	for _, attribute := range s.attributes {
		if rest, found := strings.CutPrefix(attribute, start); found {
			return rest, true
		}
	}
	return "", false
}

func (s section) direction() string {
	for _, attribute := range s.attributes {
		if answeringDirection[attribute] != "" {
			return attribute
		}
	}
	return ""
}

// audioPort gives the port of a live stream of unencrypted audio, or 0.
func (s section) audioPort() uint16 {
	text, _, _ := strings.Cut(s.media[portField], "/")
	port, err := strconv.ParseUint(text, 10, 16)
	if protocol := s.media[protocolField]; err != nil || s.media[kindField] != "audio" || protocol != "RTP/AVP" && protocol != "RTP/AVPF" {
		return 0
	}
	return uint16(port)
}

// formats gives the stream's formats that we know, in its order.
func (s section) formats() (formats []Format) {
	const payloadTypes = 128
	listed := s.media[firstFormatField:]
	for _, number := range listed[:min(len(listed), payloadTypes)] {
		if format, known := s.format(number); known {
			formats = append(formats, format)
		}
	}
	return formats
}

func (s section) format(number string) (Format, bool) {
	payloadType, err := strconv.ParseUint(number, 10, 7)
	if err != nil {
		return Format{}, false
	}
	format := Format{Codec: Codec(payloadType), PayloadType: uint8(payloadType)}
	encoding, mapped := s.attribute("rtpmap:" + number + " ")
	if !mapped || payloadType == uint64(PCMU) {
		return format, format.Codec.isG711() || format.Codec == GSM
	}
	encoding = strings.TrimSuffix(strings.ToUpper(encoding), "/1") // One channel is the default.
	at := slices.IndexFunc(codecs, func(c Codec) bool { return encoding == fmt.Sprint(c, "/", SampleRate) })
	if at < 0 {
		return format, false
	}
	format.Codec = codecs[at]
	parameters, _ := s.attribute("fmtp:" + number + " ")
	usable := !format.Codec.isAMR() || format.readAMRParameters(parameters)
	return format, usable
}

// ParseSDP finds the audio stream of an offer or answer that suits us best.
func ParseSDP(body []byte) (Remote, error) {
	if len(body) == 0 {
		return Remote{}, errors.New("there is no session description")
	}
	d, err := readDescription(body)
	if err != nil {
		return Remote{}, err
	}
	return d.choose(Audible(), Negotiable())
}

// choose takes the first stream and format with a codec of the first list that has one.
func (d description) choose(lists ...[]Codec) (Remote, error) {
	for _, usable := range lists {
		for i, stream := range d.streams {
			formats := stream.formats()
			at := slices.IndexFunc(formats, func(f Format) bool { return slices.Contains(usable, f.Codec) })
			if at >= 0 && stream.audioPort() != 0 {
				return d.remote(i, formats[at])
			}
		}
	}
	return Remote{}, ErrNoCodec
}

func (d description) remote(index int, format Format) (Remote, error) {
	stream := d.streams[index]
	ip, err := d.address(stream)
	if err != nil {
		return Remote{}, err
	}
	remote := Remote{Format: format, description: d, index: index, direction: d.direction(stream)}
	// RFC 3264 section 8.4: nothing is sent to 0.0.0.0.
	if !ip.IsUnspecified() && receives(remote.direction) {
		remote.Addr = netip.AddrPortFrom(ip, stream.audioPort())
	}
	remote.EchoCancellerOff = ecctl.SDPAsksEchoOff(d.text)
	return remote, nil
}

func (d description) address(stream section) (netip.Addr, error) {
	address := cmp.Or(stream.connection, d.session.connection)
	ip, err := netip.ParseAddr(address)
	if err != nil || ip.IsMulticast() {
		return netip.Addr{}, fmt.Errorf("the audio stream's address %.80q is no unicast IP address", address)
	}
	return ip.Unmap(), nil
}

func (d description) direction(stream section) string {
	return cmp.Or(stream.direction(), d.session.direction(), sendRecv)
}

func receives(direction string) bool { return direction == sendRecv || direction == recvOnly }
