package node

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/probe"
)

func (s *Service) openProbes() error {
	tables, err := config.ReadModemTables(s.config.Probes.Tables)
	if err != nil {
		return err
	}
	s.probes = probes.New(s.config.Probes.Config, probes.Dependencies{
		Node: s.config.Node, Store: s.shared, Health: s.health, Busy: s.Busy, Log: s.log, Metrics: s.metrics,
		Routes: func() []probes.Route { return (*s.probeRoutes.Load())() },
		Probe: func(ctx context.Context, route probes.Route) probe.Result {
			return probe.Run(ctx, probe.Options{
				Via: s.probeVia(), MediaIP: s.config.Probes.MediaIP, TLS: s.clientTLS, Tables: tables,
				Kind: route.Kind, Class: route.Class, Cell: route.Cell, PSAP: route.PSAP,
				// The in-band route has its own probe, and must not hide a broken NG one.
				NoFallback: route.Kind == probe.NG,
			})
		},
	})
	s.registerHealthMetrics()
	return nil
}

func (s *Service) sipAddr() netip.AddrPort { return cmp.Or(s.addrs.Proxy, s.addrs.Redirect) }

func (s *Service) probeVia() string {
	own := s.sipAddr()
	if s.config.Probes.Via != "" || !own.IsValid() {
		return s.config.Probes.Via
	}
	return netip.AddrPortFrom(config.OwnAddr(own.Addr()), own.Port()).String()
}

func (s *Service) registerHealthMetrics() {
	desc := prometheus.NewDesc("ecallctl_psap_state", "1 for the state that the PSAP is in.", []string{"psap", "state"}, nil)
	s.metrics.MustRegister(prometheus.CollectorFunc(func(metrics chan<- prometheus.Metric) {
		for _, psap := range s.engine.Current().Plan().PSAPs() {
			current := s.health.Status(psap.ID).State
			for _, state := range health.States {
				metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, gaugeOf(state == current), psap.ID, string(state))
			}
		}
	}))
}
