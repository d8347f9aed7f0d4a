package diff

import (
	"slices"

	"github.com/ecallctl/ecallctl/setup"
)

// callers are those whose calls both plans must route alike, given the same situation.
type callers struct {
	regionChange
	// cell stands for their cells if a policy reads the cell, and is else zero.
	cell setup.Cell
	// unlisted tells that no row is for that cell alone.
	unlisted bool
	cellsOf  func([]setup.RAT) (count int, examples []string)
}

// callersOf gives the groups, or if a policy reads the cell, the smaller ones that it
// tells apart.
func (c *comparer) callersOf(groups []*group) (all []callers) {
	if !c.space.ReadsCell() {
		for _, g := range groups {
			all = append(all, callers{regionChange: g.regionChange, cellsOf: g.cellsOf})
		}
		return all
	}
	for _, place := range c.space.Places(c.before.Plan(), c.after.Plan()) {
		who := callers{regionChange: regionChange{place.Regions[0], place.Regions[1]}, cell: place.Cell}
		if place.Rows == 0 && !place.Cell.IsZero() {
			who.unlisted, place.Examples = true, []string{place.Cell.String()}
		}
		who.cellsOf = func([]setup.RAT) (int, []string) { return place.Rows, slices.Clone(place.Examples) }
		all = append(all, who)
	}
	return all
}

// word gives each change its sentence. Where a policy reads the cell, it first joins the
// changes that differ only in their cells, and drops those about cells without a row
// that say nothing new.
func (c *comparer) word(changes []Change) []Change {
	if c.space.ReadsCell() {
		changes = joinCells(changes)
	}
	for i := range changes {
		changes[i].someCells = c.space.ReadsCell()
		changes[i].Text = changes[i].place() + ": " + changes[i].effect()
	}
	return changes
}

func joinCells(changes []Change) []Change {
	joined := []Change{}
	byKey := map[string]int{}
	slices.SortStableFunc(changes, func(a, b Change) int { return min(b.Cells, 1) - min(a.Cells, 1) })
	// A cell that no plan knows may be in any region. It is enough to tell of it in none.
	toldInNoRegion := map[string]bool{}
	for _, change := range changes {
		if change.unlisted {
			cell := change.Examples[0] + string(change.Class)
			if toldInNoRegion[cell] {
				continue
			}
			toldInNoRegion[cell] = change.regionChange() == regionChange{}
		}
		i, seen := byKey[change.key()+change.When]
		if !seen {
			byKey[change.key()+change.When], joined = len(joined), append(joined, change)
		} else if first := &joined[i]; change.Cells > 0 {
			first.Cells += change.Cells
			first.Examples = append(first.Examples, change.Examples...)
			first.Examples = first.Examples[:min(len(first.Examples), maxExamples)]
		}
	}
	return joined
}

func (c Change) regionChange() regionChange { return regionChange{c.OldRegion, c.NewRegion} }
