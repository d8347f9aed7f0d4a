// Package members tells the other nodes of this one, and hears of them.
package members

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/version"
	"github.com/ecallctl/ecallctl/internal/cluster/replica"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

const (
	heartbeatInterval = 2 * time.Second
	silentAfter       = 5 * heartbeatInterval
	forgottenAfter    = time.Hour
)

// State tells whether a node runs.
type State string

// The states of a node.
const (
	Up State = "up"
	// Silent is a node that has died, or that Redis no longer links to this one.
	Silent  State = "silent"
	Stopped State = "stopped"
)

// NodeStatus is what a node last said of itself.
type NodeStatus struct {
	Name    string        `json:"name"`
	State   State         `json:"state"`
	Version string        `json:"version"`
	Plan    rollout.State `json:"plan"`
	Started time.Time     `json:"started"`
	Seen    time.Time     `json:"seen"`
}

// StoreStatus tells whether one of a node's stores works.
type StoreStatus struct {
	// Name is "local" or "redis".
	Name  string `json:"name"`
	OK    bool   `json:"ok"`
	Error string `json:"error,omitempty"`
}

// Roster is one node's list of all nodes.
type Roster struct {
	name    string
	started time.Time
	plan    func() rollout.State
	left    atomic.Bool
	table   *replica.Table[NodeStatus]
}

// NewRoster gives the roster of the node with that name.
func NewRoster(name string, plan func() rollout.State, metrics prometheus.Registerer) *Roster {
	r := &Roster{name: name, started: time.Now().UTC(), plan: plan, table: replica.NewTable[NodeStatus]("nodes", forgottenAfter)}
	metrics.MustRegister(
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "ecallctl_build_info", Help: "This node's version and name, as labels.",
			ConstLabels: prometheus.Labels{"version": version.String(), "node": name},
		}, func() float64 { return 1 }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "ecallctl_nodes_up", Help: "The nodes that this one hears from, itself among them.",
		}, func() float64 {
			return float64(len(slices.DeleteFunc(r.List(), func(n NodeStatus) bool { return n.State != Up })))
		}),
	)
	return r
}

func (r *Roster) self() NodeStatus {
	self := NodeStatus{Name: r.name, State: Up, Version: version.String(), Plan: r.plan(), Started: r.started, Seen: time.Now().UTC()}
	if r.left.Load() {
		self.State = Stopped
	}
	return self
}

// Leave has the next Sync tell the others that this node has stopped.
func (r *Roster) Leave() { r.left.Store(true) }

// Sync gives the store this node's heartbeat, and takes the others'.
func (r *Roster) Sync(ctx context.Context, shared store.Store) error {
	self := r.self()
	r.table.Update(r.name, func(last NodeStatus) (NodeStatus, bool) {
		return self, time.Since(last.Seen) >= heartbeatInterval || last.State != self.State || last.Plan.Revision != self.Plan.Revision
	})
	return r.table.Sync(ctx, shared)
}

// List gives all nodes by name, this one among them.
func (r *Roster) List() []NodeStatus {
	nodes := []NodeStatus{r.self()}
	for _, node := range r.table.Values() {
		if node.State == Up && time.Since(node.Seen) > silentAfter {
			node.State = Silent
		}
		if node.Name != r.name {
			nodes = append(nodes, node)
		}
	}
	slices.SortFunc(nodes, func(a, b NodeStatus) int { return strings.Compare(a.Name, b.Name) })
	return nodes
}
