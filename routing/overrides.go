package routing

import (
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

// readOverrides reads the table whose rows outrank those of the cell tables and the
// polygons. It lets a planner move cells without editing an export.
func (r *cellReader) readOverrides(hints textfile.Hints) []cellRange {
	name := r.snapshot.Overrides()
	if name == "" {
		return nil
	}
	x := &r.index
	records, ranges := x.records, x.ranges
	x.records, x.ranges, r.overridesFrom = nil, nil, r.places+1
	r.readFile(name, cellSource{}, hints)
	var overrides []cellRange
	for rec, last := range x.all() {
		switch {
		case rec.region == noRegion:
			r.add(Error, x.source(rec), "region", fault{"the value is missing", "name the region that the cell is moved to"})
		case last != 0:
			overrides = append(overrides, cellRange{*rec, last})
		default:
			overrides = append(overrides, cellRange{*rec, rec.id})
		}
	}
	x.records, x.ranges = records, ranges
	// A later row outranks an earlier one.
	slices.SortStableFunc(overrides, func(a, b cellRange) int { return int(a.place) - int(b.place) })
	return overrides
}

func (r *cellReader) isOverridden(rec *record) bool { return rec.place >= r.overridesFrom }

// moveTo keeps the record's identity and position.
func (rec *record) moveTo(override *record) {
	rec.region, rec.place = override.region, override.place
	rec.doubts &^= ofPosition | inTwoTables
}

func (r *cellReader) applyOverrides(overrides []cellRange) {
	if len(overrides) == 0 {
		return
	}
	x := &r.index
	// An override that no table has a row for becomes a row. It may be for a cell
	// that only a range or an area covers.
	var added []record
	areas := map[areaKey]*record{}
	for i := range overrides {
		o := &overrides[i]
		switch {
		case o.id == wholeArea:
			areas[areaKey{o.network, o.area}] = &o.record
			if x.areaRow(o.network, o.area) == nil {
				added = append(added, o.record)
			}
		case o.last > o.id:
			x.moveRange(o)
		case !x.moveCell(&o.record):
			if covering := x.rangeRows(o.network, x.cell(&o.record)).first; covering != nil && !o.hasPosition() {
				o.lat, o.lon = covering.lat, covering.lon
			}
			added = append(added, o.record)
		}
	}
	x.records = append(x.records, added...)
	slices.SortFunc(x.records, func(a, b record) int { return inTableOrder(withLatestFirst(a), withLatestFirst(b)) })
	x.records = slices.CompactFunc(x.records, func(a, b record) bool { return compareCells(a, b) == 0 && r.isOverridden(&a) && r.isOverridden(&b) })
	for rec := range x.all() {
		if area := areas[areaKey{rec.network, rec.area}]; area != nil && rec.place <= area.place {
			rec.moveTo(area)
		}
	}
}

func withLatestFirst(rec record) record {
	rec.place = ^rec.place
	return rec
}

// moveCell moves the rows that are certain to be the override's cell, and reports
// whether there were any.
func (x *cellIndex) moveCell(override *record) (moved bool) {
	cell := x.cell(override)
	run, best := x.candidates(override.network, cell), lessRNC
	if hasUniqueIDs(cell.RAT) {
		run = x.run(override.network, override.id, 0, anyArea)
	}
	for i := range run {
		best = max(best, matchOf(cell, run[i].utran))
	}
	for i := range run {
		if matchOf(cell, run[i].utran) == best {
			run[i].moveTo(override)
			moved = true
		}
	}
	return moved
}

// moveRange moves the cells in a range, and cuts it out of the other ranges.
func (x *cellIndex) moveRange(override *cellRange) {
	scope := x.scopeOf(&override.record)
	start, _ := slices.BinarySearchFunc(x.records, record{network: override.network, id: override.id}, compareCells)
	for i := start; i < len(x.records) && x.records[i].network == override.network && x.records[i].id <= override.last; i++ {
		if x.scopeOf(&x.records[i]) == scope {
			x.records[i].moveTo(&override.record)
		}
	}
	from, _ := slices.BinarySearchFunc(x.ranges, *override, x.compareRanges)
	if from > 0 && x.scopeOf(&x.ranges[from-1].record) == scope && x.ranges[from-1].last >= override.id {
		from--
	}
	to := from
	for to < len(x.ranges) && x.scopeOf(&x.ranges[to].record) == scope && x.ranges[to].id <= override.last {
		to++
	}
	pieces := []cellRange{*override}
	if from < to {
		head, tail := x.ranges[from], x.ranges[to-1]
		pieces[0].lat, pieces[0].lon = head.lat, head.lon
		if head.id < override.id {
			head.last = override.id - 1
			pieces = slices.Insert(pieces, 0, head)
		}
		if tail.last > override.last {
			tail.id = override.last + 1
			pieces = append(pieces, tail)
		}
	}
	x.ranges = slices.Replace(x.ranges, from, to, pieces...)
}
