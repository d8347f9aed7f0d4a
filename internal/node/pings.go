package node

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// lookUpEvery is how often the proxy renews the expired addresses of the PSAPs.
const lookUpEvery = time.Minute

func (s *Service) startPings() error {
	if s.proxy != nil {
		s.every(lookUpEvery, func(ctx context.Context) {
			var uris []string
			for _, target := range s.pingTargets() {
				uris = append(uris, target.URI)
			}
			s.proxy.LookUp(ctx, uris)
		})
	}
	if s.config.Health.PingInterval == 0 {
		return nil
	}
	ping, err := s.pinger()
	if err != nil {
		return fmt.Errorf("the pings: %w", err)
	}
	s.every(s.config.Health.PingInterval, func(ctx context.Context) {
		if !s.isStandby() {
			s.health.PingAll(ctx, s.pingTargets(), ping)
		}
	})
	return nil
}

// isStandby reports whether the node listens on a floating address that another
// has just now. Its pings could not leave, and would have every PSAP taken for down.
func (s *Service) isStandby() bool {
	own := s.sipAddr()
	if !own.IsValid() || own.Addr().IsUnspecified() || own.Addr().IsLoopback() {
		return false
	}
	source, err := transport.Facing(own)
	return err != nil || source != own.Addr()
}

// pinger pings as calls go, from the proxy's socket. A node without a proxy sends
// no calls, and pings from a socket of its own.
func (s *Service) pinger() (health.Ping, error) {
	if s.proxy != nil {
		return s.proxy.Ping, nil
	}
	from := netip.AddrPortFrom(cmp.Or(s.sipAddr().Addr(), netip.IPv4Unspecified()), 0)
	layer, err := transaction.Listen(from.String(), transaction.Options{
		Log: s.log, Options: transport.Options{ClientTLS: s.clientTLS, Trusted: s.config.SIP.Allow.Permits},
	})
	if err != nil {
		return nil, err
	}
	layer.Start(transaction.Handlers{})
	s.parts = append(s.parts, func(context.Context) error { return layer.Close() })
	return func(ctx context.Context, uri string) (int, error) { return layer.Ping(ctx, uri, nil) }, nil
}

func (s *Service) pingTargets() (targets []health.Target) {
	for _, psap := range s.engine.Current().Plan().PSAPs() {
		// A tel: PSAP is behind a gateway, whose answer would say nothing of it.
		if strings.HasPrefix(strings.ToLower(psap.URI), "sip") {
			targets = append(targets, health.Target{PSAP: psap.ID, URI: psap.PingURI()})
		}
	}
	return targets
}
