package engine

import (
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
)

// IsRealCall reports whether the decision routes an emergency call, and is neither
// a test nor a later step of a call that has been recorded.
func (d *Decision) IsRealCall() bool {
	return d.RoutedAs != "" && d.Call.Class != ecflags.Test && (d.Outcome == nil || d.Outcome.Continues == "")
}

// Fate is what became of a call, from the caller's side.
type Fate string

// The fates.
const (
	// FateUnseen is that of a call that we handed on, as with a redirection.
	FateUnseen    Fate = "unseen"
	FateAnswered  Fate = "answered"
	FateFailed    Fate = "failed"
	FateAbandoned Fate = "abandoned"
)

// Ending sums up a decision's outcome.
type Ending struct {
	Fate Fate
	// PSAP answered the call.
	PSAP string
	// Offers counts the attempts.
	Offers int
	// Waited runs from the decision to the answer, the failure or the caller's giving up.
	Waited time.Duration
}

// Ending sums up the outcome.
func (d *Decision) Ending() Ending {
	const (
		firstSuccess, firstRedirection, firstFailure = 200, 300, 400
		requestTerminated                            = 487
	)
	e := Ending{Fate: FateUnseen}
	if d.Outcome == nil {
		return e
	}
	for _, attempt := range d.Outcome.Attempts {
		e.Offers++
		e.Waited += time.Duration(attempt.Millis) * time.Millisecond
		if attempt.Result == Answered {
			e.PSAP = attempt.PSAP
		}
	}
	// Attempts overlap when a silent PSAP answers late.
	e.Waited = max(0, min(e.Waited, time.Since(d.Timestamp)))
	switch status := d.Outcome.Status; {
	case status == requestTerminated:
		e.Fate = FateAbandoned
	case status >= firstFailure:
		e.Fate = FateFailed
	case status >= firstSuccess && status < firstRedirection && e.PSAP != "":
		e.Fate = FateAnswered
	}
	return e
}
