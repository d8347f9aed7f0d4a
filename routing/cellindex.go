package routing

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/ecallctl/ecallctl/setup"
)

// CellRow is a row of the cell table.
type CellRow struct {
	// Cell has no ID if the row covers a whole area.
	Cell setup.Cell `json:"cell"`
	// Region is empty for a cell that lies in none.
	Region string `json:"region,omitempty"`
	// Lat and Lon are WGS 84 degrees, if HasPosition is set.
	Lat         float64 `json:"lat,omitempty"`
	Lon         float64 `json:"lon,omitempty"`
	HasPosition bool    `json:"has_position"`
	Source      Source  `json:"source"`
}

// Locate finds the row that places a cell: its own, or else its area's. Where
// signalling left out the technology, network, area or cell, it answers if all
// rows that fit the rest agree on the region. The row may lie in no region.
func (p *Plan) Locate(cell setup.Cell) (CellRow, bool) {
	x := &p.cells
	if maxArea, maxID := setup.NR.Limits(); cell.Area > maxArea || cell.ID > maxID {
		return CellRow{}, false
	}
	var found agreement
	if id, ok := x.networkIDs[network{cell.RAT, cell.MCC, cell.MNC}]; ok {
		x.search(id, cell, &found)
	} else if cell.RAT == "" || cell.MCC == "" || cell.MNC == "" {
		for id, n := range x.networks {
			if fits(cell.RAT, n.rat) && fits(cell.MCC, n.mcc) && fits(cell.MNC, n.mnc) {
				x.search(uint16(id), cell, &found)
			}
		}
	}
	if found.first == nil || found.disputed {
		return CellRow{}, false
	}
	return x.row(found.first), true
}

func fits[T ~string](signalled, planned T) bool { return signalled == "" || signalled == planned }

// Cells gives every row of the cell table, in an order that depends only on the cells.
func (p *Plan) Cells() iter.Seq[CellRow] {
	return func(yield func(CellRow) bool) {
		for i := range p.cells.records {
			if !yield(p.cells.row(&p.cells.records[i])) {
				return
			}
		}
	}
}

// CellCount is the number of rows that Cells gives.
func (p *Plan) CellCount() int { return len(p.cells.records) }

// cellIndex keeps the cells sorted in 24 bytes each and free of pointers, so
// that a million cost little memory and the garbage collector nothing.
type cellIndex struct {
	records     []record
	networks    []network
	networkIDs  map[network]uint16
	areas       map[areaKey]agreement
	regionNames []string // by regionID
	sheets      []Source
}

type network struct {
	rat      setup.RAT
	mcc, mnc string
}

type areaKey struct {
	network uint16
	area    uint32
}

type record struct {
	// key is the cell identity, or wholeArea, above the area code.
	key uint64
	// place is the sheet's index above the row number.
	place    uint32
	lat, lon int32 // both 0 if unknown
	network  uint16
	region   regionID
}

const (
	areaBits       = 24
	wholeArea      = 1 << 36 // above every cell identity
	rowBits        = 24
	unitsPerDegree = 1e7
)

func cellKey(id uint64, area uint32) uint64 { return id<<areaBits | uint64(area) }

func (r *record) id() uint64        { return r.key >> areaBits }
func (r *record) area() uint32      { return uint32(r.key & (1<<areaBits - 1)) }
func (r *record) hasPosition() bool { return r.lat != 0 || r.lon != 0 }

func compareCells(a, b record) int {
	if a.network != b.network {
		return cmp.Compare(a.network, b.network)
	}
	return cmp.Compare(a.key, b.key)
}

// agreement tells whether some rows lie in one region.
type agreement struct {
	first    *record
	disputed bool
}

func (a *agreement) add(r *record) {
	if a.first == nil {
		a.first = r
	}
	a.disputed = a.disputed || a.first.region != r.region
}

func (x *cellIndex) position(network uint16, key uint64) (int, bool) {
	return slices.BinarySearchFunc(x.records, record{network: network, key: key}, compareCells)
}

func (x *cellIndex) search(network uint16, cell setup.Cell, found *agreement) {
	if !cell.HasArea {
		i, _ := x.position(network, cellKey(cell.ID, 0))
		for ; cell.HasID && i < len(x.records) && x.records[i].network == network && x.records[i].id() == cell.ID; i++ {
			found.add(&x.records[i])
		}
		return
	}
	own, hasOwn := x.position(network, cellKey(cell.ID, cell.Area))
	if !hasOwn && x.networks[network].rat == setup.UTRAN {
		// IMS puts the RNC id above the 16 bits that a planner's table may hold.
		own, hasOwn = x.position(network, cellKey(cell.ID&math.MaxUint16, cell.Area))
	}
	hasOwn = hasOwn && cell.HasID
	if hasOwn && x.records[own].region != noRegion {
		found.add(&x.records[own])
	} else if i, ok := x.position(network, cellKey(wholeArea, cell.Area)); ok {
		found.add(&x.records[i])
	} else if hasOwn {
		found.add(&x.records[own])
	} else if area, ok := x.areas[areaKey{network, cell.Area}]; ok && !cell.HasID {
		found.add(area.first)
		found.disputed = found.disputed || area.disputed
	}
}

func (x *cellIndex) source(r *record) Source {
	source := x.sheets[r.place>>rowBits]
	source.Row = int(r.place & (1<<rowBits - 1))
	return source
}

func (x *cellIndex) cell(r *record) setup.Cell {
	n := x.networks[r.network]
	cell := setup.Cell{RAT: n.rat, MCC: n.mcc, MNC: n.mnc, Area: r.area(), HasArea: true}
	if r.id() != wholeArea {
		cell.ID, cell.HasID = r.id(), true
	}
	return cell
}

func (x *cellIndex) row(r *record) CellRow {
	return CellRow{
		Cell:        x.cell(r),
		Region:      x.regionNames[r.region],
		Lat:         float64(r.lat) / unitsPerDegree,
		Lon:         float64(r.lon) / unitsPerDegree,
		HasPosition: r.hasPosition(),
		Source:      x.source(r),
	}
}
