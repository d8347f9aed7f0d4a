package health

import (
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
)

// Probed is what the last probes say of a PSAP's test address. It has failures
// only if the operator lets probes steer that PSAP's real calls.
type Probed struct {
	// Passes tells that a probe passed, and that none fails.
	Passes bool
	// Call is a failure to connect or to talk.
	Call ProbeFailure
	// MSD holds the failures to deliver an MSD. One is enough to count, since it
	// only changes the order among PSAPs that can all take an MSD.
	MSD map[engine.MSDPath]ProbeFailure
}

// ProbeFailure is a run of failed probes. The zero value is none.
type ProbeFailure struct {
	Cause       string
	InARow      int
	Since, Last time.Time
}

// SetProbed replaces all that is known from probes. The tracker keeps the map.
func (t *Tracker) SetProbed(byPSAP map[string]Probed) { t.probes.Store(&byPSAP) }

func (t *Tracker) probed(psap string) Probed {
	if all := t.probes.Load(); all != nil {
		return (*all)[psap]
	}
	return Probed{}
}

// stands reports whether there is a failure that no operator has cleared since.
func (t *Tracker) stands(psap string, failure ProbeFailure) bool {
	return failure.InARow > 0 && failure.Last.After(t.restores.Get(psap))
}

// LosesMSD implements [engine.Health].
func (t *Tracker) LosesMSD(psap string, path engine.MSDPath) bool {
	return t.stands(psap, t.probed(psap).MSD[path])
}
