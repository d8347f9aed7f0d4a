package audit

import (
	"context"
	"slices"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func (a *auditor) judge(ctx context.Context, e *emergency, call setup.Call) ECall {
	r := ECall{
		Radio: observation(e.radio), Trunk: observation(e.trunk), JoinedBy: e.joinedBy,
		Planned: a.engine.DecideAt(ctx, call, e.first().Time),
		Routing: NotOnTrunk,
	}
	routes := r.Planned.Routes
	if len(routes) > 0 {
		r.Echo.Planned = routes[0].Echo
	}
	if len(e.legs) == 0 {
		return r
	}

	last := e.last()
	r.Went, r.Routing = &last.Destination, UnknownTarget
	if psap := a.directory.find(last, routes); psap != nil {
		r.Went.PSAP, r.Routing = psap.ID, Misrouted
		// An eCall's last routes are ordinary PSAPs, which is just where a core
		// that ignores the flag sends it.
		switch at := routeTo(routes, psap); {
		case at == 0:
			r.Routing = AsPlanned
		case at > 0 && (slices.Contains(psap.Classes, r.Planned.RoutedAs) || a.triedFirst(e, routes)):
			r.Routing, r.Echo.Planned = LaterRoute, routes[at].Echo
		}
	}

	// What counts went out on the last leg, and came back on any that did not fail.
	r.Echo.Forward = last.forward
	for _, l := range e.legs {
		if l == last || l.Status < firstRedirect {
			for _, signal := range l.backward {
				note(&r.Echo.Backward, signal)
			}
		}
	}
	r.Echo.Missing = r.Echo.Planned == ecctl.Disable && (len(r.Echo.Forward) == 0 || last.progressed && len(r.Echo.Backward) == 0)
	r.OK = (r.Routing == AsPlanned || r.Routing == LaterRoute) && !r.Echo.Missing
	return r
}

func (a *auditor) triedFirst(e *emergency, routes []engine.Route) bool {
	return slices.ContainsFunc(e.legs, func(l *leg) bool { return routeTo(routes, a.directory.find(l, routes)) == 0 })
}

// routeTo gives the place of a PSAP, which may be nil, among the routes, or -1.
func routeTo(routes []engine.Route, psap *routing.PSAP) int {
	return slices.IndexFunc(routes, func(r engine.Route) bool { return psap != nil && r.PSAP == psap.ID })
}

func observation(call *capture.Call) *Observation {
	if call == nil {
		return nil
	}
	return &Observation{call.Position, call.Link}
}
