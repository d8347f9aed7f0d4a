// Package codec passes audio through the speech codecs of mobile networks.
//
// G.711 is built in. AMR-NB and GSM full rate are the system's libraries,
// loaded when first used; the build tag "static" leaves them out, because
// loading needs a dynamically linked binary.
package codec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/zaf/g711"
)

// FrameSize is the number of samples in a frame: 20 ms at 8 kHz.
const FrameSize = 160

// Name names a codec and its rate.
type Name string

// The codecs. AMR uses discontinuous transmission, as networks do.
const (
	Linear Name = "linear"
	ALaw   Name = "alaw"
	ULaw   Name = "ulaw"
	GSMFR  Name = "gsm-fr"
	AMR475 Name = "amr-4.75"
	AMR515 Name = "amr-5.15"
	AMR59  Name = "amr-5.9"
	AMR67  Name = "amr-6.7"
	AMR74  Name = "amr-7.4"
	AMR795 Name = "amr-7.95"
	AMR102 Name = "amr-10.2"
	AMR122 Name = "amr-12.2"
)

// amrModes is indexed by frame type (TS 26.101 table 1a).
var amrModes = []Name{AMR475, AMR515, AMR59, AMR67, AMR74, AMR795, AMR102, AMR122}

// Names lists the codecs.
func Names() []Name { return append([]Name{Linear, ALaw, ULaw, GSMFR}, amrModes...) }

// Parse reads a codec's name.
func Parse(text string) (Name, error) {
	if name := Name(strings.ToLower(text)); slices.Contains(Names(), name) {
		return name, nil
	}
	return "", fmt.Errorf("unknown codec %q: choose from %v", text, Names())
}

// Channel is one direction of a call: an encoder and the decoder that hears it.
// Its methods rewrite a frame of FrameSize samples in place. It keeps state from
// frame to frame, and is not for concurrent use.
type Channel interface {
	// Pass encodes and decodes a frame.
	Pass(frame []int16)
	// Lose encodes a frame that never arrives, and gives what the decoder
	// plays in its place.
	Lose(frame []int16)
	// Close frees the codec's memory.
	Close()
}

// MissingError tells that a codec's library cannot be loaded.
type MissingError struct {
	Library string
	Package string // Debian's
	cure    string
}

func (e *MissingError) Error() string { return "cannot load " + e.Library + ": " + e.cure }

// library names a shared object and the Debian package that holds it.
type library struct{ file, debianPackage string }

var (
	amrLibrary = library{"libopencore-amrnb.so.0", "libopencore-amrnb0"}
	gsmLibrary = library{"libgsm.so.1", "libgsm1"}
)

func (l library) missing(cure string) error {
	return &MissingError{Library: l.file, Package: l.debianPackage, cure: cure}
}

// Open gives a new channel. If the codec needs a library that cannot be
// loaded, the error is a [*MissingError].
func Open(name Name) (Channel, error) {
	name, err := Parse(string(name))
	if err != nil {
		return nil, err
	}
	switch name {
	case Linear:
		return sampleChannel(func(s int16) int16 { return s }), nil
	case ALaw:
		return sampleChannel(func(s int16) int16 { return g711.DecodeAlawFrame(g711.EncodeAlawFrame(s)) }), nil
	case ULaw:
		return sampleChannel(func(s int16) int16 { return g711.DecodeUlawFrame(g711.EncodeUlawFrame(s)) }), nil
	case GSMFR:
		coder, err := newGSM()
		return channelOf(coder, 0, err)
	default:
		coder, err := newAMR(true)
		return channelOf(coder, slices.Index(amrModes, name), err)
	}
}

// Check gives the error that [Open] would.
func Check(name Name) error {
	channel, err := Open(name)
	if err == nil {
		channel.Close()
	}
	return err
}

// sampleChannel codes each sample alone, and plays silence for a lost frame.
type sampleChannel func(int16) int16

func (code sampleChannel) Pass(frame []int16) {
	for i, sample := range frame {
		frame[i] = code(sample)
	}
}

func (sampleChannel) Lose(frame []int16) { clear(frame) }
func (sampleChannel) Close()             {}

// codedChannel gives a coder's frames to its own decoder.
type codedChannel struct {
	Coder
	mode int
}

func channelOf(coder Coder, mode int, err error) (Channel, error) {
	if err != nil {
		return nil, err
	}
	return codedChannel{coder, mode}, nil
}

func (c codedChannel) Pass(frame []int16) { c.Decode(c.Encode(frame, c.mode), frame) }

func (c codedChannel) Lose(frame []int16) {
	c.Encode(frame, c.mode)
	c.Decode(nil, frame)
}
