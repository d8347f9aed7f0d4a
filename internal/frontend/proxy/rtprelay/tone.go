package rtprelay

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

var toneSamples = sync.OnceValue(ecctl.DisablingTone)

// ToneObstacle tells why no tone can be played. Until the call is answered, the
// PSAP's session description may still come.
func (s *Session) ToneObstacle(answered bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.otherCodec:
		return errors.New("the PSAP chose a codec other than G.711")
	case answered && !s.ends[PSAP].remote[rtpChannel].IsValid():
		return errors.New("the PSAP gave no usable session description")
	}
	return nil
}

// PlayTone starts the tone toward the caller, in place of the PSAP's audio. Call
// it once, if there is no obstacle.
func (s *Session) PlayTone() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.playing = true
	go s.play(s.codec)
}

func (s *Session) play(codec media.Codec) {
	packet := rtp.Packet{Header: rtp.Header{
		Version: 2, Marker: true, PayloadType: uint8(codec),
		SSRC: rand.Uint32(), SequenceNumber: uint16(rand.Uint32()), Timestamp: rand.Uint32(),
	}}
	due := time.Now()
	for frame := range slices.Chunk(toneSamples(), media.FrameSamples) {
		select {
		case <-time.After(time.Until(due)):
		case <-s.done:
			return
		}
		packet.Payload = codec.AppendEncoded(packet.Payload[:0], frame)
		if wire, err := packet.Marshal(); err == nil {
			s.send(Caller, rtpChannel, wire)
		}
		packet.Marker = false
		packet.SequenceNumber++
		packet.Timestamp += media.FrameSamples
		due = due.Add(media.FrameTime)
	}
	// At once: a pause would bring the canceller back.
	s.mu.Lock()
	defer s.mu.Unlock()
	s.playing = false
}
