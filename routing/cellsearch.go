package routing

import (
	"math"
	"slices"

	"github.com/ecallctl/ecallctl/setup"
)

// Locate finds the row that places a cell: its own, or else its range's, or else
// its area's. Where signalling left out the technology, network, area or cell, it
// answers if all rows that fit the rest agree on the region. The row may lie in no
// region.
func (p *Plan) Locate(cell setup.Cell) (CellRow, bool) {
	x := &p.cells
	if maxArea, maxID := setup.NR.Limits(); cell.Area > maxArea || cell.ID > maxID {
		return CellRow{}, false
	}
	var found agreement
	if id, ok := x.networkIDs[network{cell.RAT, cell.MCC, cell.MNC}]; ok {
		found = x.search(id, cell)
	} else if cell.RAT == "" || cell.MCC == "" || cell.MNC == "" {
		for id, n := range x.networks {
			if fits(cell.RAT, n.rat) && fits(cell.MCC, n.mcc) && fits(cell.MNC, n.mnc) {
				found.join(x.search(uint16(id), cell))
			}
		}
	}
	if found.first == nil || found.disputed {
		return CellRow{}, false
	}
	return x.row(found.first, found.last), true
}

func fits[T ~string](signalled, planned T) bool { return signalled == "" || signalled == planned }

// agreement tells whether some rows lie in one region.
type agreement struct {
	first *record
	// last ends the first row's range, if it has one.
	last     uint64
	disputed bool
}

func (a *agreement) add(r *record) { a.join(agreement{first: r}) }

func (a *agreement) join(other agreement) {
	switch {
	case a.first == nil:
		*a = other
	case other.first != nil:
		a.disputed = a.disputed || other.disputed || a.first.region != other.first.region
	}
}

func (a *agreement) hasRegion() bool {
	return a.first != nil && !a.disputed && a.first.region != noRegion
}

func (x *cellIndex) search(network uint16, cell setup.Cell) agreement {
	cell.RAT = x.networks[network].rat
	var own agreement
	if cell.HasID {
		own = x.ownRows(network, cell)
		if own.hasRegion() {
			return own
		}
		if inRange := x.rangeRows(network, cell); inRange.hasRegion() || own.first == nil {
			own = inRange
		}
	}
	if own.hasRegion() || !cell.HasArea {
		return own
	}
	if area := x.areaRow(network, cell.Area); area != nil {
		return agreement{first: area}
	}
	if !cell.HasID {
		return x.areas[areaKey{network, cell.Area}]
	}
	return own
}

// run gives the records of an identity in the areas from first to last.
func (x *cellIndex) run(network uint16, id uint64, firstArea, lastArea uint32) []record {
	start, _ := slices.BinarySearchFunc(x.records, record{network: network, id: id, area: firstArea}, compareCells)
	rest, count := x.records[start:], 0
	for count < len(rest) && rest[count].network == network && rest[count].id == id && rest[count].area <= lastArea {
		count++
	}
	return rest[:count]
}

func (x *cellIndex) areaRow(network uint16, area uint32) *record {
	if run := x.run(network, wholeArea, area, area); len(run) > 0 {
		return &run[0]
	}
	return nil
}

// candidates gives the records that may be a cell's own.
func (x *cellIndex) candidates(network uint16, cell setup.Cell) []record {
	id := cell.ID
	if cell.RAT == setup.UTRAN {
		id &= math.MaxUint16
	}
	if cell.HasArea {
		if run := x.run(network, id, cell.Area, cell.Area); len(run) > 0 || !hasUniqueIDs(cell.RAT) {
			return run
		}
	}
	return x.run(network, id, 0, anyArea)
}

// ownRows gives the rows that match a cell most closely.
func (x *cellIndex) ownRows(network uint16, cell setup.Cell) agreement {
	var found agreement
	best, run := noMatch, x.candidates(network, cell)
	for i := range run {
		switch m := matchOf(cell, run[i].utran); {
		case m < best, m == noMatch:
		case m > best, cell.HasArea && found.first.region == noRegion:
			best, found = m, agreement{first: &run[i]}
		case !cell.HasArea || run[i].region != noRegion: // Else it is a repeat that says less.
			found.add(&run[i])
		}
	}
	if best == byChance && (!cell.HasArea || x.areas[areaKey{network, cell.Area}].disputed) {
		return agreement{}
	}
	return found
}

// match is how well a row fits a call whose cell has the same 16 bits.
type match int

const (
	noMatch match = iota
	// byChance may be another cell, so it counts only in an area that lies in one region.
	byChance
	// lessRNC fits if the row's RNC id is left out.
	lessRNC
	// asFarAsGiven fits in all that the row says.
	asFarAsGiven
	exactly
)

// matchOf keeps a 3G cell's SAC and CI apart. Where a row has no SAC, its CI stands
// in for it, as many networks number them alike.
func matchOf(cell setup.Cell, row utranID) match {
	rnc := cell.ID >> ciBits
	switch {
	case cell.RAT != setup.UTRAN, cell.IsSAC() && row.isSAC():
		return exactly
	case cell.IsSAC() != row.isSAC() && row&paired != 0:
		return noMatch
	case row.isSAC():
		return byChance
	case row.rnc() == 0:
		return asFarAsGiven
	case rnc == 0:
		return lessRNC
	case rnc == row.rnc():
		return exactly
	}
	return byChance
}
