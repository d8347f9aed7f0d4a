package routing

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ecallctl/ecallctl/setup"
)

// cellRange is a row for the cells from record.id to last. It is not expanded,
// since one row may cover billions of NCIs.
type cellRange struct {
	record
	last uint64
}

// rangeScope is the set of identities within which ranges may not overlap.
type rangeScope struct {
	network uint16
	area    uint32
	isSAC   bool
}

func (x *cellIndex) scopeOf(r *record) rangeScope {
	if hasUniqueIDs(x.networks[r.network].rat) {
		return rangeScope{network: r.network, area: anyArea}
	}
	return rangeScope{r.network, r.area, r.utran.isSAC()}
}

func (x *cellIndex) compareRanges(a, b cellRange) int {
	s, t := x.scopeOf(&a.record), x.scopeOf(&b.record)
	return cmp.Or(cmp.Compare(s.network, t.network), cmp.Compare(s.area, t.area), cmp.Compare(a.utran&namedSAC, b.utran&namedSAC), cmp.Compare(a.id, b.id))
}

// rangeAt gives the range that holds the identity of a record, or nil.
func (x *cellIndex) rangeAt(key record) *cellRange {
	at, found := slices.BinarySearchFunc(x.ranges, cellRange{record: key}, x.compareRanges)
	if !found {
		at--
	}
	if at >= 0 && x.scopeOf(&x.ranges[at].record) == x.scopeOf(&key) && key.id <= x.ranges[at].last {
		return &x.ranges[at]
	}
	return nil
}

// rangeRows gives the ranges that hold a cell.
func (x *cellIndex) rangeRows(network uint16, cell setup.Cell) (found agreement) {
	if !cell.HasArea && !hasUniqueIDs(cell.RAT) {
		for i := range x.ranges {
			if r := &x.ranges[i]; r.network == network && r.id <= cell.ID && cell.ID <= r.last && matchOf(cell, r.utran) > byChance {
				found.join(agreement{first: &r.record, last: r.last})
			}
		}
		return found
	}
	key := record{network: network, area: cell.Area, id: cell.ID}
	other := key
	if cell.IsSAC() {
		key.utran = namedSAC
	} else if cell.RAT == setup.UTRAN {
		other.id &= math.MaxUint16
	}
	if r := cmp.Or(x.rangeAt(key), x.rangeAt(other)); r != nil && matchOf(cell, r.utran) > byChance {
		return agreement{first: &r.record, last: r.last}
	}
	return found
}

// separateRanges sorts the ranges, and shortens one that begins within another.
func (r *cellReader) separateRanges() {
	x := &r.index
	slices.SortStableFunc(x.ranges, x.compareRanges)
	kept := x.ranges[:0]
	for _, next := range x.ranges {
		if len(kept) > 0 {
			before := &kept[len(kept)-1]
			if x.scopeOf(&before.record) == x.scopeOf(&next.record) && next.id <= before.last {
				r.checkOverlap(before, &next)
				next.id = before.last + 1
			}
		}
		if next.id <= next.last {
			kept = append(kept, next)
		}
	}
	x.ranges = kept
}

func (r *cellReader) checkOverlap(before, next *cellRange) {
	if x := &r.index; before.region != next.region {
		r.add(Error, x.source(&next.record), "cell", fault{
			fmt.Sprintf("the cell %s is in two ranges: one of %s here, and one of %s in %s",
				x.cell(&next.record), r.regionName(next.region), r.regionName(before.region), x.source(&before.record)),
			"end one range before the other begins; a single cell's row may lie within a range",
		})
	}
}
