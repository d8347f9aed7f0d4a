package gateway

import "github.com/ecallctl/ecallctl/internal/engine"

// MSCCalls takes the calls of an MNCC relay.
type MSCCalls struct {
	controller *Controller
	relay      string
}

// ThroughRelay is for an MSC whose MGCP passes the named relay, or none if "".
func (c *Controller) ThroughRelay(name string) MSCCalls { return MSCCalls{c, name} }

// Routed applies a route's treatment. The call's id is the same in MGCP.
func (m MSCCalls) Routed(d engine.Decision, route engine.Route) {
	if m.relay == "" && wantsOff(route.Echo) {
		m.controller.record(noted(d, "no gateway was commanded: there is no MGCP relay"))
		return
	}
	_, _ = m.controller.apply(d, route.Echo, Target{Name: m.relay, CallID: d.Call.CallID}) // The record tells of a failure.
}

// Ended keeps the treatment from the next call with this id.
func (m MSCCalls) Ended(callID string) {
	if relay := m.controller.relays[m.relay]; relay != nil {
		relay.Forget(callID)
	}
}
