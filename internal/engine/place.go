package engine

import (
	"cmp"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"

	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// MSDFarFromCell is the anomaly of a vehicle that reports a position which its
// cell cannot reach.
const MSDFarFromCell setup.Anomaly = "msd-far-from-cell"

// maxCellReach is in metres. A GSM cell's timing advance ends at 35 km.
const maxCellReach = 50_000

// place finds the call's region. What the network says comes first, since a position
// is only the caller's word.
func (c *Compiled) place(d *Decision) {
	d.Region, d.RegionSource = c.placeByNetwork(d)
	if d.Region == "" {
		d.Region, d.RegionSource = c.placeByPosition(&d.Call)
	}
}

func (c *Compiled) placeByNetwork(d *Decision) (string, RegionSource) {
	call := &d.Call
	byRule, code := c.plan.PlaceByRules(call)
	call.RegionCode = cmp.Or(call.RegionCode, code)
	if call.Cell.IsZero() && !byRule.IsZero() {
		call.Cell, call.CellByRule, byRule = byRule, true, setup.Cell{}
	}

	if !call.Cell.IsZero() {
		row, found := c.plan.Locate(call.Cell)
		if found && isFarFrom(row, call.MSD) {
			call.Note(MSDFarFromCell)
		}
		if found && row.Region != "" {
			return row.Region, RegionByCell
		}
		d.Warnings = append(d.Warnings, UnknownCell)
	}
	if !byRule.IsZero() {
		if row, _ := c.plan.Locate(byRule); row.Region != "" {
			return row.Region, RegionByRule
		}
	}
	if call.RegionCode != "" {
		if region, ok := c.plan.RegionByCode(call.RegionCode); ok {
			return region, RegionByCode
		}
		d.Warnings = append(d.Warnings, UnknownCode)
	}
	return "", ""
}

// isMast reports whether a row has the position of one cell. That of a whole area
// or a range says little about a caller.
func isMast(row routing.CellRow) bool { return row.HasPosition && row.Cell.HasID && row.LastID == 0 }

func isFarFrom(row routing.CellRow, vehicle *msd.MSD) bool {
	if vehicle == nil || !isMast(row) {
		return false
	}
	lat, lon, known := vehicle.Position()
	return known && geo.Distance(orb.Point{row.Lon, row.Lat}, orb.Point{lon, lat}) > maxCellReach
}

func (c *Compiled) placeByPosition(call *setup.Call) (string, RegionSource) {
	if call.MSD != nil && call.MSD.PositionTrusted {
		if lat, lon, known := call.MSD.Position(); known {
			if region, ok := c.plan.RegionAt(lat, lon); ok {
				return region, RegionByMSD
			}
		}
	}
	// "Emergency calls are always routed by location" (RFC 6881 9.3).
	if location := call.Location; location != nil && (location.Routable || !c.plan.ObeysGeolocationRouting()) {
		if region, ok := c.plan.RegionAt(location.Lat, location.Lon); ok {
			return region, RegionByLocation
		}
	}
	return "", ""
}
