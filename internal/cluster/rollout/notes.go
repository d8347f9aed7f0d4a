package rollout

import (
	"context"
	"encoding/json"
	"time"
)

// These keys are in the node's own store only.
const (
	folderKey = "plan:folder"
	notesKey  = "plan:notes"
)

// notes are what a node must remember across a restart besides the history.
type notes struct {
	// Folder is the folder's revision when it was last in step with the live plan, or
	// first seen. Only a change from it is news, so that a restart does not undo a
	// plan that was published since.
	Folder string `json:"-"`
	// StaleFolder is what the folder has become since, if that was refused for not
	// starting from the live plan. It stays refused even if Folder goes live again.
	StaleFolder string `json:"stale_folder,omitempty"`
	// SharedUpTo is the time of the newest entry that was seen in the shared store.
	SharedUpTo time.Time `json:"shared_up_to,omitzero"`
}

// readNotes takes a store that is away for one with nothing in it. The service reports it.
func (m *Manager) readNotes(ctx context.Context) {
	encoded, found, _ := m.options.Local.Get(ctx, notesKey)
	if !found || json.Unmarshal(encoded, &m.notes) != nil {
		own, _ := readHistory(ctx, m.options.Local)
		m.notes.SharedUpTo = own.head().At
	}
	folder, _, _ := m.options.Local.Get(ctx, folderKey)
	m.notes.Folder = string(folder)
	m.upgraded = !found && len(folder) > 0
	if found {
		m.savedNotes = m.notes
	}
}

func (m *Manager) saveNotes(ctx context.Context, noted notes) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	if noted == m.savedNotes {
		return nil
	}
	encoded, err := json.Marshal(noted)
	if err != nil {
		return err
	}
	if err := m.options.Local.Put(ctx, notesKey, encoded, 0); err != nil {
		return err
	}
	if err := m.options.Local.Put(ctx, folderKey, []byte(noted.Folder), 0); err != nil {
		return err
	}
	m.savedNotes = noted
	return nil
}
