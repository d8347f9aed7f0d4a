package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
)

// maxRoutes is more than any caller waits for. It bounds the memo and a redirect.
const maxRoutes = 32

// Answer is a policy's result once the safety rules have been applied. It has
// at least one route, at the PSAP's live address, in which only {called} is still to be
// filled in. It is shared: do not change it.
type Answer struct {
	Routes   []Route
	Reason   string
	Fallback bool
	Faults   []Fault
	// Ignored names the keys of the decision that mean nothing.
	Ignored []string
}

// Fault is something that the policy got wrong, and that was put right.
type Fault struct {
	Warning Warning `json:"warning"`
	// PSAP is as the policy named it.
	PSAP    string `json:"psap,omitempty"`
	Message string `json:"message"`
	// Place is known if the evaluation itself failed.
	Place policy.Place `json:"place,omitzero"`
}

// secure makes a safe answer out of whatever the policy gave.
func (c *Compiled) secure(class ecflags.Class, region string, result policy.Result, err error) *Answer {
	if problem, failed := errors.AsType[policy.Problem](err); failed {
		fault := Fault{Warning: PolicyFailed, Message: problem.Message, Place: problem.Place}
		if errors.Is(err, policy.ErrOverrun) {
			fault.Warning = PolicyOverran
		}
		return c.fallback(class, region, fault)
	}

	answer := &Answer{Reason: cmp.Or(result.Reason, "chosen by the policy"), Ignored: result.Ignored}
	for _, chosen := range result.Routes {
		if slices.ContainsFunc(answer.Routes, func(r Route) bool { return r.PSAP == chosen.PSAP }) {
			continue
		}
		route, fault := c.secureRoute(class, chosen)
		route, complete := c.addressed(route, region)
		if !complete {
			message := fmt.Sprintf("the region table lacks a value that fits into the URI of %s, so it is not offered the call", route.PSAP)
			route, fault = Route{}, Fault{Warning: NoNumber, PSAP: route.PSAP, Message: message}
		}
		if fault.Warning != "" && len(answer.Faults) < maxRoutes {
			answer.Faults = append(answer.Faults, fault)
		}
		if route.PSAP != "" && len(answer.Routes) < maxRoutes {
			answer.Routes = append(answer.Routes, route)
		}
	}
	if len(answer.Routes) == 0 {
		none := Fault{Warning: NoUsableRoute, Message: "the policy gives no route"}
		if len(result.Routes) > 0 {
			none.Message += " that is safe to use"
		}
		return c.fallback(class, region, append(answer.Faults, none)...)
	}
	answer.Routes = slices.Clip(answer.Routes)
	return answer
}

// secureRoute gives the zero Route for one that must be dropped.
func (c *Compiled) secureRoute(class ecflags.Class, chosen policy.Route) (Route, Fault) {
	fault := func(warning Warning, format string, args ...any) Fault {
		return Fault{Warning: warning, PSAP: chosen.PSAP, Message: fmt.Sprintf(format, args...)}
	}
	psap, known := c.plan.PSAP(chosen.PSAP)
	switch {
	case chosen.PSAP == "":
		return Route{}, fault(UnknownPSAP, `the policy gives a route with no "psap"`)
	case !known:
		return Route{}, fault(UnknownPSAP, "the policy gives the unknown PSAP %q", chosen.PSAP)
	case !suits(psap, class):
		return Route{}, fault(PullForVoice, "an ordinary caller is offered to the pull-mode PSAP %s, and would hear its modem", psap.ID)
	case chosen.Echo == "":
		return usualRoute(psap, class), Fault{}
	case !chosen.Echo.Valid():
		return usualRoute(psap, class), fault(BadTreatment, "the policy gives the unknown echo_canceller %q", chosen.Echo)
	}
	return Route{PSAP: psap.ID, URI: psap.URI, Echo: chosen.Echo}, Fault{}
}

// suits is false for a person and a PSAP that answers with modem tones.
func suits(psap routing.PSAP, class ecflags.Class) bool {
	return class.IsECall() || psap.Modem != routing.ModemPull
}

// usualRoute treats the echo canceller as the shipped policy does.
func usualRoute(psap routing.PSAP, class ecflags.Class) Route {
	route := Route{PSAP: psap.ID, URI: psap.URI, Echo: ecctl.Keep}
	if class.IsECall() {
		route.Echo = psap.Echo
	}
	return route
}

// fallback gives the default routes. The last fault is the reason.
func (c *Compiled) fallback(class ecflags.Class, region string, faults ...Fault) *Answer {
	reason := "fallback to the national PSAPs: " + faults[len(faults)-1].Message
	return &Answer{Routes: c.defaultsFor(class, region), Reason: reason, Fallback: true, Faults: faults}
}

// defaultRoutes offers each class to its "*" PSAPs, and an eCall to the ordinary
// ones last. No list is empty, because a plan needs a "*" PSAP for emergencies
// of every kind.
func defaultRoutes(plan *routing.Plan) map[ecflags.Class][]Route {
	national := slices.DeleteFunc(slices.Clone(plan.PSAPs()), func(p routing.PSAP) bool {
		return !slices.Contains(p.Regions, routing.Everywhere)
	})
	slices.SortStableFunc(national, func(a, b routing.PSAP) int { return cmp.Compare(a.Priority, b.Priority) })

	defaults := map[ecflags.Class][]Route{}
	for _, class := range policy.Classes() {
		var suitable, unsuitable []Route
		for _, served := range []ecflags.Class{class, ecflags.Emergency} {
			for _, psap := range national {
				switch route := usualRoute(psap, class); {
				case !slices.Contains(psap.Classes, served) || slices.Contains(suitable, route):
				case served == ecflags.Emergency && psap.Services != nil:
				case suits(psap, class):
					suitable = append(suitable, route)
				case !slices.Contains(unsuitable, route):
					unsuitable = append(unsuitable, route)
				}
			}
		}
		if len(suitable) == 0 {
			suitable = unsuitable // The first rule outranks the others: tones are better than no answer.
		}
		defaults[class] = slices.Clip(suitable[:min(len(suitable), maxRoutes)])
	}
	return defaults
}
