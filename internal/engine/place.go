package engine

import (
	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"

	"github.com/ecallctl/ecallctl/setup"
)

// MSDFarFromCell is the anomaly of a vehicle that reports a position which its
// cell cannot reach.
const MSDFarFromCell setup.Anomaly = "msd-far-from-cell"

// maxCellReach is in metres. A GSM cell's timing advance ends at 35 km.
const maxCellReach = 50_000

// place finds the call's region. The cell comes first: the network vouches for
// it, while a position is the caller's word.
func (c *Compiled) place(d *Decision) {
	call := &d.Call
	var lat, lon float64
	var hasPosition bool
	if call.MSD != nil {
		lat, lon, hasPosition = call.MSD.Position()
	}

	if !call.Cell.IsZero() {
		row, found := c.plan.Locate(call.Cell)
		// A row for a whole area has no single mast to measure from.
		if found && row.HasPosition && row.Cell.HasID && hasPosition &&
			geo.Distance(orb.Point{row.Lon, row.Lat}, orb.Point{lon, lat}) > maxCellReach {
			call.Note(MSDFarFromCell)
		}
		if found && row.Region != "" {
			d.Region, d.RegionSource = row.Region, RegionByCell
			return
		}
		d.Warnings = append(d.Warnings, UnknownCell)
	}
	if hasPosition && call.MSD.PositionTrusted {
		if region, ok := c.plan.RegionAt(lat, lon); ok {
			d.Region, d.RegionSource = region, RegionByMSD
			return
		}
	}
	if location := call.Location; location != nil && location.Routable {
		if region, ok := c.plan.RegionAt(location.Lat, location.Lon); ok {
			d.Region, d.RegionSource = region, RegionByLocation
		}
	}
}
