package health

import (
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
)

// State sums up a PSAP's health.
type State string

// The states, from the best to the worst.
const (
	Up State = "up"
	// Unchecked is a PSAP that keeps its place, though nothing shows that it works.
	Unchecked State = "unchecked"
	// NoMSD is a PSAP that eCalls try after the others that can take an MSD.
	NoMSD   State = "no-msd"
	Down    State = "down"
	Drained State = "drained"
)

// States lists every state.
var States = []State{Up, Unchecked, NoMSD, Down, Drained}

// MovesCalls reports whether the state costs the PSAP its place for some calls.
func (s State) MovesCalls() bool { return s != Up && s != Unchecked }

// Evidence names what shows that a PSAP is up.
type Evidence string

// The kinds of evidence, the strongest first.
const (
	ByCalls  Evidence = "calls"
	ByPings  Evidence = "pings"
	ByProbes Evidence = "probes"
)

// Status is a PSAP's health as operators see it.
type Status struct {
	State State     `json:"state"`
	Since time.Time `json:"since,omitzero"`
	Cause string    `json:"cause,omitempty"`
	// Evidence is set for the state [Up].
	Evidence Evidence `json:"evidence,omitempty"`
	Drain    *Drain   `json:"drain,omitempty"`
}

// Status gives the worst that is known of a PSAP.
func (t *Tracker) Status(psap string) Status {
	if status, demoted := t.demotion(psap); demoted {
		return status
	}
	for _, path := range []engine.MSDPath{engine.InBandMSD, engine.SignalledMSD} {
		if failure := t.probed(psap).MSD[path]; t.stands(psap, failure) {
			return Status{State: NoMSD, Since: failure.Since, Cause: failure.Cause}
		}
	}
	calls := t.calls.Get(psap).withoutProbes()
	switch {
	case calls.isUp():
		return Status{State: Up, Evidence: ByCalls}
	case t.pings.Get(psap).isUp():
		return Status{State: Up, Evidence: ByPings}
	case calls.Down:
		return Status{State: Unchecked, Cause: "on trial after failed " + calls.Cause}
	case t.probed(psap).Passes:
		return Status{State: Up, Evidence: ByProbes}
	}
	return Status{State: Unchecked}
}

// demotion tells why a PSAP is tried last, if it is. Every call runs it.
func (t *Tracker) demotion(psap string) (status Status, demoted bool) {
	if drain := t.drains.Get(psap); drain.inForce() {
		return Status{State: Drained, Since: drain.At, Cause: drain.Reason, Drain: drain}, true
	}
	if v := t.pings.Get(psap); v.Down {
		return Status{State: Down, Since: v.Since, Cause: v.Cause}, true
	}
	if v := t.calls.Get(psap).withoutProbes(); v.Down && time.Since(v.LastFailure) < t.config.RetryAfter {
		return Status{State: Down, Since: v.Since, Cause: v.Cause}, true
	}
	if p := t.pauses.Get(psap); p.inForce() {
		return Status{State: Down, Since: p.Since, Cause: "it asked for a pause with Retry-After"}, true
	}
	if failure := t.probed(psap).Call; failure.InARow >= t.config.DownAfter && t.stands(psap, failure) {
		return Status{State: Down, Since: failure.Since, Cause: failure.Cause}, true
	}
	return Status{}, false
}
