// Package node puts the parts of a node together, and starts and stops them.
//
// Only the engine and the listeners are on a call's path. All else runs beside
// it, and can fail without a call noticing.
package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/cluster/alarms"
	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/members"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/internal/engine/metrics"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy"
	"github.com/ecallctl/ecallctl/internal/frontend/tap"
	"github.com/ecallctl/ecallctl/internal/node/config"
)

// Service is a running node.
type Service struct {
	config  config.Config
	log     *slog.Logger
	metrics *prometheus.Registry
	addrs   Addrs
	// clientTLS is for the connections that calls, probes and pings open.
	clientTLS  *tls.Config
	sipTLS     *access.Credentials
	reloadable reloadable

	// Without Redis, shared is local.
	local, shared *watchedStore

	engine   *engine.Engine
	enricher engine.Enricher
	gateways *gateway.Controller
	plans    *rollout.Manager
	watcher  *rollout.Watcher // nil without a folder
	health   *health.Tracker
	probes   *probes.Scheduler
	calls    *history.Calls
	changes  *history.Changes

	healthChanges *history.HealthChanges
	totals        *totals.Totals
	callers       *callers.Callers
	alarms        *alarms.Monitor
	recorders     engine.Recorders
	load          *load
	members       *members.Roster
	proxy         *proxy.Proxy // nil if none is configured

	probeRoutes atomic.Pointer[func() []probes.Route]
	reloads     chan struct{}
	stopping    atomic.Bool

	// background ends when the listeners have shut down.
	background     context.Context
	stopBackground context.CancelFunc
	running        sync.WaitGroup
	// listeners shut down together, and then the other parts, the last first.
	listeners, parts []func(context.Context) error
}

// Addrs are where a node listens. One that it does not have is not valid.
type Addrs struct {
	Proxy, ProxyTLS       netip.AddrPort
	Redirect, RedirectTLS netip.AddrPort
	HTTP                  netip.AddrPort
}

// Start gives a node that takes calls. The configuration must be settled, and
// ctx bounds only the start.
func Start(ctx context.Context, cfg config.Config, log *slog.Logger) (*Service, error) {
	s := &Service{config: cfg, log: log, metrics: prometheus.NewRegistry(), reloads: make(chan struct{}, 1)}
	s.reloadable.started = cfg
	s.background, s.stopBackground = context.WithCancel(context.WithoutCancel(ctx))
	if err := s.start(ctx); err != nil {
		_ = s.Shutdown() // The first error is the one to mend.
		return nil, err
	}
	return s, nil
}

func (s *Service) start(ctx context.Context) error {
	// The port is bound first because it is part of the node's default name.
	web, err := s.bindHTTP()
	if err != nil {
		return err
	}
	s.config.Node = cmp.Or(s.config.Node, s.defaultName())
	if err := s.takeCalls(ctx); err != nil {
		return err
	}

	s.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s.members = members.NewRoster(s.config.Node, s.plans.State, s.metrics)
	s.every(time.Second, func(context.Context) { s.load.measure(s.proxy != nil && s.proxy.Behind()) })
	if err := s.openProbes(); err != nil {
		return err
	}
	if err := s.startPings(); err != nil {
		return err
	}
	s.running.Go(func() { s.survive(s.plans.Run) })
	s.catchUp(ctx)
	s.startAlarms()
	s.running.Go(func() { s.probes.Run(s.background) })
	if err := s.serveHTTP(web); err != nil {
		return err
	}
	s.startRenewing()
	return nil
}

// takeCalls is all that calls wait for after a crash. A node that has run before
// needs only its own disk for it.
func (s *Service) takeCalls(ctx context.Context) error {
	if err := s.loadSIPCertificate(); err != nil {
		return err
	}
	if err := s.openStores(); err != nil {
		return err
	}
	s.health = health.NewTracker(s.config.Health, s.log)
	_ = s.health.Sync(ctx, s.local.Store) // The sync tasks report a failing store.
	if err := s.openRecorders(); err != nil {
		return err
	}
	if err := s.openGateways(); err != nil {
		return err
	}
	if err := s.openTap(); err != nil {
		return err
	}
	if err := s.openPlans(ctx); err != nil {
		return err
	}
	if err := s.listenSIP(); err != nil {
		return err
	}
	return s.listenMNCC()
}

// How long a node that takes calls puts off being ready, so that whoever waits
// for that finds the newest plan and drains in force.
const (
	catchUpPatience = 2 * time.Second
	// firstCheckPatience is longer, since a plan that is published before the
	// first folder is in the history cannot be rolled back.
	firstCheckPatience = 10 * time.Second
)

// catchUp starts following the folder and the stores, and waits a while for the
// first look at each.
func (s *Service) catchUp(ctx context.Context) {
	checkPatience := catchUpPatience
	if len(s.plans.State().History) == 0 {
		checkPatience = firstCheckPatience
	}
	syncing, cancel := context.WithTimeout(ctx, catchUpPatience)
	defer cancel()
	checking, cancel := context.WithTimeout(ctx, checkPatience)
	defer cancel()

	checked := s.followFolder()
	for _, synced := range s.startSync() {
		select {
		case <-synced:
		case <-syncing.Done():
		}
	}
	select {
	case <-checked:
	case <-checking.Done():
	}
}

func (s *Service) defaultName() string {
	host, _ := os.Hostname()
	port := cmp.Or(s.addrs.HTTP.Port(), uint16(os.Getpid()))
	return net.JoinHostPort(cmp.Or(host, "localhost"), strconv.Itoa(int(port)))
}

func (s *Service) openRecorders() error {
	s.load = newLoad(s.config.ShedAbove, s.log, s.metrics)
	s.calls = history.NewCalls(s.config.RecentCalls, s.shared, s.config.Node, s.config.DecisionLog.Reveal.Mask, s.metrics)
	s.healthChanges = history.NewHealthChanges(s.shared.Store, s.config.Node)
	s.changes = history.NewChanges(s.local.Store, s.shared.Store, s.config.Node, s.log)
	s.recorders = engine.Recorders{s.load, metrics.NewDecisions(s.metrics), s.health, s.calls}
	s.openTotals()
	if s.config.Data == "" {
		s.log.Warn("no --data given, so there is no decision log, and nothing is kept across a restart")
		return nil
	}
	decisions, err := decisionlog.Open(s.config.Data, s.config.DecisionLog, s.log, s.metrics)
	if err != nil {
		return err
	}
	s.recorders = append(s.recorders, decisions)
	s.parts = append(s.parts, decisions.Shutdown)
	return nil
}

func (s *Service) openTap() error {
	if !s.config.Tap.Enabled() {
		return nil
	}
	options := tap.Options{Recorder: s.recorders, OnSRVCC: s.gateways.OnSRVCC, Log: s.log, Metrics: s.metrics}
	if s.shared != s.local {
		options.Store = s.shared
	}
	listening, err := tap.Listen(s.config.Tap, options)
	if err != nil {
		return err
	}
	s.enricher, s.recorders = listening, append(s.recorders, listening)
	s.parts = append(s.parts, listening.Shutdown)
	return nil
}

// survive does work in the background's context. A bug in it must not end the calls.
func (s *Service) survive(work func(context.Context)) {
	if err := panics.Catch(func() { work(s.background) }); err != nil {
		s.log.Error("background work has failed", "error", err)
	}
}

// every repeats work in the background, starting now.
func (s *Service) every(interval time.Duration, work func(context.Context)) {
	s.running.Go(func() {
		for ticks := time.Tick(interval); s.background.Err() == nil; {
			s.survive(work)
			select {
			case <-ticks:
			case <-s.background.Done():
			}
		}
	})
}

// Addrs tells where the node listens.
func (s *Service) Addrs() Addrs { return s.addrs }

// Ready reports whether the node is not shutting down.
func (s *Service) Ready() bool { return !s.stopping.Load() }

// Busy reports whether calls need the machine.
func (s *Service) Busy() bool { return s.load.busy.Load() }

// savingTime is what each part has for writing its last state, after the calls.
// If they shared it, a frozen Redis would leave none for the decision log.
const savingTime = 3 * time.Second

// Shutdown lets calls that are being set up finish, saves what it can, and
// frees everything.
func (s *Service) Shutdown() error {
	s.stopping.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), cmp.Or(s.config.ShutdownTimeout, 10*time.Second))
	defer cancel()
	faults := make([]error, len(s.listeners))
	var closing sync.WaitGroup
	for i, shutdown := range s.listeners {
		closing.Go(func() { faults[i] = shutdown(ctx) })
	}
	closing.Wait()
	s.stopBackground()

	for _, shutdown := range slices.Backward(s.parts) {
		ctx, cancel := context.WithTimeout(context.Background(), savingTime)
		faults = append(faults, shutdown(ctx))
		cancel()
	}
	s.running.Wait()
	return errors.Join(faults...)
}
