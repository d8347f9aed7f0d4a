package engine

import (
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/setup"
)

// markProbeIdentity makes a test call of any routed call from a probe's SIM. It comes
// after the policy, so that the call is decided just as a real one would be, and keeps
// the class with which the call arrived.
func (c *Compiled) markProbeIdentity(d *Decision) {
	identity := c.plan.Numbering().ProbeIdentity(d.Call.Caller)
	if identity == "" || d.RoutedAs == "" {
		return
	}
	var probe setup.Probe
	if d.Call.Probe != nil {
		probe = *d.Call.Probe
	} else if d.Call.Class.IsEmergency() {
		probe.Class = d.Call.Class
	}
	probe.Identity = identity
	d.Call.Probe, d.Call.Class = &probe, ecflags.Test
}
