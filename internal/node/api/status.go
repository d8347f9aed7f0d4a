package api

import (
	"net/http"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/alarms"
	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/members"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/routing"
)

// Status is the state of everything, from the memory of one node.
type Status struct {
	Cluster
	Time   time.Time            `json:"time"`
	Plan   rollout.State        `json:"plan"`
	PSAPs  []PSAP               `json:"psaps"`
	Probes []probes.RouteStatus `json:"probes"`
	// MSDGaps lists the eCalls that reach no PSAP that can take an MSD.
	MSDGaps []coverage.Gap `json:"msd_gaps"`
	// Alarms are those about the calls of the whole cluster.
	Alarms []alarms.Alarm `json:"alarms"`
	// Attention says in sentences what an operator should look at.
	Attention []string `json:"attention"`
}

// Cluster is what a node knows of itself, its stores and the other nodes.
type Cluster struct {
	// Node names the one that answers.
	Node   string                `json:"node"`
	Nodes  []members.NodeStatus  `json:"nodes"`
	Stores []members.StoreStatus `json:"stores"`
	// The intervals are 0 where nothing is scheduled.
	ProbeInterval float64 `json:"probe_interval_s"`
	PingInterval  float64 `json:"ping_interval_s"`
}

// PSAP is a PSAP of the live plan with its health.
type PSAP struct {
	routing.PSAP
	Health health.Status `json:"health"`
}

func (s *server) status(x *exchange) error {
	status := Status{Cluster: s.Node.Cluster(), Time: time.Now().UTC(), Plan: s.Plans.State(), Probes: s.Probes.RouteStatuses()}
	for _, psap := range s.Engine.Current().Plan().PSAPs() {
		status.PSAPs = append(status.PSAPs, PSAP{psap, s.Health.Status(psap.ID)})
	}
	status.MSDGaps, status.Alarms = s.msdGaps(x, s.Health), s.Alarms.Alarms()
	status.Attention = status.attention()
	for _, id := range s.Probes.Strays(s.Engine.Current().Plan()) {
		status.Attention = append(status.Attention, "probes.psaps has settings for "+id+", which is no PSAP of the live plan")
	}
	return reply(x, status)
}

func (s *server) msdGaps(x *exchange, health engine.Health) []coverage.Gap {
	return coverage.Gaps(x.Context(), s.Engine.Current(), health, time.Now())
}

// ready does not ask the stores, since calls are routed without them.
func (s *server) ready(x *exchange) error {
	if !s.Node.Ready() {
		return failf(http.StatusServiceUnavailable, "the node is shutting down")
	}
	return x.send("text/plain", []byte("ready\n"))
}

// Changes lists the audit trail, the newest first.
type Changes struct {
	Changes []history.Change `json:"changes"`
}

func (s *server) changes(x *exchange) error {
	limit, err := x.limit()
	if err != nil {
		return err
	}
	psap, depth := x.URL.Query().Get("psap"), limit
	if psap != "" {
		depth = searchedChanges
	}
	changes, err := s.Changes.Recent(x.Context(), depth)
	if err != nil {
		return err
	}
	if x.URL.Query().Get("health") == "true" {
		ofHealth, err := s.HealthChanges.Recent(x.Context())
		if err != nil {
			return err
		}
		changes = append(changes, ofHealth...)
	}
	return reply(x, Changes{history.Newest(changes, psap, limit)})
}

// searchedChanges is how far back the trail is searched for one PSAP's changes.
const searchedChanges = 2000

// audit notes a change, or with an error the attempt at one.
func (s *server) audit(x *exchange, action history.Action, subject, comment string, err error) {
	change := history.Change{By: x.token.Name, From: x.RemoteAddr, Action: action, Subject: subject, Comment: comment}
	if err != nil {
		change.Refused = refusal(err).Message
	}
	s.Changes.Add(change)
}
