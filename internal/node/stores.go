package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/members"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/node/config"
)

const (
	// syncInterval is how often a node looks for others' changes. Polling needs
	// no subscription that a failover could silently cut.
	syncInterval = 250 * time.Millisecond
	syncTimeout  = 2 * time.Second
	// bulkTimeout lets the totals and failed calls of a long outage through.
	bulkTimeout = 10 * time.Second
	// planTimeout lets a whole history of large plans through.
	planTimeout = time.Minute
)

// watchedStore is a store, and how the work on it is going.
type watchedStore struct {
	store.Store
	name string
	log  *slog.Logger

	mu       sync.Mutex
	failures map[*task]error
}

// task is work that is repeated on one store, and by one goroutine at a time.
type task struct {
	store   *watchedStore
	timeout time.Duration
	work    func(context.Context, store.Store) error
	mu      sync.Mutex
}

func (t *task) run(ctx context.Context) {
	t.mu.Lock()
	defer t.mu.Unlock()
	limited, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	var err error
	if panicked := panics.Catch(func() { err = t.work(limited, t.store.Store) }); ctx.Err() == nil {
		t.store.report(t, cmp.Or(panicked, err))
	}
}

// report logs only when the store fails or recovers as a whole.
func (w *watchedStore) report(t *task, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	wasWell := len(w.failures) == 0
	delete(w.failures, t)
	if err != nil {
		w.failures[t] = err
	}
	switch isWell := len(w.failures) == 0; {
	case wasWell && !isWell:
		w.log.Error("store fails; calls are routed from memory", "store", w.name, "error", err)
	case isWell && !wasWell:
		w.log.Info("store works again", "store", w.name)
	}
}

func (w *watchedStore) status() members.StoreStatus {
	w.mu.Lock()
	defer w.mu.Unlock()
	status := members.StoreStatus{Name: w.name, OK: len(w.failures) == 0}
	for _, err := range w.failures {
		// Any one will do, but it must be the same one each time.
		firstLine, _, _ := strings.Cut(err.Error(), "\n")
		status.Error = max(status.Error, firstLine)
	}
	return status
}

func (s *Service) watch(name string, opened store.Store) *watchedStore {
	w := &watchedStore{Store: opened, name: name, log: s.log, failures: map[*task]error{}}
	s.parts = append(s.parts, func(context.Context) error { return opened.Close() })
	s.metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "ecallctl_store_up", Help: "Whether the store works.", ConstLabels: prometheus.Labels{"store": name},
	}, func() float64 { return gaugeOf(w.status().OK) }))
	return w
}

func gaugeOf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// openStores fails only for an operator's mistake. A store that is full,
// damaged or away must not keep the node from routing.
func (s *Service) openStores() error {
	local := store.NewEmbedded(s.config.Data)
	if err := local.Open(); errors.Is(err, store.ErrLocked) || errors.Is(err, store.ErrNewerFormat) {
		return err
	}
	s.local = s.watch("local", local)
	s.shared = s.local
	s.every(time.Minute, func(context.Context) {
		_ = local.Sweep() // The sync tasks report a failing store.
	})
	if s.config.Redis.URL == "" {
		return nil
	}
	redis, err := store.NewRedis(s.config.Redis)
	if err == nil {
		s.shared = s.watch("redis", redis)
		s.keepRenewed(&certificate{Credentials: redis.Credentials(), key: "redis.tls", connects: true, filesIn: func(c config.Config) access.TLSFiles { return c.Redis.TLS }})
	}
	return err
}

func (s *Service) stores() []*watchedStore {
	return slices.Compact([]*watchedStore{s.local, s.shared})
}

// Cluster tells what this node knows of its stores and the other nodes.
func (s *Service) Cluster() api.Cluster {
	cluster := api.Cluster{
		Node: s.config.Node, Nodes: s.members.List(),
		ProbeInterval: s.config.Probes.Interval.Seconds(), PingInterval: s.config.Health.PingInterval.Seconds(),
	}
	for _, w := range s.stores() {
		cluster.Stores = append(cluster.Stores, w.status())
	}
	return cluster
}

// Share exchanges health and drains with the stores now.
func (s *Service) Share(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	for _, w := range s.stores() {
		err = cmp.Or(err, s.health.Sync(ctx, w.Store))
	}
	return err
}

// startSync gives each task a goroutine, so that a frozen Redis holds up no work
// on the disk, nor a large plan a drain. Each channel is closed when its task
// has run once.
func (s *Service) startSync() (ranOnce []chan struct{}) {
	var tasks []*task
	add := func(w *watchedStore, interval, timeout time.Duration, work func(context.Context, store.Store) error) {
		t := &task{store: w, timeout: timeout, work: work}
		tasks = append(tasks, t)
		ran := make(chan struct{})
		ranOnce = append(ranOnce, ran)
		signal := sync.OnceFunc(func() { close(ran) })
		s.every(interval, func(ctx context.Context) {
			t.run(ctx)
			signal()
		})
	}
	for _, w := range s.stores() {
		add(w, syncInterval, planTimeout, s.plans.Sync)
		add(w, syncInterval, syncTimeout, s.health.Sync)
		add(w, time.Second, syncTimeout, s.probes.Sync)
		add(w, 2*syncInterval, syncTimeout, s.changes.Sync)
		add(w, totals.SaveInterval, bulkTimeout, s.totals.Sync)
		add(w, callers.Interval, bulkTimeout, s.callers.Sync)
	}
	add(s.shared, 2*syncInterval, syncTimeout, func(ctx context.Context, _ store.Store) error {
		// In a storm the first calls of each sort wait, and nobody can look at them.
		if s.Busy() && s.Ready() {
			return nil
		}
		return s.calls.Flush(ctx)
	})
	add(s.shared, time.Second, syncTimeout, s.noteHealthChanges)
	if s.shared != s.local {
		add(s.shared, syncInterval, syncTimeout, s.members.Sync)
	}
	s.parts = append(s.parts, func(ctx context.Context) error {
		s.members.Leave()
		finish(ctx, tasks)
		return nil
	})
	return ranOnce
}

// finish runs each task a last time. One that is stuck is not waited for: it
// ends when its store is closed.
func finish(ctx context.Context, tasks []*task) {
	done := make(chan struct{}, len(tasks))
	for _, t := range tasks {
		go func() {
			t.run(ctx)
			done <- struct{}{}
		}()
	}
	for range tasks {
		select {
		case <-done:
		case <-ctx.Done():
		}
	}
}
