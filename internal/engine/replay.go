package engine

import (
	"context"

	"github.com/ecallctl/ecallctl/setup"
)

// Replay decides a logged call again, at its own time and with all PSAPs up. A
// call that a position placed keeps its region if the log has masked the
// position. A SIP call is taken to have come on an emergency trunk.
func (c *Compiled) Replay(ctx context.Context, logged Decision) Decision {
	call := logged.Call
	c.drawShare(&call, logged.ID)
	d := New(c, Options{}).decide(ctx, c, call, logged.Timestamp, call.Source == setup.SourceSIP)
	masked := logged.RegionSource == RegionByLocation && call.Location == nil
	if logged.RegionSource == RegionByMSD && call.MSD != nil {
		_, _, known := call.MSD.Position()
		masked = !known
	}
	if masked && d.Region == "" && d.RoutedAs != "" {
		d.Region, d.RegionSource = logged.Region, logged.RegionSource
		d.take(c.Answer(ctx, c.input(&d)))
		c.addressRoutes(&d)
	}
	return d
}
