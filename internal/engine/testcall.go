package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/routing"
)

// divertTest turns the routes of the class that a test call stands in for into
// routes to test addresses. It may leave none: a test never falls back to a
// live address.
func (c *Compiled) divertTest(d *Decision) {
	live := d.Routes
	if probe := d.Call.Probe; probe != nil && probe.PSAP != "" {
		psap, known := c.plan.PSAP(probe.PSAP)
		i := slices.IndexFunc(live, func(r Route) bool { return r.PSAP == probe.PSAP })
		switch {
		case i >= 0:
			live = live[i : i+1]
		case known && suits(psap, d.RoutedAs):
			live = []Route{usualRoute(psap, d.RoutedAs)}
		case known:
			d.Routes, d.Reason = nil, "test call for the pull-mode PSAP "+psap.ID+", which takes eCalls only"
			return
		default:
			d.Routes, d.Reason = nil, "test call for a PSAP that is not in the plan"
			return
		}
	}
	d.Routes, d.Reason = c.TestRoutes(live), "test call standing in for: "+d.Reason
	if len(d.Routes) == 0 {
		d.Reason += "; none of its PSAPs has a test address"
	}
	if probe := d.Call.Probe; probe != nil && ecctl.Treatment(probe.Echo).Valid() {
		for i := range d.Routes {
			d.Routes[i].Echo = ecctl.Treatment(probe.Echo)
		}
	}
}

// TestRoutes gives the routes whose PSAPs have a safe test address, at that address.
func (c *Compiled) TestRoutes(live []Route) []Route {
	var routes []Route
	for _, route := range live {
		if psap, _ := c.plan.PSAP(route.PSAP); psap.TestURI != "" && c.WhyLive(psap.ID) == "" {
			route.URI = psap.TestURI
			routes = append(routes, route)
		}
	}
	return routes
}

// WhyLive tells why a PSAP's test address would reach a call taker, or gives "".
func (c *Compiled) WhyLive(psap string) string { return c.liveTests[psap] }

func liveTests(plan *routing.Plan) map[string]string {
	live := NewAddresses(plan, lineOf)
	reasons := map[string]string{}
	for _, psap := range plan.PSAPs() {
		if psap.TestURI == "" {
			continue
		}
		target := lineOf(psap.TestURI)
		owners := live.Find(target)
		switch class, _ := ecflags.FromURN(psap.TestURI); {
		case len(owners) > 0:
			reasons[psap.ID] = "is the live address of " + owners[0].ID
		case class.IsEmergency():
			reasons[psap.ID] = "is an emergency service URN"
		case target.User != "" && plan.Numbering().IsEmergency(target.User):
			reasons[psap.ID] = fmt.Sprintf("dials the emergency number %s", target.User)
		}
	}
	return reasons
}

// lineOf gives the address of a URI, without the host of a global number, which
// is the same line through any gateway (RFC 3966 5.1.4).
func lineOf(uri string) sip.Address {
	line := sip.AddressOf(uri)
	if strings.HasPrefix(line.User, "+") {
		line.Host = ""
	}
	return line
}
