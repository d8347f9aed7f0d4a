// Package rtprelay anchors single calls' G.711 media, in order to play the echo
// canceller's disabling tone toward the caller. All else passes unchanged.
package rtprelay

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	defaultMaxCalls    = 256
	defaultIdleTimeout = 10 * time.Minute
	// kernelTries bounds the search for a free pair among the kernel's ports.
	kernelTries = 64
)

// Config is the relay's part of the configuration. Zero values mean the defaults.
type Config struct {
	// Address is where media is received, if not at the signalling's address.
	Address netip.Addr `yaml:"address"`
	// PortMin and PortMax bound the UDP ports. Without them the kernel picks.
	PortMin  uint16 `yaml:"port_min"`
	PortMax  uint16 `yaml:"port_max"`
	MaxCalls int    `yaml:"max_calls"`
	// IdleTimeout frees the ports of a silent call whose end was not signalled.
	IdleTimeout time.Duration `yaml:"idle_timeout"`
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	switch {
	case (c.PortMin != 0 || c.PortMax != 0) && (c.PortMin == 0 || c.pairs() < 2):
		return fmt.Errorf("port_min %d and port_max %d leave no room for a call, which takes four ports from an even one: try 20000 and 21023", c.PortMin, c.PortMax)
	case c.MaxCalls < 0 || c.IdleTimeout < 0:
		return errors.New("max_calls and idle_timeout cannot be negative: leave them out for the defaults")
	case c.Address.IsUnspecified() || c.Address.IsMulticast():
		return fmt.Errorf("address %s is not one that peers can send to: name one of this machine's, or leave it out", c.Address)
	}
	return nil
}

func (c Config) firstPort() int { return int(c.PortMin) + int(c.PortMin)%2 }
func (c Config) pairs() int     { return (int(c.PortMax) + 1 - c.firstPort()) / 2 }

// Relay holds the anchored calls.
type Relay struct {
	config Config
	bind   netip.Addr

	mu       sync.Mutex
	sessions map[string]*Session
	nextPair int // goes round, so that a port rests between calls
	closed   bool
}

// New makes a relay that binds to the signalling's address, unless the
// configuration names another.
func New(config Config, signalling netip.Addr) *Relay {
	config.MaxCalls = cmp.Or(config.MaxCalls, defaultMaxCalls)
	config.IdleTimeout = cmp.Or(config.IdleTimeout, defaultIdleTimeout)
	return &Relay{config: config, bind: cmp.Or(config.Address, signalling), sessions: map[string]*Session{}}
}

// Anchor opens a session for a caller's offer. The addresses are ours as each
// side knows them. The error says why the call must do without.
func (r *Relay) Anchor(offer []byte, forCaller, forPSAP netip.Addr) (*Session, error) {
	d, err := parseDescription(offer)
	forCaller, forPSAP = cmp.Or(r.config.Address, forCaller), cmp.Or(r.config.Address, forPSAP)
	switch {
	case err != nil:
		return nil, err
	case !d.offersG711():
		return nil, errors.New("the offer has no G.711")
	case !forCaller.IsValid() || !forPSAP.IsValid():
		return nil, errors.New("the relay has no IP address: set relay.address")
	case !reaches(forCaller, d.rtp.Addr()):
		return nil, fmt.Errorf("the caller's media at %s cannot be reached from %s", d.rtp.Addr(), forCaller)
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed || len(r.sessions) >= r.config.MaxCalls {
		return nil, fmt.Errorf("the relay takes no more than its %d calls", len(r.sessions))
	}
	s := &Session{id: rand.Text()[:12], relay: r, done: make(chan struct{})}
	if err := r.open(&s.ends[Caller], forCaller); err != nil {
		return nil, err
	}
	if err := r.open(&s.ends[PSAP], forPSAP); err != nil {
		s.ends[Caller].close()
		return nil, err
	}
	r.sessions[s.id] = s
	s.start()
	return s, nil
}

// reaches also keeps a peer from aiming media at this machine's own services.
func reaches(from, to netip.Addr) bool {
	sound := to.IsGlobalUnicast()
	if from.IsLoopback() {
		sound = to.IsLoopback()
	}
	return to.IsUnspecified() || sound && from.Is4() == to.Is4()
}

// open binds an even port for RTP and the next for RTCP (RFC 3550 section 11).
func (r *Relay) open(e *end, known netip.Addr) error {
	tries := kernelTries
	if r.config.PortMin != 0 {
		tries = r.config.pairs()
	}
	var err error
	for range tries {
		port := 0
		if r.config.PortMin != 0 {
			port = r.config.firstPort() + 2*r.nextPair
			r.nextPair = (r.nextPair + 1) % r.config.pairs()
		}
		if e.sockets, port, err = r.listenPair(port); err == nil {
			e.local = netip.AddrPortFrom(known, uint16(port))
			return nil
		}
	}
	return fmt.Errorf("the relay has no free ports: %w", err)
}

func (r *Relay) listenPair(port int) (pair [channels]*net.UDPConn, even int, err error) {
	first, err := net.ListenUDP("udp", &net.UDPAddr{IP: r.bind.AsSlice(), Port: port})
	if err != nil {
		return pair, 0, err
	}
	port = first.LocalAddr().(*net.UDPAddr).Port
	second, err := net.ListenUDP("udp", &net.UDPAddr{IP: r.bind.AsSlice(), Port: port ^ 1})
	if err != nil {
		first.Close()
		return pair, 0, err
	}
	pair[port&1], pair[port&1^1] = first, second
	return pair, port &^ 1, nil
}

// owns reports whether media sent to addr would come back to the relay.
func (r *Relay) owns(addr netip.AddrPort) bool {
	pair := netip.AddrPortFrom(addr.Addr(), addr.Port()&^1)
	return slices.ContainsFunc(r.all(), func(s *Session) bool {
		return s.ends[Caller].local == pair || s.ends[PSAP].local == pair
	})
}

// Find gives the open session with an ID, or nil.
func (r *Relay) Find(id string) *Session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.sessions[id]
}

// Calls counts the open sessions.
func (r *Relay) Calls() int { return len(r.all()) }

func (r *Relay) all() []*Session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.sessions))
}

// Close ends all sessions, and with them their calls' audio.
func (r *Relay) Close() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	for _, s := range r.all() {
		s.Close()
	}
}
