package rollout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/bug"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/store"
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

	// packed is the live plan's snapshot, which is too large to keep unpacked.
	packed []byte
}

// Manager keeps a node on the newest plan that it can load.
type Manager struct {
	options Options
	reloads *prometheus.CounterVec
	// state is read without waiting for mu, which a slow store can hold up.
	state atomic.Pointer[State]

	// reloading keeps a slow check from putting an older folder over a newer one.
	reloading sync.Mutex

	mu sync.Mutex
	// folderRevision is the folder as it last went live. Only a change from it
	// is news, so that a restart does not undo a plan that was published since.
	folderRevision, savedFolderRevision string
	folderProblem, headProblem          string
}

// Open gives a manager whose first plan is live. It fails only if a folder is
// given and neither that nor an earlier plan can be loaded.
func Open(ctx context.Context, options Options) (*Manager, error) {
	m := &Manager{options: options}
	m.state.Store(&State{History: History{}})
	m.registerMetrics()

	// The service reports a store that is away; here it only means less history.
	saved, _, _ := options.Local.Get(ctx, folderKey)
	m.folderRevision, m.savedFolderRevision = string(saved), string(saved)
	for _, s := range m.stores() {
		limited, cancel := context.WithTimeout(ctx, openTimeout)
		_ = m.Sync(limited, s)
		cancel()
	}
	if m.State().packed == nil {
		m.resumeEarlier(ctx)
	}
	if options.Folder != "" {
		return m, m.openFolder(ctx)
	}
	if m.State().packed != nil {
		return m, nil
	}
	example, err := routing.ReadFS(policies.Example())
	if err != nil {
		return nil, err
	}
	m.change(func(s *State) { s.Example = true })
	return m, m.activateUnlisted(example)
}

// openTimeout is how long a store may hold up the start.
const openTimeout = 2 * time.Second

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

// candidate is a plan that is ready to go live.
type candidate struct {
	compiled *engine.Compiled
	packed   []byte
}

func (c candidate) revision() string { return c.compiled.Plan().Revision() }

// unpack loads a stored plan without checking it again: it passed when it was
// published, and a later release's stricter check must not take it away.
func unpack(packed []byte) (candidate, error) {
	var snapshot routing.Snapshot
	if err := snapshot.UnmarshalBinary(packed); err != nil {
		return candidate{}, err
	}
	compiled, err := load(snapshot)
	return candidate{compiled, packed}, err
}

// load refuses a plan that brings out a bug. All nodes load the same plan, so a
// panic would end them all, and again at each start.
func load(snapshot routing.Snapshot) (compiled *engine.Compiled, err error) {
	panicked := bug.Catch(func() { compiled, err = engine.Load(snapshot) })
	return compiled, cmp.Or(panicked, err)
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

// activateUnlisted runs a plan that is not fit to be given to other nodes.
func (m *Manager) activateUnlisted(snapshot routing.Snapshot) error {
	compiled, err := load(snapshot)
	if err != nil {
		return err
	}
	packed, err := snapshot.MarshalBinary()
	if err == nil {
		m.activate(candidate{compiled, packed}, m.State().History)
	}
	return err
}

// resumeEarlier runs the newest plan that loads, when the newest of all does not.
func (m *Manager) resumeEarlier(ctx context.Context) {
	history := m.State().History
	for _, entry := range history {
		if packed, err := m.fetch(ctx, entry.Revision, m.options.Local); err == nil {
			if c, err := unpack(packed); err == nil {
				m.activate(c, history)
				return
			}
		}
	}
}

// refuse notes why a plan does not go live, and gives that as text.
func (m *Manager) refuse(what string, cause error) string {
	m.reloads.WithLabelValues("refused").Inc()
	m.options.Log.Error("plan is refused; the live one stays", "plan", what, "live_revision", m.State().Revision, "error", cause)
	const most = 2000 // The state goes to all nodes every second.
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

// ErrUnknownRevision tells that no plan of that revision is kept.
var ErrUnknownRevision = errors.New("no plan of that revision is kept: `ecallctl plan history` lists those that are")

// Archive gives a plan's files as a zip archive: those of the revision that
// begins as given, or with "" those of the live plan.
func (m *Manager) Archive(ctx context.Context, revision string) ([]byte, error) {
	state := m.State()
	if strings.HasPrefix(state.Revision, revision) {
		return state.packed, nil
	}
	for _, entry := range state.History {
		if strings.HasPrefix(entry.Revision, revision) {
			return m.fetch(ctx, entry.Revision, m.stores()...)
		}
	}
	return nil, ErrUnknownRevision
}

// Snapshot is [Manager.Archive] unpacked.
func (m *Manager) Snapshot(ctx context.Context, revision string) (snapshot routing.Snapshot, err error) {
	packed, err := m.Archive(ctx, revision)
	if err == nil {
		err = snapshot.UnmarshalBinary(packed)
	}
	return snapshot, err
}
