// Package probes keeps probing every route of the plan, once across the
// cluster, and keeps the results.
package probes

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/replica"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/probe"
)

// Config says how to probe. Zero values mean the defaults.
type Config struct {
	// Interval is the time between probes of a test route. Default: probes run only when
	// an operator asks.
	Interval time.Duration `yaml:"interval"`
	// Jitter is the most that a probe is put off by. Default: a tenth of Interval.
	Jitter time.Duration `yaml:"jitter"`
	// Concurrency is how many probes one node runs at a time. Default: 4.
	Concurrency int `yaml:"concurrency"`
	// Timeout is how long a whole probe may take. Default: 75s.
	Timeout time.Duration `yaml:"timeout"`
	// KeepSuccesses is how many passed probes are kept for each test route. Default: 100.
	KeepSuccesses int `yaml:"keep_successes"`
	// KeepFailures is how many failed ones are kept besides, so that successes never push
	// a failure out. Default: 20.
	KeepFailures int `yaml:"keep_failures"`
	// Retention is how long a probe is kept. Default: 720h.
	Retention time.Duration `yaml:"retention"`
	// KeepAllAudio keeps the audio of scheduled successes too, at up to 32 kB a second.
	// That of failures and of probes run by hand is always kept.
	KeepAllAudio bool `yaml:"keep_all_audio"`
	// PSAPs holds settings by the PSAP's id. Those under "*" serve each PSAP that is not
	// listed.
	PSAPs map[string]*Settings `yaml:"psaps"`
	// MSCs holds, by a name of your choice, each MSC in front of which this node probes.
	// Their test routes show as those of the PSAP "msc:NAME", and steer nothing.
	MSCs map[string]*MSCSettings `yaml:"mscs"`
}

func (c Config) withDefaults() Config {
	c.Concurrency = cmp.Or(c.Concurrency, 4)
	c.Timeout = cmp.Or(c.Timeout, 75*time.Second)
	c.KeepSuccesses = cmp.Or(c.KeepSuccesses, 100)
	c.KeepFailures = cmp.Or(c.KeepFailures, 20)
	c.Retention = cmp.Or(c.Retention, 30*24*time.Hour)
	return c
}

// Health is told what the last probes show of each PSAP.
type Health interface {
	SetProbed(map[string]health.Probed)
}

// Dependencies are what a scheduler works with.
type Dependencies struct {
	Node  string
	Store store.Store
	// Routes lists what the active plan has to probe.
	Routes func() []Route
	// Probe places one test call.
	Probe  func(context.Context, Route) probe.Result
	Health Health
	// Busy tells that calls need the machine, and scheduled probes must wait.
	Busy func() bool
	// Done, if set, is told of each probe that this node has run.
	Done    func(Record)
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Scheduler runs probes.
type Scheduler struct {
	config Config
	Dependencies
	latest *replica.Table[RouteStatus]
	// places holds a token for each running probe.
	places  chan struct{}
	results *prometheus.CounterVec
	// telling keeps an older summary from overtaking a newer one.
	telling sync.Mutex
}

// New gives a scheduler that waits for [Scheduler.Run].
func New(config Config, deps Dependencies) *Scheduler {
	config = config.withDefaults()
	s := &Scheduler{
		config: config, Dependencies: deps,
		latest: replica.NewTable[RouteStatus]("probes:latest", config.Retention),
		places: make(chan struct{}, config.Concurrency),
	}
	s.registerMetrics()
	return s
}

// Sync exchanges the routes' statuses with a store.
func (s *Scheduler) Sync(ctx context.Context, shared store.Store) error {
	defer s.tellHealth()
	return s.latest.Sync(ctx, shared)
}

const (
	tick         = 250 * time.Millisecond
	storeTimeout = 2 * time.Second
	// leaseTime is how soon another node takes over the probe of one that died.
	leaseTime = 10 * time.Second
)

// Run probes on schedule until ctx ends, and waits for the probes in flight.
func (s *Scheduler) Run(ctx context.Context) {
	if !s.config.Scheduled() {
		return
	}
	var running sync.WaitGroup
	defer running.Wait()
	for ticks := time.Tick(tick); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			s.startDue(ctx, &running)
		}
	}
}

// startDue starts the probes that are due, the longest overdue first.
func (s *Scheduler) startDue(ctx context.Context, running *sync.WaitGroup) {
	for _, job := range s.due(time.Now()) {
		if s.Busy() || !s.takePlace() {
			return
		}
		started, err := s.start(ctx, job, running)
		if !started {
			<-s.places
		}
		// With no store, every node would ring every PSAP. So none does.
		if err != nil {
			return
		}
	}
}

// start runs a job that has its place, unless another probe or node is in the way.
func (s *Scheduler) start(ctx context.Context, job job, running *sync.WaitGroup) (started bool, err error) {
	release, free := s.config.reserveLink(job.route)
	if !free {
		return false, nil
	}
	// Only now is the result of the link's last probe sure to be known.
	if !s.halted(job.route) {
		started, err = s.lease(ctx, job.lease, nil, leaseTime)
	}
	if !started {
		release()
		return false, err
	}
	running.Go(func() {
		defer func() { <-s.places }()
		defer release()
		s.runLeased(ctx, job)
	})
	return true, nil
}

func (s *Scheduler) takePlace() bool {
	select {
	case s.places <- struct{}{}:
		return true
	default:
		return false
	}
}

// job is one route's probe in one interval.
type job struct {
	route Route
	lease string
	last  time.Time
}

// due lists the routes whose turn has come. Turns follow from the clock and the
// route's name alone, so that all nodes agree on them without talking.
func (s *Scheduler) due(now time.Time) (jobs []job) {
	for _, route := range s.Routes() {
		name, interval := route.Name(), s.config.For(route.PSAP).Interval
		if interval == 0 {
			continue
		}
		// Each route has its own offset, which spreads the routes over the interval.
		offset, jitter := share(interval, name), min(cmp.Or(s.config.Jitter, interval/10), interval)
		start := now.Add(-offset).Truncate(interval).Add(offset)
		lease := "probes:lease:" + name + ":" + strconv.FormatInt(start.UnixMilli(), 10)
		last := s.latest.Get(name).Last.Started
		if last.After(now.Add(interval)) {
			last = time.Time{} // A wrong clock must not end the probes until its date.
		}
		if last.Before(start) && !now.Before(start.Add(share(jitter, lease))) {
			jobs = append(jobs, job{route, lease, last})
		}
	}
	slices.SortStableFunc(jobs, func(a, b job) int { return a.last.Compare(b.last) })
	return jobs
}

// share gives a part of whole that looks random but depends on seed alone.
func share(whole time.Duration, seed string) time.Duration {
	sum := sha256.Sum256([]byte(seed))
	return time.Duration(float64(whole) * float64(binary.BigEndian.Uint32(sum[:])) / (1 << 32))
}

// lease takes or extends the lease, which holds the name of its node.
func (s *Scheduler) lease(ctx context.Context, key string, holder []byte, ttl time.Duration) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	return s.Store.Swap(ctx, key, holder, []byte(s.Node), ttl)
}

// runLeased renews the lease while the probe runs, and then leaves it standing
// for the rest of the interval. A failed renewal costs a repeated probe at worst.
func (s *Scheduler) runLeased(ctx context.Context, job job) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.run(ctx, job.route, "")
	}()
	for renewals := time.Tick(leaseTime / 4); ; {
		select {
		case <-renewals:
			_, _ = s.lease(ctx, job.lease, []byte(s.Node), leaseTime)
		case <-done:
			if ctx.Err() == nil {
				_, _ = s.lease(ctx, job.lease, []byte(s.Node), s.config.For(job.route.PSAP).Interval)
			}
			return
		}
	}
}

// ErrUnknownRoute tells that [Scheduler.RunNow] has nothing to probe.
var ErrUnknownRoute = errors.New("the plan has no such test route: the PSAP needs a test_uri, and must take that class and kind")

var errNoPlace = errors.New("this node runs as many probes as it may: try again in a moment")

// RunNow probes a route for an operator, and gives the result.
func (s *Scheduler) RunNow(ctx context.Context, id RouteID, operator string) (Record, error) {
	routes := s.Routes()
	i := slices.IndexFunc(routes, func(r Route) bool { return r.RouteID == id })
	if i < 0 {
		return Record{}, ErrUnknownRoute
	}
	select {
	case s.places <- struct{}{}:
		defer func() { <-s.places }()
	case <-time.After(s.config.Timeout):
		return Record{}, errNoPlace
	case <-ctx.Done():
		return Record{}, ctx.Err()
	}
	release, free := s.config.reserveLink(routes[i])
	if !free {
		return Record{}, errLinkBusy
	}
	defer release()
	return s.run(ctx, routes[i], operator), ctx.Err()
}
