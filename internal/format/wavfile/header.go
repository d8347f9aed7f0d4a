package wavfile

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/zaf/g711"
)

const (
	tagPCM        = 1
	tagFloat      = 3
	tagALaw       = 6
	tagMuLaw      = 7
	tagExtensible = 0xfffe

	formatBytes     = 16 // of a plain fmt chunk
	extensibleBytes = 26 // of an extensible one, up to the tag in its GUID

	lowestRate   = 4000
	highestRate  = 384000
	mostChannels = 32

	cure = "convert it with: sox IN -r 8000 -e signed -b 16 OUT.wav"

	unknownSize = -1
)

var compressedNames = map[uint16]string{0x02: "Microsoft ADPCM", 0x11: "IMA ADPCM", 0x31: "GSM 6.10", 0x55: "MP3"}

// header is what comes before the samples.
type header struct {
	channels, rate int
	sampleBytes    int
	decode         func([]byte) float32 // to the scale of 16 bits
	dataBytes      int64
}

func readHeader(in *bufio.Reader) (h header, err error) {
	order, err := readSignature(in)
	if err != nil {
		return h, err
	}
	for {
		var chunk [8]byte
		if _, err := io.ReadFull(in, chunk[:]); err != nil {
			return h, endedEarly(err)
		}
		size := int64(order.Uint32(chunk[4:]))
		switch string(chunk[:4]) {
		case "data":
			if h.decode == nil {
				return h, errors.New("the WAV file has no fmt chunk before its samples; " + cure)
			}
			// A program that writes to a pipe, or is killed, leaves 0 or a huge size.
			h.dataBytes = size
			if size == 0 || size >= 0x7fff0000 {
				h.dataBytes = unknownSize
			}
			return h, nil
		case "fmt ":
			format, err := in.Peek(int(min(size, extensibleBytes)))
			if err != nil {
				return h, endedEarly(err)
			}
			if h, err = parseFormat(format, order); err != nil {
				return h, err
			}
		}
		if _, err := io.CopyN(io.Discard, in, size); err != nil {
			return h, endedEarly(err)
		}
		// An odd chunk should be padded, but not every writer does it.
		if pad, _ := in.Peek(1); size%2 == 1 && len(pad) == 1 && pad[0] == 0 {
			_, _ = in.Discard(1) // it is in the buffer
		}
	}
}

func readSignature(in io.Reader) (binary.ByteOrder, error) {
	var signature [12]byte
	n, err := io.ReadFull(in, signature[:])
	switch container := string(signature[:4]); {
	case err != nil && !isEnd(err):
		return nil, err
	case n == 0:
		return nil, errors.New("the file is empty")
	case string(signature[8:]) != "WAVE":
	case container == "RIFF", container == "RF64", container == "BW64":
		return binary.LittleEndian, nil
	case container == "RIFX":
		return binary.BigEndian, nil
	}
	return nil, fmt.Errorf("not a WAV file: it begins with %q; %s", signature[:n], cure)
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func endedEarly(err error) error {
	if isEnd(err) {
		return errors.New("the WAV file ends before its samples begin; copy or record it again")
	}
	return err
}

// parseFormat reads a fmt chunk:
//
//	| tag: 2 | channels: 2 | rate: 4 | bytes a second: 4 | block: 2 | bits: 2 | 8 | real tag: 2 |
func parseFormat(format []byte, order binary.ByteOrder) (h header, err error) {
	if len(format) < formatBytes {
		return h, fmt.Errorf("the WAV file's fmt chunk has %d bytes and needs %d", len(format), formatBytes)
	}
	tag, bits := order.Uint16(format), int(order.Uint16(format[14:]))
	if tag == tagExtensible && len(format) >= extensibleBytes {
		tag = order.Uint16(format[24:])
	}
	h.channels, h.rate, h.sampleBytes = int(order.Uint16(format[2:])), int(order.Uint32(format[4:])), (bits+7)/8
	if name, ok := compressedNames[tag]; ok {
		return h, fmt.Errorf("the WAV file is compressed with %s; %s", name, cure)
	}
	if h.channels < 1 || h.channels > mostChannels {
		return h, fmt.Errorf("the WAV file has %d channels: 1 to %d can be read", h.channels, mostChannels)
	}
	if h.rate < lowestRate || h.rate > highestRate {
		return h, fmt.Errorf("the WAV file has %d samples a second: %d to %d can be read", h.rate, lowestRate, highestRate)
	}
	h.decode = sampleDecoder(tag, h.sampleBytes, order)
	if h.decode == nil {
		return h, fmt.Errorf("the WAV file's encoding (tag %#x, %d bits) is not PCM, float, A-law or µ-law; %s", tag, bits, cure)
	}
	return h, nil
}

func sampleDecoder(tag uint16, size int, order binary.ByteOrder) func([]byte) float32 {
	switch {
	case tag == tagALaw && size == 1:
		return func(b []byte) float32 { return float32(g711.DecodeAlawFrame(b[0])) }
	case tag == tagMuLaw && size == 1:
		return func(b []byte) float32 { return float32(g711.DecodeUlawFrame(b[0])) }
	case tag == tagFloat && size == 4:
		return func(b []byte) float32 { return fromFloat(float64(math.Float32frombits(order.Uint32(b)))) }
	case tag == tagFloat && size == 8:
		return func(b []byte) float32 { return fromFloat(math.Float64frombits(order.Uint64(b))) }
	case tag != tagPCM || size < 1 || size > 4:
		return nil
	case size == 1:
		return func(b []byte) float32 { return float32(int(b[0])-128) * 256 }
	case order == binary.BigEndian:
		return func(b []byte) float32 { return float32(int16(binary.BigEndian.Uint16(b))) }
	default: // the top 16 bits
		return func(b []byte) float32 { return float32(int16(binary.LittleEndian.Uint16(b[size-2:]))) }
	}
}

func fromFloat(value float64) float32 {
	if math.IsNaN(value) {
		return 0
	}
	return float32(min(max(value, -2), 2) * 32768)
}
