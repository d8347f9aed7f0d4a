package rtprelay

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// Side is one of a call's two parties.
type Side int

// The sides.
const (
	Caller Side = iota
	PSAP
)

// Other gives the opposite side.
func (s Side) Other() Side { return Caller + PSAP - s }

// channel is RTP or RTCP, by the offset of its port.
type channel int

const (
	rtpChannel channel = iota
	rtcpChannel
	channels
)

const maxPacket = 8192

// end is where one side sends its media, and gets the other's from.
type end struct {
	sockets [channels]*net.UDPConn
	local   netip.AddrPort

	// Guarded by the session's mutex.
	remote [channels]netip.AddrPort
	heard  bool // a packet has come from the remote's address
}

func (e *end) close() {
	for _, socket := range e.sockets {
		socket.Close()
	}
}

// Session relays one call. It sends only to the addresses of the session
// descriptions, so a stray packet cannot redirect the audio.
type Session struct {
	id      string
	relay   *Relay
	ends    [2]end
	done    chan struct{}
	closing sync.Once
	running sync.WaitGroup

	mu         sync.Mutex
	codec      media.Codec // the PSAP's choice, unless otherCodec
	otherCodec bool
	playing    bool
	lastPacket time.Time
	idle       *time.Timer
}

// ID names the session for [Relay.Find].
func (s *Session) ID() string { return s.id }

// Describe takes one side's offer or answer, and gives it as the other side must
// see it. After an error the description should be passed on as it is.
func (s *Session) Describe(from Side, body []byte) ([]byte, error) {
	d, err := parseDescription(body)
	if err != nil {
		return nil, err
	}
	e := &s.ends[from]
	if !reaches(e.local.Addr(), d.rtp.Addr()) {
		return nil, fmt.Errorf("the media at %s cannot be reached from %s", d.rtp.Addr(), e.local.Addr())
	}
	if s.relay.owns(d.rtp) || s.relay.owns(d.rtcp) {
		return nil, errors.New("the session description points at the relay itself")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	e.heard = e.heard && e.remote[rtpChannel].Addr() == d.rtp.Addr()
	e.remote = [channels]netip.AddrPort{d.rtp, d.rtcp}
	if from == PSAP {
		codec, isG711 := media.G711(d.stream.MediaName.Formats[0])
		s.codec, s.otherCodec = codec, !isG711
	}
	return d.movedTo(s.ends[from.Other()].local)
}

func (s *Session) start() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastPacket = time.Now()
	s.idle = time.AfterFunc(s.relay.config.IdleTimeout, s.closeIfIdle)
	for _, side := range []Side{Caller, PSAP} {
		for ch := range channels {
			s.running.Go(func() { s.pump(side, ch) })
		}
	}
}

func (s *Session) pump(from Side, ch channel) {
	packet := make([]byte, maxPacket)
	for {
		size, source, err := s.ends[from].sockets[ch].ReadFromUDPAddrPort(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && s.admits(from, ch, source.Addr().Unmap()) {
			s.send(from.Other(), ch, packet[:size])
		}
	}
}

// admits takes packets from anywhere until the announced address is heard, since
// a gateway that sends from another must not leave an emergency call mute.
func (s *Session) admits(from Side, ch channel, source netip.Addr) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := &s.ends[from]
	if announced := source == e.remote[ch].Addr(); announced {
		e.heard = true
	} else if e.heard {
		return false
	}
	s.lastPacket = time.Now()
	return from == Caller || ch == rtcpChannel || !s.playing
}

func (s *Session) send(to Side, ch channel, packet []byte) {
	s.mu.Lock()
	remote := s.ends[to].remote[ch]
	s.mu.Unlock()
	if remote.IsValid() && !remote.Addr().IsUnspecified() {
		_, _ = s.ends[to].sockets[ch].WriteToUDPAddrPort(packet, remote) // RTP copes with loss.
	}
}

func (s *Session) closeIfIdle() {
	s.mu.Lock()
	left := s.relay.config.IdleTimeout - time.Since(s.lastPacket)
	if left > 0 {
		s.idle.Reset(left)
	}
	s.mu.Unlock()
	if left <= 0 {
		s.Close()
	}
}

// Close frees the session's ports. It may be called again, and on nil.
func (s *Session) Close() {
	if s == nil {
		return
	}
	s.closing.Do(func() {
		s.mu.Lock()
		s.idle.Stop()
		s.mu.Unlock()
		close(s.done)
		s.ends[Caller].close()
		s.ends[PSAP].close()
		s.running.Wait()
		s.relay.mu.Lock()
		defer s.relay.mu.Unlock()
		delete(s.relay.sessions, s.id)
	})
}
