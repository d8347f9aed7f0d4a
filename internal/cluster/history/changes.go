package history

import (
	"context"
	"encoding/json"
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

// Action is a kind of change.
type Action string

// The kinds of change.
const (
	Publish  Action = "publish"
	Rollback Action = "rollback"
	Drain    Action = "drain"
	Restore  Action = "restore"
	Probe    Action = "probe"
	// Gateway is a command to a media gateway that was asked for over the API.
	Gateway Action = "gateway"
	// Folder is a plan from a node's watched folder.
	Folder Action = "folder"
	// Propose is a plan that is published, but waits for its time or for approval.
	Propose  Action = "propose"
	Approve  Action = "approve"
	Withdraw Action = "withdraw"
	// Lapse is a waiting plan that another has overtaken.
	Lapse Action = "lapse"
	// Switch is a node making a waiting plan live, or leaving one that does not count.
	Switch Action = "switch"
	// Reload is a node reading its tokens and certificates again.
	Reload Action = "reload"
	// Welfare changes nothing: it is a look at the list of callers who did not get through.
	Welfare Action = "welfare"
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

// Changes is the audit trail. Each entry also goes to the log at once, and into
// the node's own store, from which a Redis that has lost the trail gets it back.
type Changes struct {
	local, shared store.Store
	node          string
	log           *slog.Logger

	mu sync.Mutex
	// waiting holds, for each store, the entries that it has yet to get.
	waiting map[store.Store][]store.Entry

	// sharedCount is the length of the shared trail at the last look.
	sharedCount int
}

// NewChanges gives the trail. Shared is Redis, or else local again.
func NewChanges(local, shared store.Store, node string, log *slog.Logger) *Changes {
	return &Changes{
		local: local, shared: shared, node: node, log: log,
		waiting: map[store.Store][]store.Entry{local: nil, shared: nil},
		// The last run may have ended while Redis was away.
		sharedCount: math.MaxInt,
	}
}

// Add notes a change, with the time and this node.
func (c *Changes) Add(change Change) {
	change.At, change.Node = time.Now().UTC(), c.node
	c.log.Warn("audit", "action", change.Action, "subject", change.Subject, "by", change.By, "from", change.From,
		"comment", change.Comment, "refused", change.Refused)
	entry, err := store.JSONEntry(change.At, change)
	c.mu.Lock()
	defer c.mu.Unlock()
	for s, waiting := range c.waiting {
		if err == nil && len(waiting) < changesLimits.Count {
			c.waiting[s] = append(waiting, entry)
		}
	}
}

// Sync gives one of the two stores the entries that it lacks. Only one goroutine
// may sync each.
func (c *Changes) Sync(ctx context.Context, s store.Store) error {
	if s != c.local {
		if err := c.refill(ctx); err != nil {
			return err
		}
	}
	c.mu.Lock()
	batch := c.waiting[s]
	c.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	if _, err := s.Append(ctx, changesLog, changesLimits, batch...); err != nil {
		return err
	}
	if s != c.local {
		c.sharedCount = min(c.sharedCount+len(batch), changesLimits.Count)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting[s] = c.waiting[s][len(batch):]
	return nil
}

// refill adds this node's entries again if the shared trail has shrunk.
func (c *Changes) refill(ctx context.Context) error {
	count, err := c.shared.Count(ctx, changesLog)
	if err != nil {
		c.sharedCount = math.MaxInt // Redis may come back empty, and others fill it first.
		return err
	}
	if count < c.sharedCount {
		values, _ := c.local.Recent(ctx, changesLog, changesLimits.Count) // Its own Sync reports a failing disk.
		var entries []store.Entry
		for _, value := range values {
			var change Change
			if json.Unmarshal(value, &change) == nil {
				entries = append(entries, store.Entry{At: change.At, Value: value})
			}
		}
		if _, err := c.shared.Append(ctx, changesLog, changesLimits, entries...); err != nil {
			return err
		}
	}
	c.sharedCount = count
	return nil
}

// Recent gives the newest entries.
func (c *Changes) Recent(ctx context.Context, count int) ([]Change, error) {
	return store.RecentJSON[Change](ctx, c.shared, changesLog, count)
}
