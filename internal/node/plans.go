package node

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/engine"
)

func (s *Service) openPlans(ctx context.Context) (err error) {
	if s.config.Plan != "" {
		s.watcher = rollout.NewWatcher(s.config.Plan, rollout.WatchOptions{Log: s.log})
	}
	s.plans, err = rollout.Open(ctx, rollout.Options{
		Node: s.config.Node, Folder: s.config.Plan, Local: s.local.Store, Shared: s.shared.Store,
		NeedsApproval: s.config.RequireApproval, Activate: s.activate, Audit: s.changes.Add, Log: s.log, Metrics: s.metrics,
	})
	if err == nil && s.plans.State().Example {
		s.log.Warn("no --plan given and none published, so using the built-in example plan")
	}
	return err
}

func (s *Service) activate(compiled *engine.Compiled) {
	routes := sync.OnceValue(func() []probes.Route { return s.config.Probes.RoutesOf(compiled.Plan()) })
	s.probeRoutes.Store(&routes)
	if s.engine != nil {
		s.engine.Swap(compiled)
		return
	}
	s.engine = engine.New(compiled, engine.Options{
		Deadline: cmp.Or(s.config.PolicyDeadline, engine.LiveDeadline), Enricher: s.enricher, Health: s.health,
	})
}

// followFolder checks the plan's folder now and after each change, in the
// background. It closes checked after the first time.
func (s *Service) followFolder() (checked <-chan struct{}) {
	done := make(chan struct{})
	if s.watcher == nil {
		close(done)
		return done
	}
	check := s.plans.FirstLook()
	// The check of a slow policy can take minutes, which its repair must not wait for.
	var checks interruptible
	s.running.Go(func() {
		s.watcher.Run(s.background, func() {
			checks.interrupt()
			s.reloadPlan()
		})
	})
	s.running.Go(func() {
		s.survive(checks.of(check))
		check = nil // It holds the folder's files.
		close(done)
		for {
			select {
			case <-s.reloads:
				s.survive(checks.of(s.plans.Reload))
			case <-s.background.Done():
				return
			}
		}
	})
	return done
}

// interruptible lets one goroutine end the work that another is at.
type interruptible struct {
	cancel atomic.Pointer[context.CancelFunc]
}

func (i *interruptible) of(work func(context.Context)) func(context.Context) {
	return func(ctx context.Context) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		i.cancel.Store(&cancel)
		work(ctx)
	}
}

func (i *interruptible) interrupt() {
	if cancel := i.cancel.Load(); cancel != nil {
		(*cancel)()
	}
}

// reloadPlan has the plan's folder looked at again, soon.
func (s *Service) reloadPlan() {
	select {
	case s.reloads <- struct{}{}:
	default:
	}
}
