package routing

import (
	"fmt"
	"math"
	"strings"

	"github.com/paulmach/orb"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/setup"
)

// The columns of the cell table.
const (
	colRAT = iota
	colMCC
	colMNC
	colPLMN
	colArea
	colLAC
	colTAC
	colCell
	colCI
	colSAC
	colECI
	colNCI
	colENB
	colGNB
	colLocalCell
	colRegion
	colLat
	colLon
)

var cellSchema = table.Schema{
	Name:    string(cellsTable),
	Example: "rat,mcc,mnc,area,cell,region",
	Columns: [][]string{
		colRAT:       {"rat", "radio", "technology", "tech", "radioaccesstechnology", "accesstechnology", "radiotechnology", "rattype", "radiotype", "networktype", "technologie", "generation"},
		colMCC:       {"mcc", "mobilecountrycode"},
		colMNC:       {"mnc", "net", "mobilenetworkcode", "networkcode"},
		colPLMN:      {"plmn", "plmnid", "mccmnc", "plmnidentity", "plmncode", "hni"},
		colArea:      {"lactac", "taclac", "lacortac", "area", "areacode"},
		colLAC:       {"lac", "locationareacode", "locationarea"},
		colTAC:       {"tac", "trackingareacode", "trackingarea"},
		colCell:      {"cellid", "cellidentity", "cellidentifier", "cell", "cid", "cieci", "ciecinci", "cisac", "cisacecinci", "ecinci"},
		colCI:        {"ci"},
		colSAC:       {"sac", "serviceareacode"},
		colECI:       {"eci", "eutrancellid", "eutrancellidentity"},
		colNCI:       {"nci", "nrcellid", "nrcellidentity"},
		colENB:       {"enodebid", "enbid", "enodeb", "enb", "enbgnbid", "enodebgnodebid"},
		colGNB:       {"gnodebid", "gnbid", "gnodeb", "gnb"},
		colLocalCell: {"localcellid", "localcell", "celllocalid", "lcid", "lcrid", "localci", "localid", "sectorid"},
		colRegion:    {"region", "regionname", "regionid", "psapregion", "regions"},
		colLat:       {"lat", "latitude", "latwgs84", "latitudewgs84", "latdeg", "y"},
		colLon:       {"lon", "longitude", "long", "lng", "lonwgs84", "longitudewgs84", "londeg", "x"},
	},
	Headless: openCelliDHeadings,
}

// openCelliDHeadings serves OpenCelliD's downloads, some of which have no header.
func openCelliDHeadings(first []string) []string {
	headings := strings.Fields("radio mcc net area cell unit lon lat range samples changeable created updated averageSignal")
	if _, known := rats[table.HeadingKey(first[0])]; known && len(first) == len(headings) {
		return headings
	}
	return nil
}

// Where a table has several columns for the area or the cell, a row's is the
// first of these that is filled.
var (
	areaColumns = map[setup.RAT][]int{
		setup.GERAN: {colLAC, colArea, colTAC}, setup.UTRAN: {colLAC, colArea, colTAC},
		setup.EUTRAN: {colTAC, colArea, colLAC}, setup.NR: {colTAC, colArea, colLAC},
	}
	cellColumns = map[setup.RAT][]int{
		setup.GERAN:  {colCI, colCell, colSAC, colECI, colNCI, colLocalCell},
		setup.UTRAN:  {colSAC, colCI, colCell, colECI, colNCI, colLocalCell},
		setup.EUTRAN: {colECI, colCI, colCell, colNCI, colLocalCell},
		setup.NR:     {colNCI, colECI, colCI, colCell, colLocalCell},
	}
)

// pick gives the first of the columns that is filled, or else that the sheet has.
func (r *cellReader) pick(columns ...int) (column int, filled bool) {
	column = columns[0]
	for _, c := range columns {
		if r.row.Get(c) != "" {
			return c, true
		}
		if !r.sheet.Has(column) {
			column = c
		}
	}
	return column, false
}

var (
	areaNames = map[setup.RAT]string{setup.GERAN: "a LAC", setup.UTRAN: "a LAC", setup.EUTRAN: "a TAC", setup.NR: "a TAC"}
	cellNames = map[setup.RAT]string{setup.GERAN: "a 2G cell identity", setup.UTRAN: "a 3G cell identity", setup.EUTRAN: "an ECI", setup.NR: "an NCI"}
)

// key reads the area and the cell.
func (r *cellReader) key(rat setup.RAT) uint64 {
	maxArea, maxID := rat.Limits()
	column, _ := r.pick(areaColumns[rat]...)
	area := uint32(r.number(column, areaNames[rat], uint64(maxArea)))

	node, hasNode := r.pick(colENB, colGNB)
	if rat == setup.NR {
		node, hasNode = r.pick(colGNB, colENB)
	}
	hasNode = hasNode && (rat == setup.EUTRAN || rat == setup.NR)
	column, filled := r.pick(cellColumns[rat]...)
	switch {
	case hasNode && r.sheet.Has(column):
		return cellKey(r.idInNode(rat, node, column), area)
	case !filled && !hasNode && !r.row.EndsBefore(column), r.row.Get(column) == Everywhere:
		return cellKey(wholeArea, area)
	case !filled, column == colLocalCell, rat == setup.EUTRAN && r.lacksENB(column):
		if r.sheet.Has(column) {
			r.fail(column, fault{"the row does not give the whole cell identity", "fill that in, or for 4G and 5G the base station's id and the local cell id"})
		}
		return 0
	}
	return cellKey(r.number(column, cellNames[rat], maxID), area)
}

// lacksENB spots a local cell id in a table that gives eNodeBs, but not in this row.
func (r *cellReader) lacksENB(column int) bool {
	if !r.sheet.Has(colENB) || column == colECI {
		return false
	}
	id, f := parseWhole(r.row.Get(column), "", math.MaxUint64)
	return f == nil && id>>lteLocalBits == 0
}

// lteLocalBits is what a macro eNB's id leaves of an ECI (TS 36.413 9.2.1.37).
const lteLocalBits = 8

// idInNode reads the identity of a cell whose row names its base station. The
// cell's column may hold the whole identity or only the local part.
func (r *cellReader) idInNode(rat setup.RAT, nodeColumn, column int) uint64 {
	_, maxID := rat.Limits()
	before := r.errors
	id := r.number(column, cellNames[rat], maxID)
	localBits := lteLocalBits
	if rat == setup.NR {
		localBits = nciBits - max(int(r.settings.GNBIDBits), minGNBIDBits)
	}
	isWhole := column != colLocalCell && id>>localBits != 0
	if r.errors > before || column == colECI || column == colNCI || isWhole && rat == setup.NR {
		return id
	}
	node := r.number(nodeColumn, "a base station's id", maxID>>localBits)
	switch {
	case rat == setup.NR && r.settings.GNBIDBits == 0:
		r.fail(nodeColumn, fault{"the NCI depends on the length of a gNB id, which each operator chooses", "set gnb_id_bits in plan.yaml, or give the whole NCI"})
	case r.errors > before:
	case id>>localBits == 0:
		return node<<localBits | id
	case !isWhole || id>>localBits != node:
		r.fail(column, fault{
			fmt.Sprintf("%d is neither a local cell id (0 to %d) nor a cell of the base station %d", id, 1<<localBits-1, node),
			"correct one of the two",
		})
	}
	return id
}

// position reads the coordinates. Exports write 0, 0 for unknown.
func (r *cellReader) position() (p orb.Point, known bool) {
	if isBlank(r.row.Get(colLat)) && isBlank(r.row.Get(colLon)) {
		return p, false
	}
	before := r.errors
	p = orb.Point{r.coordinate(colLon, longitude), r.coordinate(colLat, latitude)}
	return p, r.errors == before && p != orb.Point{}
}

func (r *cellReader) coordinate(column int, a axis) float64 {
	degrees, f := a.parse(r.row.Get(column))
	if f != nil {
		r.fail(column, f.orMissing(r.row.Get(column)))
	}
	return degrees
}

func toUnits(degrees float64) int32 { return int32(math.Round(degrees * unitsPerDegree)) }
