package rollout

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ecallctl/ecallctl/internal/base/memory"
	"github.com/ecallctl/ecallctl/routing"
)

// startFromFolder runs the folder of a node that has no other plan. The check
// can come later, since a plan that fails it is still better than none: the
// safety rules guard every decision.
func (m *Manager) startFromFolder() error {
	snapshot, err := routing.ReadDir(m.options.Folder)
	if err == nil && len(snapshot.Names()) == 0 {
		return fmt.Errorf("there is no plan in %[1]s, and no earlier one: put yours there, or try the example with `ecallctl init %[1]s`", m.options.Folder)
	}
	if err == nil {
		m.unchecked, err = m.activateUnlisted(snapshot)
	}
	if err != nil {
		return fmt.Errorf("the plan in %s cannot be loaded, and there is no earlier one:\n%w", m.options.Folder, err)
	}
	m.notes.Folder, m.notes.StaleFolder = "", ""
	return nil
}

// FirstLook reads the folder as it is at the start, and gives the slow part of
// taking it into account. That must have ended before the first [Manager.Reload].
func (m *Manager) FirstLook() (check func(context.Context)) {
	if live := m.unchecked; live.compiled != nil {
		m.unchecked = candidate{}
		return func(ctx context.Context) { m.seed(ctx, live) }
	}
	snapshot, err := routing.ReadDir(m.options.Folder)
	if err == nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.join(snapshot.Revision())
	}
	return func(ctx context.Context) { m.takeFolder(ctx, snapshot, err) }
}

// join leaves the history's plan live beside a folder that is not known to have
// changed: a new node cannot tell a new folder from a stale one.
func (m *Manager) join(revision string) {
	if m.notes.Folder == "" {
		m.notes.Folder = revision
	}
	if live := m.State().Revision; revision == m.notes.Folder && revision != live {
		m.options.Log.Warn("the folder differs from the published plan, which stays live; changes of the folder are refused until it is published or holds the live plan",
			"folder", m.options.Folder, "folder_revision", revision, "live_revision", live)
	}
}

// seed checks the plan of [Manager.startFromFolder], and begins the history with it.
func (m *Manager) seed(ctx context.Context, live candidate) {
	defer func() { go memory.Trim() }()
	err := checkLoaded(ctx, live)
	if ctx.Err() != nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case len(m.State().History) > 0:
		m.join(live.revision())
	case err != nil:
		m.refuseFolder(live.revision(), err)
		m.auditFolder(live.revision(), "it fails its check, and is live only because there is no other plan", nil)
		m.options.Log.Error("the plan fails its check, and is live only because there is no other", "folder", m.options.Folder)
	default:
		m.acceptFolder(live)
	}
}

// Reload makes the folder live if it has changed from the live plan and passes the
// check. It needs no store. Only one goroutine may reload, or a slow check could
// put an older folder over a newer one.
func (m *Manager) Reload(ctx context.Context) {
	snapshot, err := routing.ReadDir(m.options.Folder)
	m.takeFolder(ctx, snapshot, err)
}

func (m *Manager) takeFolder(ctx context.Context, snapshot routing.Snapshot, unreadable error) {
	revision := snapshot.Revision()
	m.mu.Lock()
	changed := revision != m.notes.Folder
	m.mu.Unlock()
	var checked candidate
	var failed error
	if unreadable == nil && changed {
		checked, _, failed = checkPlan(ctx, snapshot)
	}
	if checked.compiled != nil {
		_ = m.catchUp(ctx) // Without Redis the node goes by what it knows, and yields later if that was wrong.
	}
	if ctx.Err() != nil {
		return
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	defer func() { m.upgraded = false }()
	switch {
	case unreadable != nil:
		m.refuseFolder("", unreadable)
	case failed != nil:
		m.refuseFolder(revision, failed)
	case !changed:
		m.forgetFolderProblem()
		m.refresh()
	default:
		if err := m.admitFolder(checked); err != nil {
			m.refuseFolder(revision, err)
			return
		}
		m.acceptFolder(checked)
	}
}

// admitFolder tells why a changed folder that passes the check may not go live.
func (m *Manager) admitFolder(c candidate) error {
	state := m.State()
	live, previous := state.History.head(), cmp.Or(m.notes.StaleFolder, m.notes.Folder)
	switch {
	case len(state.History) == 0 || live.Revision == c.revision():
		return nil
	case m.options.NeedsApproval:
		m.notes.StaleFolder = c.revision()
		return fmt.Errorf("a plan needs a second person's approval: run `ecallctl plan publish %s`", m.options.Folder)
	case previous != live.Revision:
		m.notes.StaleFolder = c.revision()
		return m.errStale(live)
	case m.upgraded:
		m.notes.StaleFolder = c.revision()
		return fmt.Errorf("it is not what the earlier release read there, perhaps because this one reads more of its files. "+
			"See `ecallctl plan diff live %[1]s`, and then run `ecallctl plan publish %[1]s`", m.options.Folder)
	}
	if drop := state.LargeDrop(c.compiled.Plan()); drop != "" {
		return fmt.Errorf("%w. If that is meant, run `ecallctl plan publish %s --confirm-drop`", &DropError{drop}, m.options.Folder)
	}
	return nil
}

func (m *Manager) errStale(live Entry) error {
	return fmt.Errorf("it did not hold the live plan before it changed, since %s. "+
		"To keep that plan, fetch it with `ecallctl plan pull DIR` and put its files in the folder. "+
		"To replace it, run `ecallctl plan publish %s --base %s`", live.describe(), m.options.Folder, live.Revision)
}

// refuseFolder counts a folder once, although the watcher and SIGHUP both report
// it. One that cannot be read has no revision, and is known by its fault.
func (m *Manager) refuseFolder(revision string, cause error) {
	if known := cmp.Or(revision, cause.Error()); known != m.refusedFolder {
		m.refusedFolder = known
		m.reloads.WithLabelValues("refused").Inc()
		m.auditFolder(revision, "", cause)
	}
	m.folderProblem = m.reportRefusal("the folder "+m.options.Folder, cause)
	m.refresh()
}

func (m *Manager) forgetFolderProblem() {
	m.refusedFolder, m.folderProblem, m.notes.StaleFolder = "", "", ""
}

func (m *Manager) acceptFolder(c candidate) {
	m.forgetFolderProblem()
	m.notes.Folder = c.revision()
	state := m.State()
	// Where all nodes watch copies of one folder, another may have been first.
	if state.History.head().Revision == c.revision() && m.headProblem == "" {
		m.refresh()
		return
	}
	entry := Entry{Revision: c.revision(), Origin: reloaded, By: m.options.Node}
	if len(state.History) == 0 {
		entry.Origin = seeded
	}
	m.auditFolder(c.revision(), "", nil)
	if state.Revision == c.revision() {
		m.headProblem = ""
		m.change(func(s *State) { s.History = s.History.with(entry) })
		return
	}
	m.supersede(c, state.History.with(entry))
}
