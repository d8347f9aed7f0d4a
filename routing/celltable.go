package routing

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/paulmach/orb"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/setup"
)

// cellReader builds the index from the sheets of the cell table.
type cellReader struct {
	sheetReader
	shapes *shapeIndex
	index  cellIndex
	// written spares reading the same values once for each cell.
	written map[networkText]uint16
	// stripped tells where a network's MNC first came without its zeros.
	stripped         map[network]Problem
	outside, noVoice tally
}

// networkText is what a row says of its network.
type networkText struct{ rat, mcc, mnc, plmn string }

// tally counts rows that share one warning.
type tally struct {
	count int
	first Source
}

func (t *tally) add(at Source) {
	if t.count++; t.count == 1 {
		t.first = at
	}
}

func (t *tally) subject() string {
	if t.count == 1 {
		return "this cell is"
	}
	return fmt.Sprintf("this cell and %d more are", t.count-1)
}

func (l *loader) readCells(shapes *shapeIndex) cellIndex {
	at, content, ok := l.file(cellsTable)
	if !ok {
		l.add(Error, Source{File: "cells.csv"}, "", fault{"the plan has no cells.csv or cells.xlsx", "add one; if calls are routed by position alone, it needs only its headings"})
		return cellIndex{}
	}
	before, hints := l.errors, l.hints()
	hints.Words = append(hints.Words, l.unicodePSAPRegions()...)
	t := l.openTable(at, content, cellSchema, hints)
	defer t.Close()
	r := cellReader{shapes: shapes, written: map[networkText]uint16{}, stripped: map[network]Problem{}}
	r.loader = l
	r.index = cellIndex{records: make([]record, 0, sizeHint(t)), networkIDs: map[network]uint16{}}
	for _, sheet := range t.Sheets {
		r.sheetReader = l.newSheetReader(at.File, sheet)
		r.index.sheets = append(r.index.sheets, r.at)
		clear(r.written) // The next sheet may have other columns.
		if r.hasColumns() {
			for row := range sheet.Rows() {
				r.moveTo(row)
				r.readRow()
			}
		}
	}
	if len(r.index.records) == 0 && len(shapes.shapes) == 0 && l.errors == before {
		l.add(Warning, at, "", fault{`the table has no cells, so every call goes to the "*" PSAPs`, "check that the export was complete"})
	}
	r.checkStripped()
	r.sort()
	r.dropRepeats()
	r.summarise()
	return r.index
}

func (r *cellReader) hasColumns() bool {
	before := r.errors
	r.require("rat", "add it, with geran, utran, eutran or nr", colRAT)
	r.require("mcc", "add mcc and mnc, or one column plmn with values like 001-01", colMCC, colPLMN)
	r.require("mnc", "add mcc and mnc, or one column plmn with values like 001-01", colMNC, colPLMN)
	r.require("area", "add it, with the LAC or TAC", colArea, colLAC, colTAC)
	if !slices.ContainsFunc([]int{colCell, colCI, colSAC, colECI, colNCI}, r.sheet.Has) {
		if r.require("cell", "add it, with the CI, SAC, ECI or NCI", colLocalCell) {
			r.require("eNodeB id", "add it, since a local cell id names no cell by itself", colENB, colGNB)
		}
	}
	if r.sheet.Has(colLat) || r.sheet.Has(colLon) {
		r.require("lat", "add it", colLat)
		r.require("lon", "add it", colLon)
	}
	switch {
	case r.sheet.Has(colRegion):
	case !r.sheet.Has(colLat):
		r.require("region", "add it, or give lat, lon and a regions.geojson", colRegion)
	case len(r.forms(regionsFile)) == 0:
		r.add(Error, r.at, "region", fault{`the column "region" is missing, and there is no regions.geojson to place the cells by`, "add one of the two"})
	default:
		r.checkSpelling(colRegion, "region")
	}
	return r.errors == before
}

func (r *cellReader) readRow() {
	before := r.errors
	networkID, rat := r.networkID()
	if rat == noVoice {
		r.noVoice.add(r.at)
		return
	}
	rec := record{network: networkID, key: r.key(rat), place: uint32(len(r.index.sheets)-1)<<rowBits | uint32(r.at.Row)}
	position, hasPosition := r.position()
	rec.lat, rec.lon = toUnits(position.Lat()), toUnits(position.Lon())
	switch name := r.row.Get(colRegion); {
	case name != "" && name != "-":
		var f *fault
		if rec.region, f = r.regions.id(name); f != nil {
			r.fail(colRegion, *f)
		}
	case hasPosition:
		rec.region = r.regionAt(position)
	case r.errors == before && r.row.EndsBefore(colRegion):
		r.fail(colRegion, fault{"the row ends before this column", "complete it, and check that the file was not cut short"})
	}
	if r.errors == before {
		r.index.records = append(r.index.records, rec)
	}
}

// networkID gives the widest technology for an unknown one, so that the rest of
// the row is checked too.
func (r *cellReader) networkID() (uint16, setup.RAT) {
	written := networkText{r.row.Get(colRAT), r.row.Get(colMCC), r.row.Get(colMNC), r.row.Get(colPLMN)}
	if id, ok := r.written[written]; ok {
		return id, r.index.networks[id].rat
	}
	n, stripped, ok := r.network()
	if !ok || n.rat == noVoice {
		return 0, cmp.Or(n.rat, setup.NR)
	}
	id, known := r.index.networkIDs[n]
	if !known {
		if len(r.index.networks) > math.MaxUint16 {
			r.fail(r.mncColumn(), fault{fmt.Sprintf("the table has more than %d networks", math.MaxUint16), "check the columns of MCC and MNC"})
			return 0, n.rat
		}
		id = uint16(len(r.index.networks))
		r.index.networks, r.index.networkIDs[n] = append(r.index.networks, n), id
	}
	if plmn := (network{mcc: n.mcc, mnc: n.mnc}); stripped && r.stripped[plmn].Row == 0 {
		r.stripped[plmn] = Problem{File: r.at.File, Sheet: r.at.Sheet, Row: r.at.Row, Column: r.sheet.Heading(r.mncColumn())}
	}
	r.written[written] = id
	return id, n.rat
}

func (r *cellReader) regionAt(p orb.Point) regionID {
	region, rival := r.shapes.find(p)
	if rival != noRegion {
		r.fail(colLat, fault{
			fmt.Sprintf("the cell lies in the polygons of two regions, %s and %s", r.regionName(region), r.regionName(rival)),
			"give the cell a region, or remove the overlap",
		})
	}
	if region == noRegion {
		if swapped, _ := r.shapes.find(orb.Point{p.Lat(), p.Lon()}); swapped != noRegion {
			r.fail(colLat, fault{
				fmt.Sprintf("the cell lies in no polygon, but would lie in %s with latitude and longitude swapped", r.regionName(swapped)),
				"swap them here or in regions.geojson, where the longitude comes first",
			})
		}
	}
	return region
}

func (r *cellReader) regionName(id regionID) string { return quote(r.regions.list[id].Name) }

// checkStripped refuses "1" for an MNC where the table shows that 001 is in use.
func (r *cellReader) checkStripped() {
	for _, n := range r.index.networks {
		short := network{mcc: n.mcc, mnc: strings.TrimPrefix(n.mnc, "0")}
		if p, ok := r.stripped[short]; ok && short.mnc != n.mnc {
			delete(r.stripped, short)
			r.add(Error, Source{p.File, p.Sheet, p.Row}, p.Column, fault{
				fmt.Sprintf("the MNC has lost its zeros, and may be %s or %s, which other rows have", short.mnc, n.mnc),
				"format the column as text, and write the MNC in full",
			})
		}
	}
}

// sort puts networks and cells in an order that does not depend on the file's.
func (r *cellReader) sort() {
	x := &r.index
	unsorted := slices.Clone(x.networks)
	slices.SortFunc(x.networks, func(a, b network) int {
		return cmp.Or(cmp.Compare(a.mcc, b.mcc), cmp.Compare(a.mnc, b.mnc), cmp.Compare(a.rat, b.rat))
	})
	newIDs := make([]uint16, len(unsorted))
	for id, n := range x.networks {
		newIDs[x.networkIDs[n]], x.networkIDs[n] = uint16(id), uint16(id)
	}
	for i := range x.records {
		x.records[i].network = newIDs[x.records[i].network]
	}
	slices.SortFunc(x.records, func(a, b record) int {
		if order := compareCells(a, b); order != 0 {
			return order
		}
		return cmp.Compare(a.place, b.place)
	})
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
		case rec.region != noRegion && rec.region != first.region:
			r.add(Error, x.source(&rec), "region", fault{
				fmt.Sprintf("the cell %s is in two regions: %s here and %s in %s", x.cell(&rec), r.regionName(rec.region), r.regionName(first.region), x.source(first)),
				"delete or correct one of the two rows",
			})
		}
	}
	x.records = kept
}

// summarise counts the cells of each region, and notes which areas lie in one.
func (r *cellReader) summarise() {
	x := &r.index
	x.areas = map[areaKey]agreement{}
	for i := range x.records {
		rec := &x.records[i]
		r.regions.list[rec.region].Cells++
		if rec.region == noRegion {
			if _, covered := x.position(rec.network, cellKey(wholeArea, rec.area())); !covered || rec.id() == wholeArea {
				r.outside.add(x.source(rec))
			}
		}
		key := areaKey{rec.network, rec.area()}
		if area := x.areas[key]; area.first == nil || !area.disputed && area.first.region != rec.region {
			area.add(rec)
			x.areas[key] = area
		}
	}
	if r.outside.count > 0 {
		r.add(Warning, r.outside.first, "region", fault{
			r.outside.subject() + ` outside every region, and left to the "*" PSAPs`,
			"give each a region, or coordinates inside a polygon of regions.geojson",
		})
	}
	if r.noVoice.count > 0 {
		r.add(Warning, r.noVoice.first, "", fault{r.noVoice.subject() + " CDMA or NB-IoT, and left out", "delete such rows"})
	}
}

func sizeHint(t table.Table) (rows int) {
	for _, sheet := range t.Sheets {
		rows += sheet.SizeHint
	}
	return rows
}
