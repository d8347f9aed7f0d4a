package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"syscall"
	"time"

	"golang.org/x/net/netutil"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/node/console"
)

// TokenFile is the file in the data folder whose token may make any change.
// Whoever can read it could alter that folder anyway.
const TokenFile = "admin.token"

// maxHTTPConnections keeps HTTP clients from using up the descriptors of calls.
const maxHTTPConnections = 1024

func withListenCure(err error, flag string) error {
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, syscall.EADDRNOTAVAIL) {
		return fmt.Errorf("%w; choose another address with %s", err, flag)
	}
	return err
}

// bindHTTP gives no listener if the default port is taken: nobody asked for it,
// and calls can do without.
func (s *Service) bindHTTP() (net.Listener, error) {
	listener, err := net.Listen("tcp", cmp.Or(s.config.HTTP.Listen, config.DefaultHTTP))
	switch {
	case err != nil && s.config.HTTP.Listen == "":
		s.log.Warn("there is no API, console or metrics; choose an address with --http", "error", err)
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("the API: %w", withListenCure(err, "--http"))
	}
	s.addrs.HTTP = sockets.AddrPort(listener.Addr())
	s.parts = append(s.parts, func(context.Context) error {
		_ = listener.Close() // The server has closed it, if there came to be one.
		return nil
	})
	return netutil.LimitListener(listener, maxHTTPConnections), nil
}

func (s *Service) serveHTTP(listener net.Listener) error {
	if listener == nil {
		return nil
	}
	section := s.config.HTTP
	if section.TLS != (access.TLSFiles{}) {
		settings, err := s.loadHTTPCertificate()
		if err != nil {
			return fmt.Errorf("http.tls: %w", err)
		}
		listener = tls.NewListener(listener, settings)
	} else if !s.addrs.HTTP.Addr().IsLoopback() {
		s.log.Warn("the API is beyond loopback without TLS, so tokens and calls travel in clear; set http.tls")
	}
	s.guardAPI(guard{section.Tokens, adminTokens(s.adminToken()), section.Allow, section.Hosts})
	server := &http.Server{
		Handler:           http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*s.reloadable.handler.Load()).ServeHTTP(w, r) }),
		ReadHeaderTimeout: 10 * time.Second,
		// A large plan takes minutes to send and to check.
		ReadTimeout:    5 * time.Minute,
		WriteTimeout:   10 * time.Minute,
		IdleTimeout:    2 * time.Minute,
		MaxHeaderBytes: 64 << 10,
		ErrorLog:       slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	s.running.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the API has stopped", "error", err)
		}
	})
	// As a part, not a listener, it tells load balancers of the shutdown while
	// calls are still being finished.
	s.parts = append(s.parts, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	})
	return nil
}

func (s *Service) loadHTTPCertificate() (*tls.Config, error) {
	credentials, err := s.config.HTTP.TLS.Load()
	if err != nil {
		return nil, err
	}
	s.keepRenewed(&certificate{Credentials: credentials, key: "http.tls", filesIn: func(c config.Config) access.TLSFiles { return c.HTTP.TLS }})
	return credentials.Server()
}

// guardAPI has g decide on all later requests.
func (s *Service) guardAPI(g guard) {
	handler := api.New(api.Dependencies{
		Tokens: g.tokens, Allow: g.allow, Hosts: g.hosts,
		Node: s, Engine: s.engine, Recorder: s.recorders, Plans: s.plans, Health: s.health, Probes: s.probes,
		Totals: s.totals, Callers: s.callers, Alarms: s.alarms,
		Calls: s.calls, Changes: s.changes, HealthChanges: s.healthChanges, Gateways: s.gateways, LocalTokens: g.localTokens, Metrics: s.metrics,
		Console: console.Handler(),
	})
	s.reloadable.guard = g
	s.reloadable.handler.Store(&handler)
}

func adminTokens(secret string) access.Tokens {
	if secret == "" {
		return nil
	}
	return access.Tokens{{Name: "admin", Roles: []access.Role{access.Planner, access.Operator}, SHA256: access.DigestOf(secret)}}
}
