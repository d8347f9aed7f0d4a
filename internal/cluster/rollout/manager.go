package rollout

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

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
	Log      *slog.Logger
	Metrics  prometheus.Registerer
}

// State is what a node knows of its plans at one moment.
type State struct {
	Revision string    `json:"revision"`
	Since    time.Time `json:"since"`
	// Example tells that the node has no plan but the built-in example.
	Example bool `json:"example,omitempty"`
	// Problem says why the folder, or the newest plan of the history, is not live.
	Problem string `json:"problem,omitempty"`
	// History is left out of JSON, as nodes tell each other their State.
	History History `json:"-"`

	// packed gives the live plan's snapshot, which is too large to keep unpacked.
	packed func() ([]byte, error)
}

// Manager keeps a node on the newest plan that it can load.
type Manager struct {
	options Options
	reloads *prometheus.CounterVec
	// state is read without waiting for mu, which a slow store can hold up.
	state atomic.Pointer[State]

	// unchecked is the folder's plan from Open until FirstLook, if it is live.
	unchecked candidate

	mu sync.Mutex
	// folderRevision is the folder as it last went live. Only a change from it
	// is news, so that a restart does not undo a plan that was published since.
	folderRevision, savedFolderRevision string
	// refusedFolder is the folder that folderProblem is about.
	refusedFolder              string
	folderProblem, headProblem string
}

// Open gives a manager whose first plan is live. Calls wait for it, so it takes
// the first of these that there is: the node's own last plan, the cluster's, the
// folder and the example. [Manager.Sync] and [Manager.FirstLook] catch up later.
//
// It fails only if a folder is needed and cannot be loaded.
func Open(ctx context.Context, options Options) (*Manager, error) {
	m := &Manager{options: options}
	m.state.Store(&State{History: History{}})
	m.registerMetrics()

	// The service reports a store that is away; here it only means less history.
	saved, _, _ := options.Local.Get(ctx, folderKey)
	m.folderRevision, m.savedFolderRevision = string(saved), string(saved)
	for _, s := range m.stores() {
		if m.resume(ctx, s) {
			return m, nil
		}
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
	if theirs, err := readHistory(ctx, s); err == nil {
		_, _ = m.adopt(ctx, s, theirs)
	}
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

func (m *Manager) stores() []store.Store {
	if m.options.Shared == m.options.Local {
		return []store.Store{m.options.Local}
	}
	return []store.Store{m.options.Local, m.options.Shared}
}

// change publishes a changed copy of the state. The caller holds mu, or is Open.
func (m *Manager) change(edit func(*State)) {
	state := m.State()
	edit(&state)
	if state.Problem = m.headProblem; m.folderProblem != "" {
		state.Problem = m.folderProblem
	}
	m.state.Store(&state)
}

// activate makes a plan live, as the newest of a history.
func (m *Manager) activate(c candidate, history History) {
	m.options.Activate(c.compiled)
	m.change(func(s *State) {
		s.Revision, s.Since, s.History, s.packed = c.revision(), time.Now().UTC(), history, c.packed
		s.Example = s.Example && len(history) == 0
	})
	m.reloads.WithLabelValues("ok").Inc()
	m.options.Log.Info("plan is live", "revision", c.revision(), "cells", c.compiled.Plan().CellCount(), "psaps", len(c.compiled.Plan().PSAPs()))
	// Loading leaves much garbage, which would otherwise stay with the process.
	go debug.FreeOSMemory()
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

// Archive gives a plan's files as a zip archive: those of the revision that
// begins as given, or with "" those of the live plan.
func (m *Manager) Archive(ctx context.Context, revision string) ([]byte, error) {
	state := m.State()
	if revision == "" {
		return state.packed()
	}
	// The example, and a folder that fails its check, are live but in no history.
	revision, err := append(History{{Revision: state.Revision}}, state.History...).complete(revision)
	if err != nil {
		return nil, err
	}
	return m.fetch(ctx, revision, m.stores()...)
}

// Snapshot is [Manager.Archive] unpacked.
func (m *Manager) Snapshot(ctx context.Context, revision string) (snapshot routing.Snapshot, err error) {
	packed, err := m.Archive(ctx, revision)
	if err == nil {
		err = snapshot.UnmarshalBinary(packed)
	}
	return snapshot, err
}
