package media

import (
	"strconv"

	"github.com/zaf/g711"
)

// Codec is a law of G.711, by its RTP payload type (RFC 3551 table 4).
type Codec uint8

// The codecs.
const (
	PCMU Codec = 0
	PCMA Codec = 8
)

// G711 reads a format of an SDP media line, and reports whether it is G.711.
func G711(format string) (Codec, bool) {
	n, err := strconv.ParseUint(format, 10, 7)
	return Codec(n), err == nil && Codec(n).known()
}

func (c Codec) known() bool { return c == PCMA || c == PCMU }

// String gives the codec's name in SDP.
func (c Codec) String() string {
	if c == PCMA {
		return "PCMA"
	}
	return "PCMU"
}

// AppendEncoded appends an octet for each sample.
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
