package history

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

// Action is a kind of change.
type Action string

// The changes that the API offers.
const (
	Publish  Action = "publish"
	Rollback Action = "rollback"
	Drain    Action = "drain"
	Restore  Action = "restore"
	Probe    Action = "probe"
)

// Change is one entry of the audit trail.
type Change struct {
	At time.Time `json:"at"`
	// By is the name of the token, and From the address of the request.
	By     string `json:"by"`
	From   string `json:"from"`
	Node   string `json:"node"`
	Action Action `json:"action"`
	// Subject is the revision, PSAP or route.
	Subject string `json:"subject,omitempty"`
	Comment string `json:"comment,omitempty"`
	// Refused says why nothing changed.
	Refused string `json:"refused,omitempty"`
}

const changesLog = "changes"

var changesLimits = store.Limits{Count: 10_000, Age: 400 * 24 * time.Hour}

// Changes is the audit trail. Each entry also goes to the log at once, so none
// is lost with a store.
type Changes struct {
	store store.Store
	node  string
	log   *slog.Logger

	mu      sync.Mutex
	waiting []store.Entry
}

// NewChanges gives the trail in a store.
func NewChanges(s store.Store, node string, log *slog.Logger) *Changes {
	return &Changes{store: s, node: node, log: log}
}

// Add notes a change, with the time and this node.
func (c *Changes) Add(change Change) {
	change.At, change.Node = time.Now().UTC(), c.node
	c.log.Warn("audit", "action", change.Action, "subject", change.Subject, "by", change.By, "from", change.From,
		"comment", change.Comment, "refused", change.Refused)
	entry, err := store.JSONEntry(change.At, change)
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil && len(c.waiting) < changesLimits.Count {
		c.waiting = append(c.waiting, entry)
	}
}

// Flush stores the entries that wait; those that it cannot store wait on. Only
// one goroutine may flush.
func (c *Changes) Flush(ctx context.Context) error {
	c.mu.Lock()
	batch := c.waiting
	c.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	if _, err := c.store.Append(ctx, changesLog, changesLimits, batch...); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting = c.waiting[len(batch):]
	return nil
}

// Recent gives the newest entries.
func (c *Changes) Recent(ctx context.Context, count int) ([]Change, error) {
	return store.RecentJSON[Change](ctx, c.store, changesLog, count)
}
