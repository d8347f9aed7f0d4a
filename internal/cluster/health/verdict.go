package health

import (
	"strings"
	"time"
)

// verdict is up or down by one kind of evidence, with hysteresis.
type verdict struct {
	Down  bool      `json:"down,omitempty"`
	Since time.Time `json:"since,omitzero"`
	// Streak counts the results in a row that speak against the verdict.
	Streak      int       `json:"streak,omitempty"`
	Cause       string    `json:"cause,omitempty"`
	LastFailure time.Time `json:"last_failure,omitzero"`
	// Confirmed is the time of a success within a day of the last one.
	Confirmed time.Time `json:"confirmed,omitzero"`
}

// confirmInterval keeps ordinary calls from each causing a write to the store.
const confirmInterval = 24 * time.Hour

// after gives the verdict after one more result. An empty failure is a success.
func (v verdict) after(failure string, downAfter, upAfter int) verdict {
	now := time.Now().UTC()
	failed, needed := failure != "", upAfter
	if failed {
		v.Cause, v.LastFailure, needed = failure, now, downAfter
	} else if now.Sub(v.Confirmed) > confirmInterval {
		v.Confirmed = now
	}
	if failed == v.Down {
		v.Streak = 0
		return v
	}
	v.Streak++
	if v.Streak >= needed {
		v.Down, v.Since, v.Streak = failed, now, 0
	}
	return v
}

// isUp reports whether a success speaks for the PSAP, and no verdict against it.
func (v verdict) isUp() bool { return !v.Down && !v.Confirmed.IsZero() }

// withoutProbes drops a verdict that an earlier release drew from a test address.
func (v verdict) withoutProbes() verdict {
	if strings.HasPrefix(v.Cause, "probe (") {
		return verdict{}
	}
	return v
}
