package engine

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/routing"
)

// Health tells from memory which PSAPs should lose their place.
type Health interface {
	// Demoted reports whether the PSAP is down or drained for calls of a class.
	Demoted(psap string, class ecflags.Class) bool
	// LosesMSD reports whether the PSAP takes calls, but not the MSDs on a path.
	LosesMSD(psap string, path MSDPath) bool
}

// MSDPath is the way by which an MSD reaches a PSAP.
type MSDPath int

// The paths.
const (
	NoMSDPath MSDPath = iota
	InBandMSD
	// SignalledMSD comes in the INVITE (RFC 8147).
	SignalledMSD
)

// MSDPath tells how a PSAP would get the MSD of an eCall, given whether that has
// one in its signalling. A vehicle whose MSD is not acknowledged uses its modem.
func (c *Compiled) MSDPath(id string, hasMSD bool) MSDPath {
	switch psap, known := c.plan.PSAP(id); {
	case hasMSD && psap.NGECall:
		return SignalledMSD
	case known && psap.Modem != routing.ModemNone:
		return InBandMSD
	}
	return NoMSDPath
}

// Reorder gives the routes in the order that health asks for, and a clause for the
// decision's reason if that is any concern. It changes no element of planned, and
// drops none, because the health checks may be wrong.
func (c *Compiled) Reorder(planned []Route, class ecflags.Class, hasMSD bool, health Health) (routes []Route, why string) {
	routes, down := moveLast(planned, func(r Route) bool { return health.Demoted(r.PSAP, class) })
	if len(down) > 0 {
		why = "; down or drained, so tried last: " + strings.Join(down, ", ")
	}
	if !class.IsECall() {
		return routes, why
	}
	// A PSAP that may lose the MSD is still better than one that cannot take it, or
	// that is down. So it gives way only to those directly behind it that can.
	inService := routes[:len(routes)-len(down)]
	end := slices.IndexFunc(inService, func(r Route) bool { return c.MSDPath(r.PSAP, hasMSD) == NoMSDPath })
	if end < 0 {
		end = len(inService)
	}
	front, losing := moveLast(routes[:end], func(r Route) bool { return health.LosesMSD(r.PSAP, c.MSDPath(r.PSAP, hasMSD)) })
	if len(losing) == 0 || len(losing) == end {
		return routes, why
	}
	return append(front, routes[end:]...), why + "; failed its MSD probe, so tried later: " + strings.Join(losing, ", ")
}

// moveLast gives the routes with those that match at the end, and their PSAPs. It
// makes a copy only if one matches.
func moveLast(routes []Route, matches func(Route) bool) (_ []Route, moved []string) {
	if !slices.ContainsFunc(routes, matches) {
		return routes, nil
	}
	var first, last []Route
	for _, route := range routes {
		if matches(route) {
			last, moved = append(last, route), append(moved, route.PSAP)
		} else {
			first = append(first, route)
		}
	}
	return append(first, last...), moved
}

// heed applies the PSAPs' health to a decision.
func (c *Compiled) heed(d *Decision, health Health) {
	var why string
	d.Routes, why = c.Reorder(d.Routes, d.RoutedAs, carriesMSD(&d.Call), health)
	d.Reason += why
}
