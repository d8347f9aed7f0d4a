package check

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	// maxPlaces bounds the groups of cells that are tried.
	maxPlaces = 8192
	// maxUnlisted bounds the cells that are made up from a policy's constants.
	maxUnlisted = 200_000
	maxExamples = 3
)

// Place is a group of callers who are in the same region, by each of some plans, and
// whose cells the policies cannot tell apart.
type Place struct {
	// Regions holds the region by each plan, or "".
	Regions []string
	// Cell stands for all. It is zero for callers with no cell, and if no policy reads it.
	Cell setup.Cell
	// Rows counts the rows of the cell tables, and Examples names a few. If Rows is 0,
	// only a row for many cells, a position or nothing places these callers.
	Rows     int
	Examples []string
}

func isCellPart(d policy.Dimension) bool { return strings.HasPrefix(d.Name, "cell.") }

// ReadsCell reports whether a policy reads the cell.
func (s *Space) ReadsCell() bool { return s.cellParts != nil }

// Places lists where calls can come from. It begins with no region, and settles how many
// situations each place gets.
func (s *Space) Places(plans ...*routing.Plan) []Place {
	f := placeFinder{space: s, plans: plans, byKey: map[string]int{}}
	for _, region := range append([]string{""}, s.regions...) {
		f.places = append(f.places, Place{Regions: slices.Repeat([]string{region}, len(plans))})
	}
	if !s.ReadsCell() {
		return f.places
	}
	f.addListed()
	f.addUnplaced()
	s.share = max(leastPerRegion, sharedByAll/len(f.places))
	return f.places
}

type placeFinder struct {
	space  *Space
	plans  []*routing.Plan
	places []Place
	byKey  map[string]int
	// unlisted counts the cells that have been made up.
	unlisted int
}

func (f *placeFinder) regionsOf(cell setup.Cell) []string {
	regions := make([]string, len(f.plans))
	for i, plan := range f.plans {
		row, _ := plan.Locate(cell)
		regions[i] = row.Region
	}
	return regions
}

// add gives the place of a cell, or nil if there are too many.
func (f *placeFinder) add(regions []string, cell setup.Cell) *Place {
	key := []byte(strings.Join(regions, "\x00") + "\x00")
	for _, part := range f.space.cellParts {
		key = part.AppendCase(key, &policy.Input{Cell: cell, RAT: cell.RAT})
	}
	i, known := f.byKey[string(key)]
	if !known && len(f.byKey) == maxPlaces {
		f.space.sampled = true
		return nil
	}
	if !known {
		i, f.byKey[string(key)] = len(f.places), len(f.places)
		f.places = append(f.places, Place{Regions: regions, Cell: cell})
	}
	return &f.places[i]
}

// addListed adds the rows, those whose identity the policies name first. A row for
// many cells is also tried with each such identity.
func (f *placeFinder) addListed() {
	named := f.namedIDs()
	for _, wantNamed := range []bool{true, false} {
		for i, plan := range f.plans {
			for row := range plan.Cells() {
				_, isNamed := slices.BinarySearch(named, row.Cell.ID)
				if (isNamed && row.Cell.HasID) == wantNamed && !hasRow(f.plans[:i], row.Cell) {
					f.addRow(row)
				}
			}
		}
	}
	for _, plan := range f.plans {
		for row := range plan.Cells() {
			f.addWithin(row, named)
		}
	}
}

func hasRow(plans []*routing.Plan, cell setup.Cell) bool {
	return slices.ContainsFunc(plans, func(plan *routing.Plan) bool {
		row, _ := plan.Locate(cell)
		return row.Cell == cell
	})
}

func (f *placeFinder) addRow(row routing.CellRow) {
	if place := f.add(f.regionsOf(row.Cell), row.Cell); place != nil {
		place.Rows++
		if len(place.Examples) < maxExamples {
			place.Examples = append(place.Examples, row.Cell.String())
		}
	}
}

func (f *placeFinder) addWithin(row routing.CellRow, ids []uint64) {
	first, last := row.Cell.ID, max(row.Cell.ID, row.LastID)
	if !row.Cell.HasID {
		_, last = row.Cell.RAT.Limits()
	}
	start, _ := slices.BinarySearch(ids, first)
	for _, id := range ids[start:] {
		if id > last || first == last || !f.mayMakeUp() {
			return
		}
		cell := row.Cell
		cell.ID, cell.HasID = id, true
		f.add(f.regionsOf(cell), cell)
	}
}

func (f *placeFinder) mayMakeUp() bool {
	f.unlisted++
	f.space.sampled = f.space.sampled || f.unlisted > maxUnlisted
	return f.unlisted <= maxUnlisted
}

// namedIDs lists, in order, the identities that the policies name, and their neighbours.
func (f *placeFinder) namedIDs() (ids []uint64) {
	for _, part := range f.space.cellParts {
		for _, c := range part.Cases {
			for i := range c.Values {
				var in policy.Input
				c.ApplyValue(&in, i)
				if in.Cell.HasID {
					ids = append(ids, in.Cell.ID)
				}
			}
		}
	}
	slices.Sort(ids)
	return ids
}

// addUnplaced adds each combination of the parts' cases as a cell that no row places.
// Its caller is in no region, or in any that a position or a code can give.
func (f *placeFinder) addUnplaced() {
	cells := f.combinedCells()
	for _, region := range append([]string{""}, f.regionsWithoutCell()...) {
		for _, cell := range cells {
			f.add(slices.Repeat([]string{region}, len(f.plans)), cell)
		}
	}
}

func (f *placeFinder) combinedCells() []setup.Cell {
	cells := []setup.Cell{{}}
	for _, part := range f.space.cellParts {
		var longer []setup.Cell
		for _, cell := range cells {
			for _, c := range part.Cases {
				if len(longer) == maxPlaces {
					f.space.sampled = true
					break
				}
				in := policy.Input{Cell: cell, RAT: cell.RAT}
				c.Apply(&in)
				if part.Name == "rat" {
					in.Cell.RAT = in.RAT
				}
				longer = append(longer, in.Cell)
			}
		}
		cells = longer
	}
	return slices.DeleteFunc(cells, setup.Cell.IsZero)
}

func (f *placeFinder) regionsWithoutCell() (names []string) {
	for _, plan := range f.plans {
		for _, region := range plan.Regions() {
			if region.Shape != nil || region.Code != "" && plan.Numbering().ReadsCodes() {
				names = append(names, region.Name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
