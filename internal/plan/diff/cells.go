package diff

import (
	"iter"
	"slices"

	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// pairCells gives each row of either plan once, with its region in both. A range
// is given by one cell of each part that the other plan treats alike.
func pairCells(before, after *routing.Plan) iter.Seq2[setup.Cell, regionChange] {
	return func(yield func(setup.Cell, regionChange) bool) {
		var ends []uint64
		for _, plan := range []*routing.Plan{before, after} {
			for row := range plan.Identities() {
				if row.LastID != 0 {
					ends = append(ends, row.Cell.ID, row.LastID+1)
					continue
				}
				was, wasListed := regionOf(before, row.Cell)
				is, _ := regionOf(after, row.Cell)
				// A 3G row's second identity adds nothing, unless it moves.
				if (plan == before || !wasListed) && (was != is || !row.IsSecond) && !yield(row.Cell, regionChange{was, is}) {
					return
				}
			}
		}
		slices.Sort(ends)
		pairRanges(before, after, slices.Compact(ends), yield)
	}
}

// regionOf tells where a plan places a row, and whether it has that row.
func regionOf(plan *routing.Plan, cell setup.Cell) (region string, listed bool) {
	row, _ := plan.Locate(cell)
	if !cell.HasID && row.Cell != cell {
		// An area's row stands for its unlisted cells, which only such a row places.
		return "", false
	}
	return row.Region, row.Cell == cell && row.LastID == 0
}

// pairRanges cuts the ranges at ends, which holds the first identity of each, and the
// one after its last.
func pairRanges(before, after *routing.Plan, ends []uint64, yield func(setup.Cell, regionChange) bool) {
	if len(ends) == 0 {
		return
	}
	for _, plan := range []*routing.Plan{before, after} {
		for row := range plan.Identities() {
			var last *regionChange
			at, _ := slices.BinarySearch(ends, row.Cell.ID)
			for ; row.LastID != 0 && ends[at] <= row.LastID; at++ {
				cell, was, is, found := firstUnlisted(before, after, row.Cell, ends[at], ends[at+1])
				regions := regionChange{was.Region, is.Region}
				if !found || plan == after && was.LastID != 0 || last != nil && *last == regions {
					continue
				}
				last = &regions
				if !yield(cell, regions) {
					return
				}
			}
		}
	}
}

// firstUnlisted finds an identity below end that has no row of its own in either plan.
func firstUnlisted(before, after *routing.Plan, cell setup.Cell, first, end uint64) (_ setup.Cell, was, is routing.CellRow, found bool) {
	isOwn := func(row routing.CellRow) bool { return row.Cell.HasID && row.LastID == 0 }
	for cell.ID = first; cell.ID < end; cell.ID++ {
		was, _ = before.Locate(cell)
		is, _ = after.Locate(cell)
		if !isOwn(was) && !isOwn(is) {
			return cell, was, is, true
		}
	}
	return cell, was, is, false
}
