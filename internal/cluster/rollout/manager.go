package rollout

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/memory"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/replica"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
)

// Options are what a manager works with.
type Options struct {
	Node string
	// Folder is the watched plan, if there is one.
	Folder string
	// Local is the node's own store. Shared is Redis, or else Local again.
	Local, Shared store.Store
	// Activate is given each plan that goes live, the first one before Open returns.
	Activate func(*engine.Compiled)
	// NeedsApproval keeps a plan pending until a second person approves it.
	NeedsApproval bool
	// Audit is given the changes that the node makes by itself.
	Audit   func(history.Change)
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// State is what a node knows of its plans at one moment.
type State struct {
	Revision string    `json:"revision"`
	Since    time.Time `json:"since"`
	// Example tells that the node has no plan but the built-in example.
	Example bool `json:"example,omitempty"`
	// Problem says why the folder, or the newest plan of the history, is not live.
	Problem string `json:"problem,omitempty"`
	// Pending is the plan that waits for its instant or for approval.
	Pending *Proposal `json:"pending,omitempty"`
	// NeedsApproval tells that this node publishes only with a second person's approval.
	NeedsApproval bool `json:"needs_approval,omitempty"`
	// History is left out of JSON, as nodes tell each other their State.
	History History `json:"-"`

	// packed gives the live plan's snapshot, which is too large to keep unpacked.
	packed func() ([]byte, error)
	size   size
}

// Manager keeps a node on the newest plan that it can load.
type Manager struct {
	options Options
	reloads *prometheus.CounterVec
	// state is read without waiting for mu, which a slow store can hold up.
	state atomic.Pointer[State]

	// unchecked is the folder's plan from Open until FirstLook, if it is live.
	unchecked candidate

	proposals *replica.Table[Proposal]

	// advancing guards loaded, the pending plan once it is nearly due. It is taken before mu.
	advancing sync.Mutex
	loaded    candidate

	saving     sync.Mutex
	savedNotes notes

	mu    sync.Mutex
	notes notes
	// upgraded tells that the first release wrote the notes, until the folder has been looked at.
	upgraded bool
	// unfounded holds the entries that this node has had to take back.
	unfounded History
	// restored is when each store was last searched for lost plans.
	restored map[store.Store]time.Time
	// refusedFolder is the folder that folderProblem is about.
	refusedFolder                              string
	folderProblem, headProblem, pendingProblem string
}

// Open gives a manager whose first plan is live. Calls wait for it, so it takes
// the first of these that there is: the node's own last plan, the cluster's, the
// folder and the example. [Manager.Sync] and [Manager.FirstLook] catch up later.
//
// It fails only if a folder is needed and cannot be loaded.
func Open(ctx context.Context, options Options) (*Manager, error) {
	m := &Manager{options: options, proposals: replica.NewTable[Proposal]("proposals", proposalsKeptFor), restored: map[store.Store]time.Time{}}
	m.state.Store(&State{History: History{}, NeedsApproval: options.NeedsApproval})
	m.registerMetrics()
	m.readNotes(ctx)
	_ = m.proposals.Sync(ctx, options.Local) // The service reports a store that is away.
	for _, s := range m.stores() {
		if !m.resume(ctx, s) {
			continue
		}
		// Only a node with no others knows that a plan that fell due was not withdrawn.
		if m.alone() && m.State().Pending.isDueWithin(0) {
			_, _ = m.advance(ctx) // The state tells of a failure, and Run tries again.
		}
		return m, nil
	}
	if options.Folder != "" {
		return m, m.startFromFolder()
	}
	example, err := routing.ReadFS(policies.Example())
	if err != nil {
		return nil, err
	}
	m.change(func(s *State) { s.Example = true })
	_, err = m.activateUnlisted(example)
	return m, err
}

// openTimeout is how long Redis may hold up a node that has no plan of its own.
const openTimeout = 2 * time.Second

// resume runs the newest plan of a store that loads, if there is one.
func (m *Manager) resume(ctx context.Context, s store.Store) bool {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	_, _ = m.hear(ctx, s)
	state := m.State()
	if state.packed != nil {
		return true
	}
	for _, entry := range state.History {
		if packed, err := m.fetch(ctx, entry.Revision, s); err == nil {
			if c, err := unpack(packed); err == nil {
				m.activate(c, state.History)
				return true
			}
		}
	}
	return false
}

// State gives the present state.
func (m *Manager) State() State { return *m.state.Load() }

// alone reports whether the node has no Redis.
func (m *Manager) alone() bool { return m.options.Shared == m.options.Local }

func (m *Manager) stores() []store.Store {
	if m.alone() {
		return []store.Store{m.options.Local}
	}
	return []store.Store{m.options.Local, m.options.Shared}
}

// change publishes a changed copy of the state. The caller holds mu, or is Open.
func (m *Manager) change(edit func(*State)) {
	state := m.State()
	edit(&state)
	// A refused folder that someone has published since is in step again.
	if live := state.History.head().Revision; live != "" && live == m.refusedFolder {
		m.notes.Folder = live
		m.forgetFolderProblem()
	}
	state.Pending = m.pendingIn(state.History)
	if state.Pending == nil {
		m.pendingProblem = ""
	}
	state.Problem = cmp.Or(m.folderProblem, m.headProblem, m.pendingProblem)
	m.state.Store(&state)
}

// refresh brings the parts of the state up to date that follow from other things.
func (m *Manager) refresh() { m.change(func(*State) {}) }

// activate makes a plan live, as the newest of a history.
func (m *Manager) activate(c candidate, h History) {
	m.options.Activate(c.compiled)
	m.change(func(s *State) {
		s.Revision, s.Since, s.History, s.packed = c.revision(), time.Now().UTC(), h, c.packed
		s.Example = s.Example && len(h) == 0
		s.size = sizeOf(c.compiled.Plan())
	})
	m.reloads.WithLabelValues("ok").Inc()
	m.options.Log.Info("plan is live", "revision", c.revision(), "cells", c.compiled.Plan().CellCount(), "psaps", len(c.compiled.Plan().PSAPs()))
	// Loading leaves much garbage, which would otherwise stay with the process.
	go memory.Trim()
}

// activateUnlisted runs a plan that is not known to be fit for other nodes.
func (m *Manager) activateUnlisted(snapshot routing.Snapshot) (candidate, error) {
	c, err := load(snapshot)
	if err == nil {
		m.activate(c, m.State().History)
	}
	return c, err
}

// reportRefusal logs why a plan does not go live, and gives that as text.
func (m *Manager) reportRefusal(what string, cause error) string {
	m.options.Log.Error("plan is refused; the live one stays", "plan", what, "live_revision", m.State().Revision, "error", cause)
	const most = 2000 // The state goes to all nodes with each heartbeat.
	return fmt.Sprintf("%s is refused: %.*s", what, most, cause)
}

func (m *Manager) registerMetrics() {
	m.reloads = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "ecallctl_plan_reloads_total", Help: "Plans that went live or were refused.",
	}, []string{"result"})
	m.reloads.WithLabelValues("refused")
	info := prometheus.NewDesc("ecallctl_plan_info", "The live plan's revision, as a label.", []string{"revision"}, nil)
	since := prometheus.NewDesc("ecallctl_plan_live_timestamp_seconds", "When the live plan went live on this node.", nil, nil)
	ok := prometheus.NewDesc("ecallctl_plan_last_reload_successful", "0 while a refused plan waits to be mended.", nil, nil)
	m.options.Metrics.MustRegister(m.reloads, prometheus.CollectorFunc(func(metrics chan<- prometheus.Metric) {
		state, successful := m.State(), 1.0
		if state.Problem != "" {
			successful = 0
		}
		metrics <- prometheus.MustNewConstMetric(info, prometheus.GaugeValue, 1, state.Revision)
		metrics <- prometheus.MustNewConstMetric(since, prometheus.GaugeValue, float64(state.Since.Unix()))
		metrics <- prometheus.MustNewConstMetric(ok, prometheus.GaugeValue, successful)
	}))
}
