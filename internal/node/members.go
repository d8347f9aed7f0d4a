package node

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
	"github.com/ecallctl/ecallctl/internal/node/api"
)

const (
	heartbeatInterval = 2 * time.Second
	silentAfter       = 5 * heartbeatInterval
	forgottenAfter    = time.Hour
)

// members tells the other nodes of this one, and hears of them.
type members struct {
	name    string
	started time.Time
	plan    func() rollout.State
	left    atomic.Bool
	table   *replica.Table[api.NodeStatus]
}

func newMembers(name string, plan func() rollout.State, metrics prometheus.Registerer) *members {
	m := &members{name: name, started: time.Now().UTC(), plan: plan, table: replica.NewTable[api.NodeStatus]("nodes", forgottenAfter)}
	metrics.MustRegister(
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "ecallctl_build_info", Help: "This node's version and name, as labels.",
			ConstLabels: prometheus.Labels{"version": version.String(), "node": name},
		}, func() float64 { return 1 }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "ecallctl_nodes_up", Help: "The nodes that this one hears from, itself among them.",
		}, func() float64 {
			return float64(len(slices.DeleteFunc(m.list(), func(n api.NodeStatus) bool { return n.State != api.NodeUp })))
		}),
	)
	return m
}

func (m *members) self() api.NodeStatus {
	self := api.NodeStatus{Name: m.name, State: api.NodeUp, Version: version.String(), Plan: m.plan(), Started: m.started, Seen: time.Now().UTC()}
	if m.left.Load() {
		self.State = api.NodeStopped
	}
	return self
}

func (m *members) leave() { m.left.Store(true) }

func (m *members) sync(ctx context.Context, shared store.Store) error {
	self := m.self()
	m.table.Update(m.name, func(last api.NodeStatus) (api.NodeStatus, bool) {
		return self, time.Since(last.Seen) >= heartbeatInterval || last.State != self.State || last.Plan.Revision != self.Plan.Revision
	})
	return m.table.Sync(ctx, shared)
}

func (m *members) list() []api.NodeStatus {
	nodes := []api.NodeStatus{m.self()}
	for _, node := range m.table.Values() {
		if node.State == api.NodeUp && time.Since(node.Seen) > silentAfter {
			node.State = api.NodeSilent
		}
		if node.Name != m.name {
			nodes = append(nodes, node)
		}
	}
	slices.SortFunc(nodes, func(a, b api.NodeStatus) int { return strings.Compare(a.Name, b.Name) })
	return nodes
}

// Cluster tells what this node knows of its stores and the other nodes.
func (s *Service) Cluster() api.Cluster {
	cluster := api.Cluster{
		Node: s.config.Node, Nodes: s.members.list(),
		ProbeInterval: s.config.Probes.Interval.Seconds(), PingInterval: s.config.Health.PingInterval.Seconds(),
	}
	for _, w := range s.stores() {
		cluster.Stores = append(cluster.Stores, w.status())
	}
	return cluster
}
