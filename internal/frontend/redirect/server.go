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
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"unicode"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// Config is the redirect section of the configuration file.
type Config struct {
	// TermIOI, if set, is added to P-Charging-Vector as our network's name.
	TermIOI string `yaml:"term_ioi"`
	// MaxConnections bounds TCP and TLS connections together.
	MaxConnections int `yaml:"max_connections"`
	// MaxRemembered bounds the answers that are kept for retransmissions.
	MaxRemembered int `yaml:"max_remembered"`
}

const (
	defaultMaxConnections = 1024
	defaultMaxRemembered  = 200_000
)

// Validate names the first setting that cannot be used.
func (c Config) Validate() error {
	switch {
	case strings.ContainsAny(c.TermIOI, `"\`) || strings.ContainsFunc(c.TermIOI, unicode.IsControl):
		return fmt.Errorf("term_ioi %q: leave out quotes, backslashes and control characters", c.TermIOI)
	case c.MaxConnections < 0:
		return fmt.Errorf("max_connections is %d: give a positive number, or leave it out for %d", c.MaxConnections, defaultMaxConnections)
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
	// TLSAddr, if set, is a further address on which to listen with TLS.
	TLSAddr string
	TLS     *tls.Config
	Metrics prometheus.Registerer
}

// Server answers on UDP, TCP and optionally TLS.
type Server struct {
	decider  engine.Decider
	recorder engine.Recorder
	log      *slog.Logger
	networks access.Networks
	termIOI  string
	metrics  *metrics

	udp      *udpLink
	tcp, tls *net.TCPListener

	answers     *answers
	connections *connections
	serving     sync.WaitGroup
	faultLogs   [len(faultNames)]throttle
}

// Listen starts a server on "host:port". With port 0 it picks one that is free
// for both UDP and TCP.
func Listen(addr string, config Config, deps Dependencies) (*Server, error) {
	if err := config.Validate(); err != nil {
		return nil, fmt.Errorf("redirect: %w", err)
	}
	s := &Server{
		decider:     deps.Decider,
		recorder:    deps.Recorder,
		log:         cmp.Or(deps.Log, slog.New(slog.DiscardHandler)),
		networks:    deps.Networks,
		termIOI:     config.TermIOI,
		answers:     newAnswers(cmp.Or(config.MaxRemembered, defaultMaxRemembered)),
		connections: newConnections(cmp.Or(config.MaxConnections, defaultMaxConnections)),
	}
	if s.recorder == nil {
		s.recorder = engine.Recorders{}
	}
	if err := s.bind(addr, deps); err != nil {
		return nil, fmt.Errorf("redirect: %w", err)
	}
	s.metrics = newMetrics(deps.Metrics, s.connections.count)

	s.serving.Go(s.serveUDP)
	s.serving.Go(func() { s.accept(s.tcp, nil) })
	if s.tls != nil {
		s.serving.Go(func() { s.accept(s.tls, deps.TLS) })
	}
	return s, nil
}

func (s *Server) bind(addr string, deps Dependencies) (err error) {
	if deps.TLSAddr != "" && deps.TLS == nil {
		return fmt.Errorf("listening with TLS on %s needs a certificate and key", deps.TLSAddr)
	}
	var udp *net.UDPConn
	if udp, s.tcp, err = sockets.ListenBoth(addr); err != nil {
		return err
	}
	if s.udp, err = newUDPLink(udp); err != nil {
		return errors.Join(err, s.tcp.Close())
	}
	if deps.TLSAddr == "" {
		return nil
	}
	local, err := net.ResolveTCPAddr("tcp", deps.TLSAddr)
	if err == nil {
		s.tls, err = net.ListenTCP("tcp", local)
	}
	if err != nil {
		return errors.Join(err, s.udp.file.Close(), s.tcp.Close())
	}
	return nil
}

// Addr gives the address for UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return sockets.AddrPort(s.tcp.Addr()) }

// TLSAddr gives the address for TLS, which is not valid if there is none.
func (s *Server) TLSAddr() netip.AddrPort {
	if s.tls == nil {
		return netip.AddrPort{}
	}
	return sockets.AddrPort(s.tls.Addr())
}

// Shutdown stops reading, answers the requests that have been read, and closes
// the sockets. If ctx ends first, it closes the connections at once.
func (s *Server) Shutdown(ctx context.Context) error {
	// These fail only on a socket that is closed already.
	_ = s.tcp.Close()
	if s.tls != nil {
		_ = s.tls.Close()
	}
	s.udp.stop()
	s.connections.stop((*net.TCPConn).CloseRead)

	finished := make(chan struct{})
	go func() {
		s.serving.Wait()
		close(finished)
	}()
	select {
	case <-finished:
		return nil
	case <-ctx.Done():
		s.connections.stop((*net.TCPConn).Close)
		return fmt.Errorf("redirect: stopped with requests unanswered: %w", ctx.Err())
	}
}
