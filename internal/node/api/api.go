// Package api is the HTTP API, as openapi.yaml describes it, and its client.
package api

import (
	"context"
	_ "embed"
	"net/http"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/alarms"
	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway"
)

// Node is what the API needs of the running service as a whole.
type Node interface {
	// Ready reports whether the node takes calls and is not shutting down.
	Ready() bool
	// Busy reports whether calls need the machine.
	Busy() bool
	Cluster() Cluster
	// Share saves health and drains now, and gives them to the other nodes.
	Share(context.Context) error
	// ReloadSettings reads the tokens and certificates again.
	ReloadSettings() (Reloaded, error)
}

// Dependencies are the parts of the service that the API shows and changes.
type Dependencies struct {
	Node          Node
	Engine        *engine.Engine
	Recorder      engine.Recorder
	Plans         *rollout.Manager
	Health        *health.Tracker
	Probes        *probes.Scheduler
	Calls         *history.Calls
	Changes       *history.Changes
	Totals        *totals.Totals
	Callers       *callers.Callers
	Alarms        *alarms.Monitor
	Gateways      *gateway.Controller
	HealthChanges *history.HealthChanges
	// Tokens, Allow and Hosts are those of the configuration's http section.
	Tokens access.Tokens
	Allow  access.Networks
	Hosts  []string
	// LocalTokens may make changes, but do not close reading to others.
	LocalTokens access.Tokens
	Metrics     *prometheus.Registry
	// Console serves its page at / and its files under /console/, to anyone: they
	// hold no data.
	Console http.Handler
}

type server struct {
	Dependencies
	// checking lets one plan be read and checked at a time, which bounds memory.
	checking  chan struct{}
	refusals  throttle
	surveyor  coverage.Surveyor
	reporting sync.Mutex
}

// route is one operation of the API.
type route struct {
	pattern string
	// roles may use it. With none it is public.
	roles []access.Role
	// shed tells that it is refused while calls need the machine.
	shed   bool
	handle func(*exchange) error
}

func (s *server) routes() []route {
	var (
		read     = []access.Role{access.Read}
		planner  = []access.Role{access.Planner}
		operator = []access.Role{access.Operator}
		either   = []access.Role{access.Planner, access.Operator}
	)
	metrics := promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{})
	return []route{
		{pattern: "GET /healthz", handle: func(x *exchange) error { return x.send("text/plain", []byte("ok\n")) }},
		{pattern: "GET /readyz", handle: s.ready},
		{pattern: "GET /metrics", roles: read, handle: func(x *exchange) error { metrics.ServeHTTP(x.writer, x.Request); return nil }},
		{pattern: "GET /v1/openapi.yaml", handle: func(x *exchange) error { return x.send("application/yaml", openAPI) }},
		{pattern: "GET /v1/session", roles: read, handle: session},
		{pattern: "GET /v1/status", roles: read, handle: s.status},
		{pattern: "POST /v1/reload", roles: operator, handle: s.reload},
		{pattern: "GET /v1/changes", roles: read, shed: true, handle: s.changes},
		{pattern: "GET /v1/coverage", roles: read, shed: true, handle: s.coverage},
		{pattern: "GET /v1/report", roles: read, shed: true, handle: s.report},
		{pattern: "GET /v1/welfare", roles: operator, handle: s.welfare},

		{pattern: "POST /v1/decide", roles: read, handle: s.decide},
		{pattern: "POST /v1/explain", roles: read, shed: true, handle: s.explain},
		{pattern: "GET /v1/calls", roles: read, shed: true, handle: s.calls},
		{pattern: "GET /v1/calls/{id}", roles: read, shed: true, handle: s.call},

		{pattern: "GET /v1/psaps/{id}/drain", roles: read, handle: s.previewDrain},
		{pattern: "PUT /v1/psaps/{id}/drain", roles: operator, handle: s.drain},
		{pattern: "DELETE /v1/psaps/{id}/drain", roles: operator, handle: s.restore},

		{pattern: "GET /v1/probes", roles: read, shed: true, handle: s.probeHistory},
		{pattern: "POST /v1/probes", roles: operator, shed: true, handle: s.runProbe},
		{pattern: "GET /v1/probe-reasons", roles: read, handle: probeReasons},
		{pattern: "GET /v1/probes/{id}", roles: read, shed: true, handle: s.probe},
		{pattern: "GET /v1/probes/{id}/audio", roles: read, shed: true, handle: s.probeAudio},
		{pattern: "GET /v1/probe-identities/{id}", roles: read, shed: true, handle: s.probeIdentity},

		{pattern: "GET /v1/plan/history", roles: read, handle: s.planHistory},
		{pattern: "GET /v1/plan/archive", roles: read, shed: true, handle: s.planArchive},
		{pattern: "GET /v1/plan/files", roles: read, shed: true, handle: s.planFiles},
		{pattern: "GET /v1/plan/map", roles: read, shed: true, handle: s.planMap},
		{pattern: "GET /v1/plan/cells", roles: read, shed: true, handle: s.planCells},
		{pattern: "GET /v1/plan/diff", roles: read, shed: true, handle: s.comparePlans},
		{pattern: "POST /v1/plan/explain", roles: planner, shed: true, handle: s.explainDraft},
		{pattern: "POST /v1/plan/check", roles: planner, shed: true, handle: s.checkPlan},
		{pattern: "POST /v1/plan/publish", roles: planner, handle: s.publish},
		{pattern: "POST /v1/plan/rollback", roles: either, handle: s.rollback},
		{pattern: "POST /v1/plan/approve", roles: planner, handle: s.approve},
		{pattern: "POST /v1/plan/withdraw", roles: either, handle: s.withdraw},
	}
}

//go:embed openapi.yaml
var openAPI []byte

// New gives the API's handler.
func New(deps Dependencies) http.Handler {
	s := &server{Dependencies: deps, checking: make(chan struct{}, 1)}
	mux := http.NewServeMux()
	for _, route := range s.routes() {
		mux.Handle(route.pattern, s.serve(route))
	}
	mux.Handle("GET /{$}", deps.Console)
	mux.Handle("GET /console/", deps.Console)
	mux.Handle(anyPath, noRoute(mux))
	return s.guard(mux)
}

const anyPath = "/"

// noRoute refuses in JSON, where the mux by itself would do so in plain text.
func noRoute(mux *http.ServeMux) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var allowed []string
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
			if _, pattern := mux.Handler(&http.Request{Method: method, URL: r.URL}); pattern != anyPath {
				allowed = append(allowed, method)
			}
		}
		if len(allowed) == 0 {
			fail(w, failf(http.StatusNotFound, "there is nothing at %.100q: /v1/openapi.yaml lists the routes", r.URL.Path))
			return
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		fail(w, failf(http.StatusMethodNotAllowed, "%.100q takes %s", r.URL.Path, strings.Join(allowed, " or ")))
	}
}

func (s *server) serve(route route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		x := &exchange{Request: r, writer: w}
		err := s.authorize(x, route.roles)
		if err == nil && route.shed && s.Node.Busy() {
			w.Header().Set("Retry-After", "5")
			err = failf(http.StatusServiceUnavailable, "the node is busy with calls: try again later")
		}
		if err == nil {
			err = route.handle(x)
		}
		if err != nil {
			fail(w, err)
		}
	}
}
