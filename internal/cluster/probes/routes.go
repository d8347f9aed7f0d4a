package probes

import (
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// RouteID names one thing to prove: that a PSAP takes calls of a class and kind.
type RouteID struct {
	PSAP  string        `json:"psap"`
	Class ecflags.Class `json:"class"`
	Kind  probe.Kind    `json:"kind"`
}

// Name writes the route as "north-ecall/ecall-manual/inband".
func (r RouteID) Name() string { return r.PSAP + "/" + string(r.Class) + "/" + string(r.Kind) }

// Route is a route with a cell from which its PSAP can be reached.
type Route struct {
	RouteID
	// Cell is zero for a PSAP that serves everywhere.
	Cell setup.Cell
	// Address is the PSAP's test address.
	Address string
}

// RoutesOf lists every class and kind of every PSAP that has a test address.
func (c Config) RoutesOf(plan *routing.Plan) (routes []Route) {
	cells := map[string]setup.Cell{}
	for row := range plan.Cells() {
		if _, found := cells[row.Region]; found {
			continue
		}
		if cell, ok := signalledCell(plan, row); ok {
			cells[row.Region] = cell
		}
	}
	for _, psap := range plan.PSAPs() {
		if psap.TestURI == "" {
			continue
		}
		var cell setup.Cell
		if i := slices.IndexFunc(psap.Regions, func(region string) bool { return cells[region] != setup.Cell{} }); i >= 0 {
			cell = cells[psap.Regions[i]]
		}
		for _, class := range []ecflags.Class{ecflags.Automatic, ecflags.Manual, ecflags.Emergency} {
			for _, kind := range kindsOf(psap, class, c.For(psap.ID)) {
				routes = append(routes, Route{RouteID{psap.ID, class, kind}, cell, psap.TestURI})
			}
		}
	}
	return append(routes, c.mscRoutes()...)
}

func kindsOf(psap routing.PSAP, class ecflags.Class, settings Settings) (names []probe.Kind) {
	if !slices.Contains(psap.Classes, class) {
		return nil
	}
	for _, k := range kinds {
		wanted := len(settings.Kinds) == 0 || slices.Contains(settings.Kinds, k.name)
		if wanted && k.fits(psap, class, settings) {
			names = append(names, k.name)
		}
	}
	return names
}

// signalledCell gives a cell of a row with all its parts, as an INVITE needs them. It
// fails if another row takes that cell, as one may from a range or an area.
func signalledCell(plan *routing.Plan, row routing.CellRow) (setup.Cell, bool) {
	cell := row.Cell
	if !cell.HasArea {
		cell.Area, cell.HasArea = 1, true // An ECI or NCI matches in any.
	}
	if !cell.HasID {
		_, highest := cell.RAT.Limits()
		cell.ID, cell.HasID = highest-1, true // Few networks number so far.
	}
	placed, _ := plan.Locate(cell)
	return cell, placed.Region == row.Region
}
