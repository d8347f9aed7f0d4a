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

type toneState int

const (
	toneDue toneState = iota
	tonePlaying
	tonePlayed
)

func offersG711(offer media.Stream) bool {
	_, aLaw := offer.PayloadType(media.PCMA)
	_, muLaw := offer.PayloadType(media.PCMU)
	return aLaw || muLaw
}

// toneFormat gives the codec that the PSAP chose, with the caller's number for it.
func (d *dialog) toneFormat() (media.Format, error) {
	caller, psap := d.agreed[Caller], d.agreed[PSAP]
	codec, isG711 := psap.PreferredG711()
	payloadType, offered := caller.PayloadType(codec)
	switch {
	case !psap.RTP.IsValid():
		return media.Format{}, errNoAnswer
	case !isG711 || !offered:
		return media.Format{}, errors.New("the PSAP chose a codec other than G.711")
	case d.confirmed && (!caller.Receives || !caller.RTP.IsValid()):
		return media.Format{}, errors.New("the caller takes no audio")
	}
	return media.Format{Codec: codec, PayloadType: payloadType}, nil
}

var errNoAnswer = errors.New("the PSAP gave no usable session description")

// ToneObstacle tells why a dialog's tone cannot be played. Until the dialog is
// confirmed, the PSAP's session description may still come. Once the tone has
// begun there is no obstacle, whatever the two sides agree on later.
func (s *Session) ToneObstacle(psapTag string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.find(psapTag)
	if d == nil || s.tone != toneDue {
		return nil
	}
	_, err := d.toneFormat()
	if errors.Is(err, errNoAnswer) && !d.confirmed {
		return nil
	}
	return err
}

// PlayTone starts the tone toward the caller in a dialog, in place of the PSAP's
// audio, and reports whether it did. A session plays it once.
func (s *Session) PlayTone(psapTag string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.find(psapTag)
	if d == nil || s.tone != toneDue || s.closed {
		return false
	}
	format, err := d.toneFormat()
	if err != nil {
		return false
	}
	s.tone = tonePlaying
	s.running.Go(func() {
		s.play(d, format)
		// At once: a pause would bring the canceller back.
		s.mu.Lock()
		defer s.mu.Unlock()
		s.tone = tonePlayed
	})
	return true
}

// play stops early if the dialog ends, is held, or moves to another codec.
func (s *Session) play(d *dialog, format media.Format) {
	packet := rtp.Packet{Header: rtp.Header{
		Version: 2, Marker: true, PayloadType: format.PayloadType,
		SSRC: rand.Uint32(), SequenceNumber: uint16(rand.Uint32()), Timestamp: rand.Uint32(),
	}}
	due := time.Now()
	for frame := range slices.Chunk(toneSamples(), media.FrameSamples) {
		select {
		case <-time.After(time.Until(due)):
		case <-s.done:
			return
		}
		s.mu.Lock()
		current, err := d.toneFormat()
		out, to, ended := s.portsTowardCaller(d), d.agreed[Caller].RTP, d.ended
		s.mu.Unlock()
		if err != nil || current != format || ended {
			return
		}
		packet.Payload = format.Codec.AppendEncoded(packet.Payload[:0], frame)
		if wire, err := packet.Marshal(); err == nil {
			out.send(rtpChannel, to, wire)
		}
		packet.Marker = false
		packet.SequenceNumber++
		packet.Timestamp += media.FrameSamples
		due = due.Add(media.FrameTime)
	}
}
