package node

import (
	"context"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/alarms"
	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
)

// openTotals adds the recorders that reports, the welfare list and the alarms rest on.
func (s *Service) openTotals() {
	s.totals = totals.New(s.config.Reports, s.local.Store, s.shared.Store)
	s.callers = callers.New(s.config.Callers, callers.Dependencies{
		Node: s.config.Node, Local: s.local.Store, Shared: s.shared.Store,
		Mask: s.config.DecisionLog.Reveal.Mask, Secret: s.config.Proxy.Secret, Metrics: s.metrics,
	})
	s.recorders = append(s.recorders, s.totals, s.callers)
	if s.config.Data != "" {
		s.importLog()
	}
}

// importLog counts the calls from before the first start with totals. It tries again
// while the disk is full.
func (s *Service) importLog() {
	importer := totals.Importer{Dir: s.config.Data, Started: time.Now(), Write: writeWhole, Busy: s.Busy}
	done := false
	s.every(time.Minute, func(ctx context.Context) {
		if done {
			return
		}
		calls, err := s.totals.ImportLog(ctx, importer)
		done = err == nil
		switch {
		case err != nil && ctx.Err() == nil:
			s.log.Warn("the decision log's earlier calls are not yet in the reports", "error", err)
		case calls > 0:
			s.log.Info("the decision log's earlier calls are now in the reports", "calls", calls)
		}
	})
}

func (s *Service) startAlarms() {
	s.alarms = alarms.NewMonitor(alarms.Dependencies{
		Totals: s.totals, Others: s.callers.Alarms, Exists: s.isInUse,
		Zone: func() *time.Location { return s.engine.Current().Plan().TimeZone() },
		Changed: func(alarm alarms.Alarm, raised bool) {
			log := s.log.With("alarm", alarm.Kind, "scope", alarm.Scope, "name", alarm.Name)
			if raised {
				log.Error("alarm is raised", "cause", alarm.Text)
			} else {
				log.Info("alarm has ended")
			}
		},
	})
	s.metrics.MustRegister(s.alarms)
	s.every(alarms.Interval, s.alarms.Look)
}

func (s *Service) isInUse(subject alarms.Subject) bool {
	if subject.Scope == alarms.Trunk {
		_, found := s.config.SIP.Trunks[subject.Name]
		return found
	}
	return slices.Contains(coverage.Regions(s.engine.Current()), subject.Name)
}
