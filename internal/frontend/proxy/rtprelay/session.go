package rtprelay

import (
	"cmp"
	"crypto/rand"
	"errors"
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

const (
	maxPacket = 8192
	// strangerAfter is how long an announced address must be silent before packets
	// from another are taken.
	strangerAfter = 2 * time.Second
)

// Session relays one INVITE's media. It sends only to the addresses of the session
// descriptions, so a stray packet cannot redirect the audio.
type Session struct {
	id    string
	relay *Relay
	// offer is the caller's first, from which each dialog starts.
	offer media.Stream
	// towardPSAP is in that offer, so all forks share it.
	towardPSAP *ports
	done       chan struct{}
	running    sync.WaitGroup

	mu sync.Mutex
	// dialogs starts with one that has no tag yet, and takes the media that comes
	// before any answer.
	dialogs    []*dialog
	inviteCSeq uint32
	answered   bool
	closed     bool
	tone       toneState
	lastPacket time.Time
	idle       *time.Timer
}

func newSession(r *Relay, offer media.Stream, towardCaller, towardPSAP *ports) *Session {
	s := &Session{id: rand.Text()[:12], relay: r, offer: offer, towardPSAP: towardPSAP, done: make(chan struct{})}
	s.dialogs = []*dialog{newDialog(offer, towardCaller)}
	return s
}

// ID names the session for [Relay.Find].
func (s *Session) ID() string { return s.id }

func (s *Session) start() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return
	}
	s.lastPacket = time.Now()
	s.idle = time.AfterFunc(s.relay.config.IdleTimeout, s.closeIfIdle)
	s.read(s.towardPSAP, s.downlink)
	s.readUplink(s.dialogs[0])
}

// forwarder tells from which ports a packet goes on, and where. For one that is to
// be dropped it gives nil. It needs mu.
type forwarder func(ch channel, source netip.AddrPort) (*ports, netip.AddrPort)

// read starts to forward what comes to a pair of ports, until they are closed.
func (s *Session) read(in *ports, forward forwarder) {
	for ch := range channels {
		s.running.Go(func() {
			packet := make([]byte, maxPacket)
			for {
				size, source, err := in.sockets[ch].ReadFromUDPAddrPort(packet)
				if errors.Is(err, net.ErrClosed) {
					return
				}
				if err != nil {
					continue
				}
				s.mu.Lock()
				out, to := forward(ch, netip.AddrPortFrom(source.Addr().Unmap(), source.Port()))
				s.mu.Unlock()
				if out != nil {
					out.send(ch, to, packet[:size])
				}
			}
		})
	}
}

func (s *Session) readUplink(d *dialog) {
	s.read(d.towardCaller, func(ch channel, source netip.AddrPort) (*ports, netip.AddrPort) {
		if d.ended || !s.admits(d, Caller, ch, source) {
			return nil, netip.AddrPort{}
		}
		return s.towardPSAP, ch.of(d.agreed[PSAP])
	})
}

func (s *Session) downlink(ch channel, source netip.AddrPort) (*ports, netip.AddrPort) {
	d := s.sender(ch, source)
	if d == nil || !s.admits(d, PSAP, ch, source) || ch == rtpChannel && s.tone == tonePlaying {
		return nil, netip.AddrPort{}
	}
	return s.portsTowardCaller(d), ch.of(d.agreed[Caller])
}

// sender finds the live dialog that a packet from the PSAP's side belongs to: by
// its address and port, by its address, or else the latest. It gives nil for a
// packet of a fork that has ended or was not chosen.
func (s *Session) sender(ch channel, source netip.AddrPort) *dialog {
	var exact, sameHost, latest *dialog
	var fromDeadFork bool
	for _, d := range s.dialogs {
		announced := ch.of(d.agreed[PSAP])
		if !s.isLive(d) {
			fromDeadFork = fromDeadFork || announced == source
			continue
		}
		latest = d
		if announced.Addr() == source.Addr() {
			sameHost = d
		}
		if announced == source {
			exact = d
		}
	}
	// A fork that answers with no description goes on with another's early media.
	if exact != nil || fromDeadFork && latest != nil && latest.agreed[PSAP].RTP.IsValid() {
		return exact
	}
	return cmp.Or(sameHost, latest)
}

func (s *Session) isLive(d *dialog) bool { return !d.ended && (d.confirmed || !s.answered) }

// portsTowardCaller lends the first dialog's ports to one that got none.
func (s *Session) portsTowardCaller(d *dialog) *ports {
	return cmp.Or(d.towardCaller, s.dialogs[0].towardCaller)
}

// admits takes packets from anywhere while the announced address is silent, since
// a gateway that sends from another must not leave an emergency call mute.
func (s *Session) admits(d *dialog, from Side, ch channel, source netip.AddrPort) bool {
	now := time.Now()
	switch {
	case source.Addr() == ch.of(d.agreed[from]).Addr():
		if ch == rtpChannel {
			d.heard[from] = now
		}
	case now.Sub(d.heard[from]) < strangerAfter:
		return false
	}
	s.lastPacket = now
	return true
}

func (s *Session) closeIfIdle() {
	s.mu.Lock()
	left := s.relay.config.IdleTimeout - time.Since(s.lastPacket)
	if left > 0 && !s.closed {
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
	s.mu.Lock()
	defer s.mu.Unlock()
	s.close()
}

// close needs mu.
func (s *Session) close() {
	if s.closed {
		return
	}
	s.closed = true
	close(s.done)
	if s.idle != nil {
		s.idle.Stop()
	}
	s.relay.release(s.towardPSAP)
	for _, d := range s.dialogs {
		d.cancelHangUp()
		if d.towardCaller != nil {
			s.relay.release(d.towardCaller)
		}
	}
	s.relay.remove(s)
}
