// Package diff tells whose calls a new plan routes differently.
//
// It does not compare files. It groups the cells by their region in each plan,
// and asks both policies about every kind of call that either can tell apart,
// so the policies' work grows with the regions and not with the cells.
package diff

import (
	"cmp"
	"context"
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/policy"
)

// Report is the difference between two plans.
type Report struct {
	OldRevision string `json:"old_revision"`
	NewRevision string `json:"new_revision"`
	// Changed is set if there is any change, edit or changed call, or may be one.
	Changed bool `json:"changed"`
	// Changes lists first those that send calls to another first PSAP.
	Changes []Change `json:"changes"`
	// Edits lists what differs in the plans' tables and settings.
	Edits []Edit `json:"edits"`
	// Exhaustive is false if the policies read so much of a call that only a sample was
	// tried, or if Stopped is set. Other calls than those in Changes may then change.
	Exhaustive bool `json:"exhaustive"`
	// Stopped tells that a policy overran its budget. The last edit says which.
	Stopped bool    `json:"stopped,omitempty"`
	Replay  *Replay `json:"replay,omitempty"`
}

// Change is one class of calls from one place whose routes differ.
type Change struct {
	// OldRegion and NewRegion are empty for calls that have no region.
	OldRegion string        `json:"old_region"`
	NewRegion string        `json:"new_region"`
	Class     ecflags.Class `json:"class"`
	// Cells counts rows of the cell table, and Examples names a few.
	Cells    int      `json:"cells,omitempty"`
	Examples []string `json:"example_cells,omitempty"`
	// Calls counts logged calls, in a replay.
	Calls int `json:"calls,omitempty"`
	// When is empty if all calls of the class are affected.
	When      string         `json:"when,omitempty"`
	OldRoutes []engine.Route `json:"old_routes"`
	NewRoutes []engine.Route `json:"new_routes"`
	// Fallback tells that the new policy fails these calls, and the old did not.
	Fallback bool `json:"fallback,omitempty"`
	// Text says all this in a sentence.
	Text string `json:"text"`

	// unlisted tells that Examples are cells that have no row of their own.
	unlisted bool
	// someCells tells that other cells of the region may be routed otherwise.
	someCells bool
}

// Compare fails only if ctx is done.
func Compare(ctx context.Context, before, after *engine.Compiled) (*Report, error) {
	regions := slices.Concat(check.Regions(before.Plan()), check.Regions(after.Plan()))
	slices.Sort(regions)
	regions = slices.Compact(regions)
	c := comparer{before: before, after: after, space: check.NewSpace(regions, before.Policy(), after.Policy())}
	groups := groupCells(before.Plan(), after.Plan())
	report := &Report{
		OldRevision: before.Plan().Revision(), NewRevision: after.Plan().Revision(),
		Changes: []Change{}, Edits: listEdits(before.Plan(), after.Plan(), groups),
	}

	everyone := c.callersOf(groups)
	report.Exhaustive = c.space.Exhaustive()

	var forMoves []check.Situation
	for _, who := range everyone {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// Moves share their situations, so that the engine's memo answers most.
		situations, shared := forMoves, who.moved() && !c.space.ReadsCell()
		if situations == nil || !shared {
			situations = slices.Collect(c.space.At(cmp.Or(who.oldRegion, who.newRegion), who.cell))
		}
		if shared {
			forMoves = situations
		}
		for ofClass := range slices.Chunk(situations, len(situations)/len(policy.Classes())) {
			report.Changes = append(report.Changes, c.compare(ctx, who, ofClass)...)
		}
		if c.runaway != "" {
			report.Exhaustive, report.Stopped = false, true
			report.Edits = append(report.Edits, Edit{"policy", "that of the " + c.runaway + ` plan overruns its budget, so the comparison stopped early; "plan check" shows where`})
			break
		}
	}
	report.Changes = c.word(report.Changes)
	rankChanges(report.Changes)
	// A sample cannot show that two plans which differ route alike.
	report.Changed = len(report.Changes)+len(report.Edits) > 0 || !report.Exhaustive && report.OldRevision != report.NewRevision
	return report, ctx.Err()
}

func rankChanges(changes []Change) {
	rank := func(c Change) int {
		if firstPSAP(c.OldRoutes) != firstPSAP(c.NewRoutes) {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(changes, func(a, b Change) int { return rank(a) - rank(b) })
}

type comparer struct {
	before, after *engine.Compiled
	space         *check.Space
	// runaway is "old" or "new" once that plan's policy has overrun. Going on would
	// take a whole budget for each call.
	runaway string
}

func overran(answer *engine.Answer) bool {
	return slices.ContainsFunc(answer.Faults, func(f engine.Fault) bool { return f.Warning == engine.PolicyOverran })
}

// outcome is a pair of differing answers, and the situations that get it.
type outcome struct {
	change     Change
	situations []check.Situation
}

// compare tries the situations of one class on a group of cells.
func (c *comparer) compare(ctx context.Context, g callers, situations []check.Situation) []Change {
	if c.runaway != "" {
		return nil
	}
	var outcomes []outcome
	for _, situation := range situations {
		oldInput, newInput := situation.Input, situation.Input
		oldInput.Region, newInput.Region = g.oldRegion, g.newRegion
		was, is := c.before.Answer(ctx, oldInput), c.after.Answer(ctx, newInput)
		switch {
		case overran(is):
			c.runaway = "new"
			return nil
		case overran(was):
			c.runaway = "old"
			return nil
		}
		change := Change{
			OldRegion: g.oldRegion, NewRegion: g.newRegion, Class: situation.Input.Class,
			OldRoutes: was.Routes, NewRoutes: is.Routes, Fallback: is.Fallback && !was.Fallback,
		}
		if !change.differs() {
			continue
		}
		i := slices.IndexFunc(outcomes, func(o outcome) bool { return o.change.sameRoutes(change) })
		if i < 0 {
			i, outcomes = len(outcomes), append(outcomes, outcome{change: change})
		}
		outcomes[i].situations = append(outcomes[i].situations, situation)
	}

	var changes []Change
	for _, o := range outcomes {
		for _, condition := range c.conditions(o.situations, len(situations)) {
			change := o.change
			change.When = condition.text
			change.Cells, change.Examples = g.cellsOf(condition.rats)
			change.unlisted = g.unlisted
			if change.Cells > 0 || !g.moved() || g.unlisted {
				changes = append(changes, change)
			}
		}
	}
	return changes
}

func (c Change) differs() bool { return c.Fallback || !slices.Equal(c.OldRoutes, c.NewRoutes) }

func (c Change) sameRoutes(other Change) bool {
	return c.Fallback == other.Fallback && slices.Equal(c.OldRoutes, other.OldRoutes) && slices.Equal(c.NewRoutes, other.NewRoutes)
}
