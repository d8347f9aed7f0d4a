package node

import (
	"crypto/rand"
	"crypto/tls"
	"fmt"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy"
	"github.com/ecallctl/ecallctl/internal/frontend/redirect"
	"github.com/ecallctl/ecallctl/internal/node/config"
)

func (s *Service) listenSIP() error {
	if s.config.Proxy.Listen != "" {
		if err := s.listenProxy(); err != nil {
			return fmt.Errorf("the proxy: %w", withListenCure(err, "--proxy"))
		}
	}
	if s.config.Redirect.Listen != "" {
		if err := s.listenRedirect(); err != nil {
			return fmt.Errorf("the redirect server: %w", withListenCure(err, "--redirect"))
		}
	}
	return nil
}

func (s *Service) sipDecider() engine.Decider {
	if s.config.SIP.RefuseUnrecognised {
		return s.engine
	}
	return s.engine.Trunk()
}

func (s *Service) serverTLS(listener config.Listener) (*tls.Config, error) {
	if listener.ListenTLS == "" {
		return nil, nil
	}
	return s.sipTLS.Server()
}

func (s *Service) listenProxy() error {
	section := s.config.Proxy
	serverTLS, err := s.serverTLS(section.Listener)
	if err != nil {
		return err
	}
	secret := section.Secret
	if secret == "" {
		secret = s.keptSecret("proxy.secret", rand.Text())
	}
	listener, err := proxy.Listen(section.Listen, section.Config, proxy.Dependencies{
		Decider: s.sipDecider(), Recorder: s.recorders, Log: s.log, Networks: s.config.SIP.Allow, Trunks: s.config.SIP.Trunks,
		TLSAddr: section.ListenTLS, TLS: serverTLS, ClientTLS: s.clientTLS, Secret: []byte(secret), Metrics: s.metrics,
		Store: s.shared, RetryAfter: s.health.RetryAfter,
		TakesNGeCalls: func(id string) bool {
			psap, _ := s.engine.Current().Plan().PSAP(id)
			return psap.NGECall
		},
	})
	if err != nil {
		return err
	}
	s.proxy, s.addrs.Proxy, s.addrs.ProxyTLS = listener, listener.Addr(), listener.TLSAddr()
	s.listeners = append(s.listeners, listener.Shutdown)
	return nil
}

func (s *Service) listenRedirect() error {
	section := s.config.Redirect
	serverTLS, err := s.serverTLS(section.Listener)
	if err != nil {
		return err
	}
	listener, err := redirect.Listen(section.Listen, section.Config, redirect.Dependencies{
		Decider: s.sipDecider(), Recorder: s.recorders, Log: s.log, Networks: s.config.SIP.Allow, Trunks: s.config.SIP.Trunks,
		TLSAddr: section.ListenTLS, TLS: serverTLS, Metrics: s.metrics,
	})
	if err != nil {
		return err
	}
	s.addrs.Redirect, s.addrs.RedirectTLS = listener.Addr(), listener.TLSAddr()
	s.listeners = append(s.listeners, listener.Shutdown)
	return nil
}
