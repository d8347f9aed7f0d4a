package node

import (
	"context"

	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/probe"
)

// noteHealthChanges is a sync task of the shared store.
func (s *Service) noteHealthChanges(ctx context.Context, _ store.Store) error {
	conditions := map[string]history.Condition{}
	for _, psap := range s.engine.Current().Plan().PSAPs() {
		conditions[psap.ID] = history.Condition{Health: s.health.Status(psap.ID)}
	}
	undecided := map[string]bool{}
	for _, route := range s.probes.RouteStatuses() {
		condition, inPlan := conditions[route.PSAP]
		switch {
		case !inPlan || route.Last.ID == "" || route.Last.Unprovable():
			continue
		case route.FailuresInARow > 0 || route.Last.Fault == probe.FaultCanceller:
			condition.ProbeFailure = route.Last.Reason.Meaning()
		}
		undecided[route.PSAP] = undecided[route.PSAP] || !route.Last.OK
		condition.ProbesPass = !undecided[route.PSAP]
		conditions[route.PSAP] = condition
	}
	s.healthChanges.Observe(conditions)
	return s.healthChanges.Flush(ctx)
}
