package media

import (
	"fmt"
	"slices"
	"strings"

	"github.com/zaf/g711"

	"github.com/ecallctl/ecallctl/internal/format/codec"
)

// Codec is a payload format. Its value is its payload type in our offers, which
// for all but AMR is the static one (RFC 3551 table 4).
type Codec uint8

// The codecs.
const (
	PCMU Codec = 0
	GSM  Codec = 3
	PCMA Codec = 8
	// AMR is in the bandwidth-efficient form (RFC 4867 section 4.3).
	AMR             Codec = 96
	AMROctetAligned Codec = 97
)

// codecs is in our order of preference: the modem is fastest on G.711.
var codecs = []Codec{PCMA, PCMU, AMR, AMROctetAligned, GSM}

// ParseCodec reads a codec's [Codec.Label].
func ParseCodec(label string) (Codec, error) {
	at := slices.IndexFunc(codecs, func(c Codec) bool { return strings.EqualFold(c.Label(), label) })
	if at < 0 {
		return 0, fmt.Errorf("unknown codec %q: use pcma, pcmu, amr, amr-octet-aligned or gsm", label)
	}
	return codecs[at], nil
}

// Audible lists the codecs that this machine can encode and decode.
func Audible() []Codec {
	return slices.DeleteFunc(slices.Clone(codecs), func(c Codec) bool { return c.Check() != nil })
}

// Negotiable lists the codecs with which a call can be set up. AMR is always among
// them: without its library a session sends comfort noise, and hears nothing.
func Negotiable() []Codec {
	return slices.DeleteFunc(slices.Clone(codecs), func(c Codec) bool { return !c.isAMR() && c.Check() != nil })
}

func (c Codec) isG711() bool { return c == PCMA || c == PCMU }
func (c Codec) isAMR() bool  { return c == AMR || c == AMROctetAligned }

// String gives the codec's name in SDP.
func (c Codec) String() string {
	switch c {
	case PCMA:
		return "PCMA"
	case GSM:
		return "GSM"
	case AMR, AMROctetAligned:
		return "AMR"
	}
	return "PCMU"
}

// Label gives the codec's name in options and results.
func (c Codec) Label() string {
	if c == AMROctetAligned {
		return "amr-octet-aligned"
	}
	return strings.ToLower(c.String())
}

// Check says which library the codec lacks, if any.
func (c Codec) Check() error {
	switch {
	case c.isAMR():
		return codec.Check(codec.AMR122)
	case c == GSM:
		return codec.Check(codec.GSMFR)
	}
	return nil
}

// AppendEncoded appends an octet of G.711 for each sample.
func (c Codec) AppendEncoded(payload []byte, samples []int16) []byte {
	encode := g711.EncodeUlawFrame
	if c == PCMA {
		encode = g711.EncodeAlawFrame
	}
	for _, sample := range samples {
		payload = append(payload, encode(sample))
	}
	return payload
}

func (c Codec) decode(payload []byte) []int16 {
	decode := g711.DecodeUlawFrame
	if c == PCMA {
		decode = g711.DecodeAlawFrame
	}
	samples := make([]int16, len(payload))
	for i, octet := range payload {
		samples[i] = decode(octet)
	}
	return samples
}
