package media

import (
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/codec"
)

// speech is a session's state for the codecs that work on whole frames.
type speech struct {
	// coders holds a nil for a codec whose library is missing.
	coders map[Codec]codec.Coder
	// mode is AMR's present mode, and wanted the one that the far end asked for.
	mode, wanted int
	encoded      int
}

func (s *speech) coder(c Codec) codec.Coder {
	open := codec.NewGSM
	if c.isAMR() {
		c, open = AMR, codec.NewAMR
	}
	coder, tried := s.coders[c]
	if !tried {
		coder, _ = open() // Codec.Check tells the owner of the session.
		s.coders[c] = coder
	}
	return coder
}

func (s *speech) close() {
	for c, coder := range s.coders {
		if coder != nil {
			coder.Close()
		}
		s.coders[c] = nil
	}
}

// start begins at the highest mode, where the modem is fastest.
func (s *speech) start(modes ModeSet) {
	s.mode = modes.atMost(amrTopMode)
	s.wanted = s.mode
}

// request takes the far end's wish for a mode (RFC 4867 section 4.3.1).
func (s *speech) request(mode int, modes ModeSet) {
	if mode == amrNoData {
		s.wanted = modes.atMost(amrTopMode)
	} else if modes.has(mode) {
		s.wanted = mode
	}
}

// appendPayload appends a frame's payload, or nothing if no packet is due.
func (s *speech) appendPayload(datagram []byte, format Format, frame []int16) []byte {
	if format.Codec.isG711() {
		return format.Codec.AppendEncoded(datagram, frame)
	}
	// One step on every second frame suits mode-change-period and mode-change-neighbor alike.
	if s.encoded%2 == 0 {
		s.mode = format.Modes.step(s.mode, s.wanted)
	}
	var coded []byte
	if coder := s.coder(format.Codec); coder != nil {
		coded = coder.Encode(frame, s.mode)
	} else if format.Codec.isAMR() && s.encoded%sidInterval == 0 {
		coded = amrSilence
	}
	s.encoded++
	if coded != nil && format.Codec.isAMR() {
		return packAMR(datagram, coded, format.Codec == AMROctetAligned)
	}
	return append(datagram, coded...)
}

// split gives the frames of a payload, with nil for one that it leaves out.
func (s *speech) split(c Codec, modes ModeSet, payload []byte) (frames [][]byte, ok bool) {
	if c == GSM {
		frames = slices.Collect(slices.Chunk(slices.Clone(payload), codec.GSMFrameBytes))
		return frames, !slices.ContainsFunc(frames, func(frame []byte) bool { return !codec.IsGSMFrame(frame) })
	}
	request, frames, ok := unpackAMR(payload, c == AMROctetAligned)
	if ok {
		s.request(request, modes)
	}
	return frames, ok
}
