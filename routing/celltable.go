package routing

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/format/xlsx"
	"github.com/ecallctl/ecallctl/setup"
)

// maxCellRows bounds the rows of all cell tables together.
const maxCellRows = 10_000_000

// cellReader builds the index from the sheets of the cell tables.
type cellReader struct {
	sheetReader
	cellSheet
	shapes *shapeIndex
	index  cellIndex
	// written spares reading the same values once for each cell.
	written map[networkText]uint16
	// stripped tells where a network's MNC first came without its zeros.
	stripped map[network]Problem
	// doubts are those of the row that is being read.
	doubts Doubts
	// rows counts those of all sheets, and places is the last place taken.
	rows   int
	places uint32
	// overridesFrom is the first place in the table of overrides.
	overridesFrom uint32
	watches       []*columnWatch
}

// tally counts rows that share one warning.
type tally struct {
	count int
	first Source
}

func (t *tally) add(at Source) {
	t.count++
	if t.count == 1 {
		t.first = at
	}
}

func (t *tally) subject() string {
	if t.count == 1 {
		return "this cell is"
	}
	return fmt.Sprintf("this cell and %d more are", t.count-1)
}

// readCells leaves the doubts to be reported, since that needs the other tables.
func (l *loader) readCells(shapes *shapeIndex) *cellReader {
	r := &cellReader{shapes: shapes, written: map[networkText]uint16{}, stripped: map[network]Problem{}, overridesFrom: math.MaxUint32}
	r.loader, r.index.networkIDs = l, map[network]uint16{}
	hints := l.hints()
	hints.Words = append(hints.Words, l.unicodePSAPRegions()...)
	for _, file := range l.cellFiles() {
		r.readFile(file.name, file.source, hints)
	}
	overrides := r.readOverrides(hints)
	r.checkStripped()
	r.sortNetworks(overrides)
	slices.SortFunc(r.index.records, inTableOrder)
	r.dropRepeats()
	r.separateRanges()
	r.applyOverrides(overrides)
	r.placeByPosition()
	r.summarise()
	return r
}

func (r *cellReader) readFile(name string, source cellSource, hints textfile.Hints) {
	schema := cellSchema
	schema.Sheets, schema.Chosen = source.Sheets, chosen(source.Columns)
	before := r.errors
	t := r.findSheets(Source{File: name}, r.snapshot.files[name], schema, hints)
	includeTechnologySheets(&t)
	r.checkChosen(name, t, schema, schema.IsChosen)
	r.checkSkipped(name, t, looksLikeCells, "list the sheets to read under cells in plan.yaml")
	expected := 0
	for _, sheet := range t.Sheets {
		expected += sheet.SizeHint
	}
	r.index.records = slices.Grow(r.index.records, max(min(expected, maxCellRows-r.rows), 0))
	for _, sheet := range t.Sheets {
		r.sheetReader = r.newSheetReader(name, sheet)
		if r.layOut(source, schema) {
			r.readSheet()
		}
		if sheet.RowsRead == 0 && r.errors == before && r.overridesFrom == math.MaxUint32 {
			r.add(Warning, Source{File: name, Sheet: sheet.Name}, "", fault{
				"the table has no cells, so their calls go by position or to the \"*\" PSAPs",
				`check that the export was complete; to route by position alone, delete the file and write "cells: []" in plan.yaml`,
			})
		}
	}
}

// includeTechnologySheets adds sheets such as "4G" that have far fewer headings than
// the others, in a workbook whose sheets are told apart by their names.
func includeTechnologySheets(t *table.Table) {
	isNamed := func(sheet *table.Sheet) bool { return ratInName(sheet, sheet.Name) != "" }
	if !slices.ContainsFunc(t.Sheets, func(sheet *table.Sheet) bool { return isNamed(sheet) && !sheet.Has(colRAT) }) {
		return
	}
	for _, skipped := range slices.Clone(t.Skipped) {
		if skipped.IsCandidate && skipped.Sheet != nil && isNamed(skipped.Sheet) {
			t.Include(skipped.Sheet)
		}
	}
}

func (r *cellReader) readSheet() {
	r.index.sheets = append(r.index.sheets, sheetPlace{r.at, r.places})
	base := r.places
	r.places++ // Even a sheet with no rows needs a base of its own.
	watch := r.watchColumns()
	byRAT := map[setup.RAT]int{}
	var withoutVoice tally
	for row := range r.sheet.Rows() {
		r.moveTo(row)
		r.rows++
		if r.rows > maxCellRows || uint32(row.Number) >= math.MaxUint32-base {
			r.add(Error, r.at, "", fault{fmt.Sprintf("the cell tables have more than %d rows", maxCellRows), "cover whole areas with one row each"})
			break
		}
		r.places = base + uint32(row.Number)
		if rat := r.readRow(watch); rat == noVoice {
			withoutVoice.add(r.at)
		} else if rat != "" {
			byRAT[rat]++
		}
	}
	if withoutVoice.count > 0 {
		r.add(Warning, withoutVoice.first, "", fault{withoutVoice.subject() + " CDMA or NB-IoT, and left out", "delete such rows"})
	}
	if r.at.Row == xlsx.MaxRows {
		r.add(Warning, r.at, "", fault{"the table ends in the last row that Excel has, so it was probably cut short", "export it as CSV without opening it in Excel"})
	}
	reading := readingOf(r.at.File, r.sheet)
	reading.Technologies, reading.UnreadColumns = byRAT, r.sheet.Unused()
	r.readings = append(r.readings, reading)
}

// readRow gives the row's technology, or "" if the row is wrong.
func (r *cellReader) readRow(watch *columnWatch) setup.RAT {
	before := r.errors
	r.doubts = 0
	id := r.identify()
	if id.rat == noVoice {
		return noVoice
	}
	rec := record{network: id.network, area: id.area, place: r.places, utran: id.utran}
	position, hasPosition := r.position()
	rec.lat, rec.lon = toUnits(position.Lat()), toUnits(position.Lon())
	switch name := r.row.Get(colRegion); {
	case name != "" && name != "-":
		var f *fault
		if rec.region, f = r.regions.id(name); f != nil {
			r.fail(colRegion, *f)
		}
	case hasPosition:
		rec.region, rec.doubts = r.shapes.find(position)
		rec.doubts |= byPolygon
	case r.errors == before && r.row.EndsBefore(colRegion):
		r.fail(colRegion, fault{"the row ends before this column", "complete it, and check that the file was not cut short"})
	}
	if r.errors > before {
		return ""
	}
	watch.see(r, rec.region, id.ids.first == wholeArea)
	rec.doubts |= r.doubts
	r.keep(rec, id.rat, id.ids)
	if id.utran&paired != 0 {
		rec.utran = namedCI | paired
		r.keep(rec, id.rat, id.ci)
	}
	return id.rat
}

func (r *cellReader) keep(rec record, rat setup.RAT, ids idRange) {
	rec.id = ids.first
	switch {
	case ids.last > ids.first:
		r.index.ranges = append(r.index.ranges, cellRange{rec, ids.last})
	case rat == setup.UTRAN && rec.id != wholeArea:
		r.index.records = append(r.index.records, r.withRNC(rec))
	default:
		r.index.records = append(r.index.records, rec)
	}
}

// columnName also serves a column that the sheet lacks.
func (r *cellReader) columnName(column int) string {
	if r.sheet.Has(column) {
		return r.sheet.Heading(column)
	}
	return cellColumnNames[column]
}

func (r *cellReader) failColumn(column int, f fault) {
	if r.sheet.Has(column) {
		r.fail(column, f)
	} else {
		r.add(Error, r.at, cellColumnNames[column], f)
	}
}

// sortNetworks puts the networks in an order that does not depend on the files'.
func (r *cellReader) sortNetworks(overrides []cellRange) {
	x := &r.index
	slices.SortFunc(x.networks, func(a, b network) int {
		return cmp.Or(cmp.Compare(a.mcc, b.mcc), cmp.Compare(a.mnc, b.mnc), cmp.Compare(a.rat, b.rat))
	})
	newIDs := make([]uint16, len(x.networks))
	for id, n := range x.networks {
		newIDs[x.networkIDs[n]], x.networkIDs[n] = uint16(id), uint16(id)
	}
	for rec := range x.all() {
		rec.network = newIDs[rec.network]
	}
	for i := range overrides {
		overrides[i].network = newIDs[overrides[i].network]
	}
}

func inTableOrder(a, b record) int {
	if order := compareCells(a, b); order != 0 {
		return order
	}
	return cmp.Compare(a.place, b.place)
}

// dropRepeats keeps the first row of a cell that has several. They are common,
// one for each antenna or carrier, and harmless unless their regions differ.
func (r *cellReader) dropRepeats() {
	x := &r.index
	kept := x.records[:0]
	for _, rec := range x.records {
		if len(kept) == 0 || compareCells(kept[len(kept)-1], rec) != 0 {
			kept = append(kept, rec)
			continue
		}
		switch first := &kept[len(kept)-1]; {
		case first.region == noRegion:
			*first = rec
		case rec.region == noRegion || rec.region == first.region:
			if rec.id != wholeArea && !rec.utran.isSAC() && x.sheetOf(&rec) != x.sheetOf(first) {
				first.doubts |= inTwoTables
			}
		case rec.utran.isSecond(): // Its SAC places most calls, so it is only a doubt.
			kept = append(kept, rec)
		default:
			r.add(Error, x.source(&rec), "region", fault{
				fmt.Sprintf("the cell %s is in two regions: %s here and %s in %s", x.cell(&rec), r.regionName(rec.region), r.regionName(first.region), x.source(first)),
				"delete or correct one of the two rows" + r.localIDHint(&rec),
			})
		}
	}
	x.records = kept
	if 8*len(kept) < 7*cap(kept) {
		x.records = slices.Clone(kept) // The plan would keep the room of the repeats.
	}
}

func (r *cellReader) localIDHint(rec *record) string {
	if rec.doubts&localID == 0 {
		return ""
	}
	return ", or if this is a local cell id, add the column eNodeB ID or gNB ID"
}

// summarise counts the cells of each region, and notes which areas lie in one.
func (r *cellReader) summarise() {
	x := &r.index
	x.areas = map[areaKey]agreement{}
	for rec, last := range x.all() {
		if !rec.utran.isSecond() {
			r.regions.list[rec.region].Cells++
			x.count++
		} else if rec.region == noRegion {
			continue // Its SAC speaks for it.
		}
		key := areaKey{rec.network, rec.area}
		if area := x.areas[key]; area.first == nil || !area.disputed && area.first.region != rec.region {
			area.join(agreement{first: rec, last: last})
			x.areas[key] = area
		}
	}
}
