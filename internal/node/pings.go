package node

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// startPings pings from the address that calls come from, which is the one that
// a PSAP's firewall knows.
func (s *Service) startPings() error {
	if s.config.Health.PingInterval == 0 {
		return nil
	}
	from := cmp.Or(s.sipAddr().Addr(), netip.IPv4Unspecified())
	stack, err := sipstack.Listen(netip.AddrPortFrom(from, 0).String(), sipstack.Options{Log: s.log, ClientTLS: s.clientTLS, Trusted: s.config.SIP.Allow.Permits})
	if err != nil {
		return fmt.Errorf("the pings: %w", err)
	}
	stack.Start(sipstack.Handlers{Request: func(*sip.Request, []byte) {}})
	s.parts = append(s.parts, func(context.Context) error { return stack.Close() })
	s.every(s.config.Health.PingInterval, func(ctx context.Context) {
		var targets []health.Target
		for _, psap := range s.engine.Current().Plan().PSAPs() {
			// A tel: PSAP is behind a gateway, whose answer would say nothing of it.
			if strings.HasPrefix(strings.ToLower(psap.URI), "sip") {
				targets = append(targets, health.Target{PSAP: psap.ID, URI: psap.URI})
			}
		}
		s.health.PingAll(ctx, targets, stack.Ping)
	})
	return nil
}
