package rollout

import (
	"fmt"
	"strings"

	"github.com/ecallctl/ecallctl/internal/cluster/history"
)

// The API audits what people ask for. These are the changes that a node makes by itself.

func (m *Manager) auditFolder(revision, comment string, refusal error) {
	change := history.Change{By: m.options.Node, From: m.options.Folder, Action: history.Folder, Subject: revision, Comment: comment}
	if refusal != nil {
		firstLine, _, _ := strings.Cut(refusal.Error(), "\n")
		change.Refused = fmt.Sprintf("%.500s", firstLine)
	}
	m.options.Audit(change)
}

func (m *Manager) auditSwitch(revision, comment string) {
	m.options.Audit(history.Change{By: m.options.Node, Action: history.Switch, Subject: revision, Comment: comment})
}

func (m *Manager) auditLapse(pending Proposal, by Entry) {
	comment := "revision " + by.Revision + " went live first"
	m.options.Audit(history.Change{By: by.By, Action: history.Lapse, Subject: pending.Revision, Comment: comment})
}
