package probes

import (
	"context"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/setup"
)

// AsNode answers a probe in front of an MSC, from the live plan and the recent calls of
// all nodes.
func AsNode(live *engine.Engine, calls *history.Calls) probe.Node {
	return func(ctx context.Context, imsi, number string) (probe.Listing, error) {
		numbering := live.Current().Plan().Numbering()
		listing := probe.Listing{
			Listed:     numbering.ProbeIdentity(setup.Caller{IMSI: imsi}) != "",
			TestNumber: numbering.TestNumber(),
			Live:       number != "" && numbering.IsEmergency(number),
		}
		if !listing.Listed {
			return listing, nil
		}
		found, err := calls.Search(ctx, history.Query{Class: ecflags.Test, Text: `"identity":"` + imsi + `"`, Limit: 1})
		if len(found) > 0 && found[0].Call.Probe != nil {
			listing.Latest = arrivalOf(found[0].Decision)
		}
		return listing, err
	}
}

func arrivalOf(d engine.Decision) probe.Arrival {
	arrival := probe.Arrival{DecisionID: d.ID, Class: d.Call.Probe.Class, Reason: d.Reason}
	var lastTried string
	if o := d.Outcome; o != nil {
		if len(o.Attempts) > 0 {
			lastTried = o.Attempts[len(o.Attempts)-1].PSAP
		}
		if o.Note != "" {
			arrival.Reason += "; " + o.Note
		}
	}
	for i, route := range d.Routes {
		if i == 0 || route.PSAP == lastTried {
			arrival.PSAP, arrival.Echo = route.PSAP, route.Echo
		}
	}
	return arrival
}
