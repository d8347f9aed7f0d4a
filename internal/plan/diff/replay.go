package diff

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// Replay tells how the new plan would have routed logged calls.
type Replay struct {
	Calls   int `json:"calls"`
	Changed int `json:"changed"`
	// Skipped counts the lines that are no decision, and FirstSkipped tells of one.
	Skipped      int      `json:"skipped"`
	FirstSkipped string   `json:"first_skipped,omitempty"`
	Changes      []Change `json:"changes"`

	byKey map[string]int // into Changes
}

// ReplayLog adds a decision log to the report. Each call is decided again by
// both plans, so that a PSAP that was down at the time is no difference.
func (r *Report) ReplayLog(ctx context.Context, before, after *engine.Compiled, name string, log io.Reader) error {
	if r.Replay == nil {
		r.Replay = &Replay{Changes: []Change{}, byKey: map[string]int{}}
	}
	replay := r.Replay
	var calls int
	var firstBad error
	for logged, err := range decisionlog.Read(log) {
		switch _, skippable := errors.AsType[*decisionlog.LineError](err); {
		case ctx.Err() != nil:
			return ctx.Err()
		case skippable:
			replay.Skipped++
			if firstBad == nil {
				firstBad = fmt.Errorf("%s: %w", name, err)
			}
		case err != nil:
			return fmt.Errorf("%s: %w", name, err)
		case logged.Outcome == nil || logged.Outcome.Continues == "":
			calls++
			logged.Call = asDialled(logged.Call, before.Plan())
			replay.add(logged, before.Replay(ctx, logged), after.Replay(ctx, logged))
		}
	}
	if firstBad != nil && calls == 0 {
		return fmt.Errorf(`%w; give a decision log, or the output of "decide --json"`, firstBad)
	}
	if firstBad != nil && replay.FirstSkipped == "" {
		replay.FirstSkipped = firstBad.Error()
	}
	replay.Calls += calls
	replay.finish()
	r.Changed = r.Changed || replay.Changed > 0
	return nil
}

// asDialled takes from a call what only the old numbering gave it, so that the new one
// has its say. What came from user-to-user information, which is not logged, stays.
func asDialled(call setup.Call, old *routing.Plan) setup.Call {
	cell, code := old.PlaceByRules(&call)
	if call.CellByRule && call.Cell == cell {
		call.Cell, call.CellByRule = setup.Cell{}, false
	}
	if call.RegionCode == code {
		call.RegionCode = ""
	}
	if call.Category != nil || call.Probe != nil || call.Tapped {
		return call
	}
	dialled := call
	dialled.Class, dialled.Services = ecflags.NonEmergency, nil
	if call.ServiceURN != "" {
		var service ecflags.Service
		if dialled.Class, service = ecflags.FromURN(call.ServiceURN); service != "" {
			dialled.Services = []ecflags.Service{service}
		}
	}
	again := dialled
	old.Numbering().Classify(&again)
	if again.Class != call.Class || !slices.Equal(again.Services, call.Services) {
		return call
	}
	return dialled
}

func (r *Replay) add(logged, was, is engine.Decision) {
	change := Change{
		OldRegion: was.Region, NewRegion: is.Region, Class: was.Call.Class,
		OldRoutes: was.Routes, NewRoutes: is.Routes, Fallback: is.Fallback && !was.Fallback,
	}
	if !change.differs() {
		return
	}
	r.Changed++
	i, seen := r.byKey[change.key()]
	if !seen {
		i, r.byKey[change.key()] = len(r.Changes), len(r.Changes)
		r.Changes = append(r.Changes, change)
	}
	known := &r.Changes[i]
	known.Calls++
	if cell := logged.Call.Cell.String(); cell != "" && len(known.Examples) < maxExamples && !slices.Contains(known.Examples, cell) {
		known.Examples = append(known.Examples, cell)
	}
}

func (c Change) key() string {
	return fmt.Sprintf("%q %q %s %v %v %t", c.OldRegion, c.NewRegion, c.Class, c.OldRoutes, c.NewRoutes, c.Fallback)
}

// finish puts the most frequent changes first, and words them.
func (r *Replay) finish() {
	slices.SortStableFunc(r.Changes, func(a, b Change) int { return b.Calls - a.Calls })
	rankChanges(r.Changes)
	for i := range r.Changes {
		change := &r.Changes[i]
		change.Text, r.byKey[change.key()] = change.place()+": "+change.effect(), i
	}
}
