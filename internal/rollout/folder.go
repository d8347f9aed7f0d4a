package rollout

import (
	"context"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/routing"
)

// openFolder takes the folder into account at the start.
func (m *Manager) openFolder(ctx context.Context) error {
	snapshot, err := routing.ReadDir(m.options.Folder)
	state := m.State()
	switch {
	case state.packed == nil:
		m.folderRevision = ""
	case err == nil && m.folderRevision == "":
		// A node that joins cannot tell a new folder from a stale one.
		m.folderRevision = snapshot.Revision()
	}
	if state.packed != nil && err == nil && m.folderRevision == snapshot.Revision() && state.Revision != m.folderRevision {
		m.options.Log.Warn("the folder differs from the published plan, which stays live until the folder changes or is published",
			"folder", m.options.Folder, "folder_revision", m.folderRevision, "live_revision", state.Revision)
	}
	if state.packed != nil {
		m.takeFolderSoon(ctx, snapshot, err)
		return nil
	}
	if m.takeFolder(ctx, snapshot, err); m.State().packed != nil {
		return nil
	}
	// With nothing better, a plan that fails its check still routes calls, under
	// the safety rules that guard every decision.
	if err == nil {
		err = m.activateUnlisted(snapshot)
	}
	if err != nil {
		return fmt.Errorf("the plan in %s cannot be loaded, and there is no earlier one:\n%w", m.options.Folder, err)
	}
	m.options.Log.Error("the plan fails its check, and is live only because there is no other", "folder", m.options.Folder)
	return nil
}

// checkPatience is how long calls wait for a folder's check at the start, when
// there is an earlier plan to route them by.
const checkPatience = time.Second

// takeFolderSoon leaves a check that takes long, as that of a runaway policy
// does, to finish while the node takes calls.
func (m *Manager) takeFolderSoon(ctx context.Context, snapshot routing.Snapshot, err error) {
	done := make(chan struct{})
	m.reloading.Lock()
	go func() {
		defer close(done)
		defer m.reloading.Unlock()
		m.takeFolder(context.WithoutCancel(ctx), snapshot, err)
	}()
	select {
	case <-done:
	case <-time.After(checkPatience):
		m.options.Log.Warn("the folder is still being checked, and meanwhile the earlier plan is live", "folder", m.options.Folder)
	}
}

// Reload makes the folder live if it has changed and passes the check. It needs
// no store.
func (m *Manager) Reload(ctx context.Context) {
	m.reloading.Lock()
	defer m.reloading.Unlock()
	if m.options.Folder != "" {
		snapshot, err := routing.ReadDir(m.options.Folder)
		m.takeFolder(ctx, snapshot, err)
	}
}

func (m *Manager) takeFolder(ctx context.Context, snapshot routing.Snapshot, err error) {
	m.mu.Lock()
	changed := err == nil && snapshot.Revision() != m.folderRevision
	m.mu.Unlock()
	var checked candidate
	if changed {
		checked, _, err = check(ctx, snapshot)
	}
	if ctx.Err() != nil {
		return
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	defer m.change(func(*State) {})
	if m.folderProblem = ""; err != nil {
		m.folderProblem = m.refuse("the folder "+m.options.Folder, err)
		return
	}
	if !changed {
		return
	}
	entry := Entry{Revision: checked.revision(), Origin: Reloaded, By: m.options.Node}
	history := m.State().History
	if len(history) == 0 {
		entry.Origin = Seeded
	}
	// Where all nodes watch copies of one folder, another may have been first.
	if m.folderRevision = entry.Revision; history.head().Revision != entry.Revision || m.headProblem != "" {
		m.headProblem = ""
		m.activate(checked, history.with(entry))
	}
}
