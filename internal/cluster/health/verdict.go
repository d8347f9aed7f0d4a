package health

import "time"

// verdict is up or down by one kind of evidence, with hysteresis.
type verdict struct {
	Down  bool      `json:"down,omitempty"`
	Since time.Time `json:"since,omitzero"`
	// Streak counts the results in a row that speak against the verdict.
	Streak      int       `json:"streak,omitempty"`
	Cause       string    `json:"cause,omitempty"`
	LastFailure time.Time `json:"last_failure,omitzero"`
}

// after gives the verdict after one more result. A success of a PSAP that is
// well leaves it as it is, so that ordinary calls cause no write.
func (v verdict) after(failure string, downAfter, upAfter int) verdict {
	failed, needed := failure != "", upAfter
	if failed {
		v.Cause, v.LastFailure, needed = failure, time.Now().UTC(), downAfter
	}
	if failed == v.Down {
		v.Streak = 0
		return v
	}
	if v.Streak++; v.Streak >= needed {
		v.Down, v.Since, v.Streak = failed, time.Now().UTC(), 0
	}
	return v
}

// State sums up a PSAP's health.
type State string

// The states, from the best to the worst.
const (
	Up State = "up"
	// NoMSD is a PSAP that is tried last for eCalls only.
	NoMSD   State = "no-msd"
	Down    State = "down"
	Drained State = "drained"
)

// States lists every state.
var States = []State{Up, NoMSD, Down, Drained}

// Status is a PSAP's health as operators see it.
type Status struct {
	State State     `json:"state"`
	Since time.Time `json:"since,omitzero"`
	Cause string    `json:"cause,omitempty"`
	Drain *Drain    `json:"drain,omitempty"`
}

// Status gives the worst that is known of a PSAP.
func (t *Tracker) Status(psap string) Status {
	if drain := t.drains.Get(psap); drain != nil {
		return Status{State: Drained, Since: drain.At, Cause: drain.Reason, Drain: drain}
	}
	if v := t.pings.Get(psap); v.Down {
		return Status{State: Down, Since: v.Since, Cause: v.Cause}
	}
	if v := t.calls.Get(psap); t.failingCalls(v) {
		return Status{State: Down, Since: v.Since, Cause: v.Cause}
	}
	if v := t.msds.Get(psap); v.Down {
		return Status{State: NoMSD, Since: v.Since, Cause: v.Cause}
	}
	return Status{State: Up}
}
