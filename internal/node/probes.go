package node

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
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
		Done:   s.totals.RecordProbe,
		Routes: func() []probes.Route { return (*s.probeRoutes.Load())() },
		Probe: func(ctx context.Context, route probes.Route) probe.Result {
			common := probe.Options{Via: s.probeVia(), MediaIP: s.config.Probes.MediaIP, TLS: s.clientTLS, Tables: tables}
			common.Node = probes.AsNode(s.engine, s.calls)
			return probe.Run(ctx, s.config.Probes.Options(route, common))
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
	gapsDesc := prometheus.NewDesc("ecallctl_region_without_msd",
		"1 for a region whose eCalls of a class reach no PSAP that can take an MSD. Callers who cannot be placed have an empty region.",
		[]string{"region", "class"}, nil)
	s.metrics.MustRegister(prometheus.CollectorFunc(func(metrics chan<- prometheus.Metric) {
		live := s.engine.Current()
		gaps := map[[2]string]bool{}
		for _, gap := range coverage.Gaps(s.background, live, s.health, time.Now()) {
			gaps[[2]string{gap.Region, string(gap.Class)}] = true
		}
		for _, region := range coverage.Regions(live) {
			for _, class := range coverage.ECallClasses {
				labels := [2]string{region, string(class)}
				metrics <- prometheus.MustNewConstMetric(gapsDesc, prometheus.GaugeValue, gaugeOf(gaps[labels]), labels[:]...)
			}
		}
		for _, psap := range live.Plan().PSAPs() {
			current := s.health.Status(psap.ID).State
			for _, state := range health.States {
				metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, gaugeOf(state == current), psap.ID, string(state))
			}
		}
	}))
}
