package engine

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// addressed fills a region's values into a route's URI, and reports whether it had all.
func (c *Compiled) addressed(route Route, region string) (_ Route, complete bool) {
	psap, _ := c.plan.PSAP(route.PSAP)
	route.URI, complete = c.plan.URIFor(psap, region)
	return route, complete
}

// defaultsFor gives the default routes of the calls from a region. A number that lacks
// a part may reach a stranger, so it is tried only if there is no other.
func (c *Compiled) defaultsFor(class ecflags.Class, region string) []Route {
	if !c.hasTemplates {
		return c.defaults[class]
	}
	var whole, lacking []Route
	for _, route := range c.defaults[class] {
		if route, complete := c.addressed(route, region); complete {
			whole = append(whole, route)
		} else {
			lacking = append(lacking, route)
		}
	}
	if whole == nil {
		return lacking
	}
	return slices.Clip(whole)
}

// handOver adds what the PSAPs are to learn about this one call: the number that it
// dialled, and the position of its cell.
func (c *Compiled) handOver(d *Decision) {
	if c.hasTemplates && slices.ContainsFunc(d.Routes, func(r Route) bool { return strings.Contains(r.URI, "{") }) {
		d.Routes = slices.Clone(d.Routes)
		for i, route := range d.Routes {
			d.Routes[i].URI = c.plan.Numbering().FillCalled(route.URI, &d.Call)
		}
	}
	if !c.wantsLocation || d.Call.Location != nil || d.Call.Cell.IsZero() {
		return
	}
	var asking []string
	for _, route := range d.Routes {
		if psap, _ := c.plan.PSAP(route.PSAP); psap.WantsLocation {
			asking = append(asking, psap.ID)
		}
	}
	// A partial identity may match one row of several, whose mast is not the caller's.
	if row, found := c.plan.Locate(d.Call.Cell); found && isMast(row) && d.Call.Cell.HasID && asking != nil {
		d.CellPosition = &CellPosition{Lat: row.Lat, Lon: row.Lon, PSAPs: asking}
	}
}

// Addresses finds the PSAPs that an address reaches, by any of their templates' numbers.
type Addresses struct {
	numbering routing.Numbering
	whole     map[sip.Address][]*routing.PSAP
	// aroundCalled holds the addresses with {called}, cut at the first one.
	aroundCalled map[calledFrame][]*routing.PSAP
}

type calledFrame struct{ before, after, host string }

// NewAddresses indexes a plan's live URIs by a key, which decides when two are the same.
func NewAddresses(plan *routing.Plan, key func(uri string) sip.Address) Addresses {
	const standIn = "7051938264" // Any digits do that no planner writes.
	a := Addresses{plan.Numbering(), map[sip.Address][]*routing.PSAP{}, map[calledFrame][]*routing.PSAP{}}
	filled := map[string][]string{} // Many rows may have one template.
	for _, psap := range plan.PSAPs() {
		if filled[psap.URI] == nil {
			filled[psap.URI] = plan.URIsOf(psap)
		}
		for _, uri := range filled[psap.URI] {
			// A called number may be international, and is then the same through any gateway.
			for _, called := range []string{standIn, "+" + standIn} {
				address := key(plan.Numbering().FillCalled(uri, &setup.Call{Called: called}))
				if before, after, hasCalled := strings.Cut(address.User, standIn); hasCalled {
					addOnce(a.aroundCalled, calledFrame{before, after, address.Host}, &psap)
				} else {
					addOnce(a.whole, address, &psap)
				}
			}
		}
	}
	return a
}

func addOnce[K comparable](index map[K][]*routing.PSAP, key K, psap *routing.PSAP) {
	if rows := index[key]; len(rows) == 0 || rows[len(rows)-1] != psap {
		index[key] = append(rows, psap)
	}
}

// Find gives the PSAPs at an address. In the place of {called} it takes any emergency number.
func (a Addresses) Find(address sip.Address) []*routing.PSAP {
	const longestUser = 64
	found, user := a.whole[address], address.User
	if len(a.aroundCalled) == 0 || len(user) > longestUser {
		return found
	}
	for start := range len(user) {
		for end := start + 1; end <= len(user); end++ {
			rows := a.aroundCalled[calledFrame{user[:start], user[end:], address.Host}]
			if rows != nil && a.numbering.IsEmergency(user[start:end]) {
				found = slices.Concat(found, rows)
			}
		}
	}
	return found
}
