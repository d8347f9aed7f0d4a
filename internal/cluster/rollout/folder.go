package rollout

import (
	"context"
	"fmt"

	"github.com/ecallctl/ecallctl/routing"
)

// startFromFolder runs the folder of a node that has no other plan. The check
// can come later, since a plan that fails it is still better than none: the
// safety rules guard every decision.
func (m *Manager) startFromFolder() error {
	snapshot, err := routing.ReadDir(m.options.Folder)
	if err == nil {
		m.unchecked, err = m.activateUnlisted(snapshot)
	}
	if err != nil {
		return fmt.Errorf("the plan in %s cannot be loaded, and there is no earlier one:\n%w", m.options.Folder, err)
	}
	m.folderRevision = ""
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
	if m.folderRevision == "" {
		m.folderRevision = revision
	}
	if live := m.State().Revision; revision == m.folderRevision && revision != live {
		m.options.Log.Warn("the folder differs from the published plan, which stays live until the folder changes or is published",
			"folder", m.options.Folder, "folder_revision", revision, "live_revision", live)
	}
}

// seed checks the plan of [Manager.startFromFolder], and begins the history with it.
func (m *Manager) seed(ctx context.Context, live candidate) {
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
		m.options.Log.Error("the plan fails its check, and is live only because there is no other", "folder", m.options.Folder)
	default:
		m.acceptFolder(live)
	}
}

// Reload makes the folder live if it has changed and passes the check. It needs
// no store. Only one goroutine may reload, or a slow check could put an older
// folder over a newer one.
func (m *Manager) Reload(ctx context.Context) {
	snapshot, err := routing.ReadDir(m.options.Folder)
	m.takeFolder(ctx, snapshot, err)
}

func (m *Manager) takeFolder(ctx context.Context, snapshot routing.Snapshot, err error) {
	revision := snapshot.Revision()
	m.mu.Lock()
	changed := revision != m.folderRevision
	m.mu.Unlock()
	var checked candidate
	if err != nil {
		revision = err.Error() // A folder that cannot be read is known by its fault.
	} else if changed {
		checked, _, err = checkPlan(ctx, snapshot)
	}
	if ctx.Err() != nil {
		return
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case err != nil:
		m.refuseFolder(revision, err)
	case changed:
		m.acceptFolder(checked)
	default:
		m.clearFolderProblem()
	}
}

// refuseFolder counts a folder once, although the watcher and SIGHUP both report it.
func (m *Manager) refuseFolder(revision string, cause error) {
	if revision != m.refusedFolder {
		m.reloads.WithLabelValues("refused").Inc()
	}
	m.refusedFolder, m.folderProblem = revision, m.reportRefusal("the folder "+m.options.Folder, cause)
	m.change(func(*State) {})
}

func (m *Manager) clearFolderProblem() {
	m.refusedFolder, m.folderProblem = "", ""
	m.change(func(*State) {})
}

func (m *Manager) acceptFolder(c candidate) {
	defer m.clearFolderProblem()
	state := m.State()
	m.folderRevision = c.revision()
	// Where all nodes watch copies of one folder, another may have been first.
	if state.History.head().Revision == c.revision() && m.headProblem == "" {
		return
	}
	entry := Entry{Revision: c.revision(), Origin: reloaded, By: m.options.Node}
	if len(state.History) == 0 {
		entry.Origin = seeded
	}
	m.headProblem = ""
	if state.Revision == c.revision() {
		m.change(func(s *State) { s.History = s.History.with(entry) })
		return
	}
	m.activate(c, state.History.with(entry))
}
