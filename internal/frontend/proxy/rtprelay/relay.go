// Package rtprelay anchors single calls' G.711 media, in order to play the echo
// canceller's disabling tone toward the caller. All else passes unchanged.
//
// It follows offer and answer in each dialog, and gives each fork of a call its
// own ports toward the caller. So the caller chooses among forks as it would
// with no relay.
package rtprelay

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip/media"
)

const (
	defaultMaxCalls    = 256
	defaultIdleTimeout = 10 * time.Minute
)

// Config is the relay's part of the configuration. Zero values mean the defaults.
type Config struct {
	// Address is the IP address for media. Default: the proxy's.
	Address netip.Addr `yaml:"address"`
	// PortMin is the lowest UDP port for media. A call takes four ports. Default: any free
	// port.
	PortMin uint16 `yaml:"port_min"`
	// PortMax is the highest.
	PortMax uint16 `yaml:"port_max"`
	// MaxCalls is how many calls the relay carries at once. Default: 256.
	MaxCalls int `yaml:"max_calls"`
	// IdleTimeout frees the ports of a silent call whose end was not signalled. Default:
	// 10m.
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
	inUse    map[netip.AddrPort]bool // the RTP ports, as peers know them
	nextPair int                     // goes round, so that a port rests between calls
	closed   bool
}

// New makes a relay that binds to the signalling's address, unless the
// configuration names another.
func New(config Config, signalling netip.Addr) *Relay {
	config.MaxCalls = cmp.Or(config.MaxCalls, defaultMaxCalls)
	config.IdleTimeout = cmp.Or(config.IdleTimeout, defaultIdleTimeout)
	return &Relay{config: config, bind: cmp.Or(config.Address, signalling), sessions: map[string]*Session{}, inUse: map[netip.AddrPort]bool{}}
}

// Anchor opens a session for a caller's offer. The addresses are ours as each
// side knows them. The error says why the call must do without.
func (r *Relay) Anchor(offer []byte, forCaller, forPSAP netip.Addr) (*Session, error) {
	stream, err := media.FindStream(offer)
	forCaller, forPSAP = cmp.Or(r.config.Address, forCaller), cmp.Or(r.config.Address, forPSAP)
	switch {
	case err != nil:
		return nil, err
	case !offersG711(stream):
		return nil, errors.New("the offer has no G.711")
	case !forCaller.IsValid() || !forPSAP.IsValid():
		return nil, errors.New("the relay has no IP address: set relay.address")
	}
	stream, err = r.sendable(forCaller, stream)
	if err != nil {
		return nil, err
	}
	towardCaller, err := r.open(forCaller)
	if err != nil {
		return nil, err
	}
	towardPSAP, err := r.open(forPSAP)
	if err != nil {
		r.release(towardCaller)
		return nil, err
	}
	s := newSession(r, stream, towardCaller, towardPSAP)
	if err := r.add(s); err != nil {
		s.Close()
		return nil, err
	}
	s.start()
	return s, nil
}

func (r *Relay) add(s *Session) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed || len(r.sessions) >= r.config.MaxCalls {
		return fmt.Errorf("the relay takes no more than its %d calls", len(r.sessions))
	}
	r.sessions[s.id] = s
	return nil
}

func (r *Relay) remove(s *Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.sessions, s.id)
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
		s.running.Wait()
	}
}
