package routing

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/paulmach/orb"

	"github.com/ecallctl/ecallctl/setup"
)

// CellRow is a row of the cell table.
type CellRow struct {
	// Cell has no ID if the row covers a whole area, and no area if the table
	// gives none for a 4G or 5G cell.
	Cell setup.Cell `json:"cell"`
	// LastID is set if the row covers a range of cells, from Cell.ID to LastID.
	LastID uint64 `json:"last_id,omitempty"`
	// IsSecond marks the cell identity of a 3G row that has a service area code too.
	IsSecond bool `json:"second,omitempty"`
	// Region is empty for a cell that lies in none.
	Region string `json:"region,omitempty"`
	// Lat and Lon are WGS 84 degrees, if HasPosition is set.
	Lat         float64 `json:"lat,omitempty"`
	Lon         float64 `json:"lon,omitempty"`
	HasPosition bool    `json:"has_position"`
	Source      Source  `json:"source"`
	Doubts      Doubts  `json:"doubts,omitempty"`
}

// Cells gives every row of the cell table, in an order that depends only on the
// cells. A 3G row that has a service area code is given by that.
func (p *Plan) Cells() iter.Seq[CellRow] {
	return p.cells.rows(func(r *record) bool { return !r.utran.isSecond() })
}

// Identities is like [Plan.Cells], but gives a 3G row that has both a service area
// code and a cell identity once for each.
func (p *Plan) Identities() iter.Seq[CellRow] {
	return p.cells.rows(func(*record) bool { return true })
}

// CellCount is the number of rows that Cells gives.
func (p *Plan) CellCount() int { return p.cells.count }

// cellIndex keeps the cells sorted in 32 bytes each and free of pointers, so
// that a million cost little memory and the garbage collector nothing.
type cellIndex struct {
	records     []record
	ranges      []cellRange
	count       int
	networks    []network
	networkIDs  map[network]uint16
	areas       map[areaKey]agreement
	regionNames []string // by regionID
	sheets      []sheetPlace
}

type network struct {
	rat      setup.RAT
	mcc, mnc string
}

// hasUniqueIDs reports whether a cell's identity is unique in its network, as an ECI
// and an NCI are (TS 23.003 19.6), and not only in its area.
func hasUniqueIDs(rat setup.RAT) bool { return rat == setup.EUTRAN || rat == setup.NR }

type areaKey struct {
	network uint16
	area    uint32
}

// sheetPlace numbers the rows of all sheets in one sequence. Its row n has the place base+n.
type sheetPlace struct {
	Source
	base uint32
}

type record struct {
	// id is wholeArea for an area's row. Of a single 3G cell it holds 16 bits.
	id       uint64
	area     uint32
	place    uint32
	lat, lon int32 // both 0 if unknown
	network  uint16
	region   regionID
	utran    utranID
	doubts   Doubts
}

const (
	wholeArea      = 1 << 36 // above every cell identity
	anyArea        = 1 << 24 // above every area code
	unitsPerDegree = 1e7
)

// utranID is what a 3G row says of its identity besides the 16 bits, and 0 in any
// other row. With neither namedSAC nor namedCI, the heading left that open.
//
//	 15         14      3   2         1       0
//	| namedSAC | RNC id    | namedCI | paired | rncApart |
type utranID uint16

const (
	// rncApart is set if the RNC id has a column of its own.
	rncApart utranID = 1 << iota
	// paired is set if the row gives both a SAC and a CI.
	paired
	namedCI
	namedSAC utranID = 1 << 15

	rncShift = 3
	maxRNC   = 1<<12 - 1
	ciBits   = 16
)

func (u utranID) rnc() uint64    { return uint64(u>>rncShift) & maxRNC }
func (u utranID) isSAC() bool    { return u&namedSAC != 0 }
func (u utranID) isSecond() bool { return u&(paired|namedCI) == paired|namedCI }

func (r *record) hasPosition() bool { return r.lat != 0 || r.lon != 0 }

func (r *record) position() orb.Point {
	return orb.Point{float64(r.lon) / unitsPerDegree, float64(r.lat) / unitsPerDegree}
}

func toUnits(degrees float64) int32 { return int32(math.Round(degrees * unitsPerDegree)) }

func compareCells(a, b record) int {
	switch {
	case a.network != b.network:
		return cmp.Compare(a.network, b.network)
	case a.id != b.id:
		return cmp.Compare(a.id, b.id)
	case a.area != b.area:
		return cmp.Compare(a.area, b.area)
	}
	return cmp.Compare(a.utran, b.utran)
}

// all gives each record, with the last identity of its range or else 0.
func (x *cellIndex) all() iter.Seq2[*record, uint64] {
	return func(yield func(*record, uint64) bool) {
		for i := range x.records {
			if !yield(&x.records[i], 0) {
				return
			}
		}
		for i := range x.ranges {
			if !yield(&x.ranges[i].record, x.ranges[i].last) {
				return
			}
		}
	}
}

func (x *cellIndex) rows(wanted func(*record) bool) iter.Seq[CellRow] {
	return func(yield func(CellRow) bool) {
		for r, last := range x.all() {
			if wanted(r) && !yield(x.row(r, last)) {
				return
			}
		}
	}
}

func (x *cellIndex) sheetOf(r *record) int {
	after, _ := slices.BinarySearchFunc(x.sheets, r.place, func(s sheetPlace, place uint32) int { return cmp.Compare(s.base, place) })
	return after - 1
}

func (x *cellIndex) source(r *record) Source {
	sheet := x.sheets[x.sheetOf(r)]
	sheet.Row = int(r.place - sheet.base)
	return sheet.Source
}

func (x *cellIndex) cell(r *record) setup.Cell {
	n := x.networks[r.network]
	cell := setup.Cell{RAT: n.rat, MCC: n.mcc, MNC: n.mnc}
	if r.area != anyArea {
		cell.Area, cell.HasArea = r.area, true
	}
	if r.id != wholeArea {
		cell.ID, cell.HasID = r.utran.rnc()<<ciBits|r.id, true
		cell.ShortCI = r.utran&namedCI != 0 && cell.IsSAC()
	}
	return cell
}

func (x *cellIndex) row(r *record, last uint64) CellRow {
	p := r.position()
	return CellRow{
		Cell: x.cell(r), LastID: last, IsSecond: r.utran.isSecond(), Region: x.regionNames[r.region],
		Lat: p.Lat(), Lon: p.Lon(), HasPosition: r.hasPosition(),
		Source: x.source(r), Doubts: r.doubts,
	}
}
