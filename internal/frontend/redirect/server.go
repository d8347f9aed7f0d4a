// Package redirect is the routing function that an E-CSCF consults (the LRF of
// TS 24.229 5.12): it answers each INVITE with 300 and the PSAPs to try.
//
// It keeps no SIP transactions, only a note of what it answered. It sends no
// provisional response, so a peer repeats its INVITE until an answer arrives,
// and the server needs no timers of its own (RFC 3261 section 8.2.7).
package redirect

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"unicode"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// Config is the redirect section of the configuration file.
type Config struct {
	// Status is the status of a redirection: 300, as an IMS core expects, or 302 for
	// a trunk that follows only that. Default: 300.
	Status int `yaml:"status"`
	// TermIOI, if set, is added to P-Charging-Vector as the name of our network.
	TermIOI string `yaml:"term_ioi"`
	// MaxConnections bounds the TCP and TLS connections. A further one replaces the
	// idlest. Default: 1024.
	MaxConnections int `yaml:"max_connections"`
	// MaxRemembered bounds the answers that are kept, for 32 to 64 s, to be repeated
	// when an INVITE comes again. Default: 200000.
	MaxRemembered int `yaml:"max_remembered"`
}

const defaultMaxRemembered = 200_000

// Validate names the first setting that cannot be used.
func (c Config) Validate() error {
	switch {
	case c.Status != 0 && c.Status != sip.StatusMultipleChoices && c.Status != sip.StatusMovedTemporarily:
		return fmt.Errorf("status is %d: write 300 or 302", c.Status)
	case strings.ContainsAny(c.TermIOI, `"\`) || strings.ContainsFunc(c.TermIOI, unicode.IsControl):
		return fmt.Errorf("term_ioi %q: leave out quotes, backslashes and control characters", c.TermIOI)
	case c.MaxConnections < 0:
		return fmt.Errorf("max_connections is %d: give a positive number, or leave it out for %d", c.MaxConnections, transport.DefaultMaxConnections)
	case c.MaxRemembered < 0:
		return fmt.Errorf("max_remembered is %d: give a positive number, or leave it out for %d", c.MaxRemembered, defaultMaxRemembered)
	}
	return nil
}

// Dependencies is what a server works with. Only Decider is required.
type Dependencies struct {
	Decider  engine.Decider
	Recorder engine.Recorder
	Log      *slog.Logger
	// Networks are the only ones that are answered.
	Networks access.Networks
	Trunks   access.Trunks
	// TLSAddr, if set, is a further address on which to listen with TLS.
	TLSAddr string
	TLS     *tls.Config
	Metrics prometheus.Registerer
}

// Server answers on UDP, TCP and optionally TLS.
type Server struct {
	config   Config
	decider  engine.Decider
	trunks   access.Trunks
	recorder engine.Recorder
	log      *slog.Logger
	metrics  *metrics

	transport *transport.Transport
	responses *responseCache
	exchanges sync.Pool
	faultLogs [len(faultNames)]throttle
}

// Listen starts a server on "host:port". With port 0 it picks one that is free
// for both UDP and TCP.
func Listen(addr string, config Config, deps Dependencies) (*Server, error) {
	if err := config.Validate(); err != nil {
		return nil, fmt.Errorf("redirect: %w", err)
	}
	s := &Server{
		config:  config,
		decider: deps.Decider, trunks: deps.Trunks,
		recorder:  deps.Recorder,
		log:       cmp.Or(deps.Log, slog.New(slog.DiscardHandler)),
		responses: newResponseCache(cmp.Or(config.MaxRemembered, defaultMaxRemembered)),
	}
	if s.recorder == nil {
		s.recorder = engine.Recorders{}
	}
	var err error
	s.transport, err = transport.Listen(addr, transport.Options{
		TLSAddr: deps.TLSAddr, TLS: deps.TLS, Trusted: deps.Networks.Permits, OnlyTrusted: true,
		MaxConnections: config.MaxConnections, OnFault: s.onTransportFault,
	})
	if err != nil {
		return nil, fmt.Errorf("redirect: %w", err)
	}
	s.metrics = newMetrics(deps.Metrics, s.transport.Connections)
	s.transport.Start(s.handle)
	return s, nil
}

// Addr gives the address for UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return s.transport.Addr() }

// TLSAddr gives the address for TLS, which is not valid if there is none.
func (s *Server) TLSAddr() netip.AddrPort { return s.transport.TLSAddr() }

// Shutdown stops reading, answers the requests that have been read, and closes
// the sockets. If ctx ends first, it closes the connections at once.
func (s *Server) Shutdown(ctx context.Context) error {
	if err := s.transport.Shutdown(ctx); err != nil {
		return fmt.Errorf("redirect: %w", err)
	}
	return nil
}
