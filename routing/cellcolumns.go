package routing

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/table"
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
	// These are minor: see [table.Schema].
	colRNC
	colFirstCell
	colLastCell
	colCGI
	colSAI
	colECGI
	colNCGI
	cellColumnCount
)

// cellColumnNames holds the names by which plan.yaml maps headings.
var cellColumnNames = []string{
	colRAT: "rat", colMCC: "mcc", colMNC: "mnc", colPLMN: "plmn", colArea: "area", colLAC: "lac", colTAC: "tac",
	colCell: "cell", colCI: "ci", colSAC: "sac", colECI: "eci", colNCI: "nci", colENB: "enb", colGNB: "gnb", colLocalCell: "local_cell",
	colRegion: "region", colLat: "lat", colLon: "lon", colRNC: "rnc", colFirstCell: "first_cell", colLastCell: "last_cell",
	colCGI: "cgi", colSAI: "sai", colECGI: "ecgi", colNCGI: "ncgi",
}

// cellColumn is a column as plan.yaml names it.
type cellColumn int

func (c *cellColumn) UnmarshalText(name []byte) error {
	column, err := columnNamed(string(name), cellColumnNames)
	*c = cellColumn(column)
	return err
}

func columnNamed(name string, names []string) (int, error) {
	column := slices.IndexFunc(names, func(known string) bool { return table.HeadingKey(known) == table.HeadingKey(name) })
	if column < 0 {
		return column, fmt.Errorf("%s is no column that ecallctl reads, and your own heading belongs after the colon; %s", quote(name), words.Cure(name, names))
	}
	return column, nil
}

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
		colRNC:       {"rncid", "rnc"},
		colFirstCell: rangeHeadings("from", "first", "start", "min"),
		colLastCell:  rangeHeadings("to", "last", "end", "max"),
		colCGI:       {"cgi", "cellglobalid", "cellglobalidentity", "cellglobalidentifier", "globalcellid", "gci", "cgiecgi", "cgiecgincgi", "cgisai", "cgisaiecgi"},
		colSAI:       {"sai", "serviceareaid", "serviceareaidentity", "serviceareaidentifier"},
		colECGI:      {"ecgi", "eutrancgi", "eutrancellglobalidentifier"},
		colNCGI:      {"ncgi", "nrcgi", "nrcellglobalidentity"},
	},
	Minor:    cellColumnCount - colRNC,
	Split:    true,
	Headless: openCelliDHeadings,
}

// rangeHeadings gives headings such as "Cell from" and "First CI".
func rangeHeadings(ends ...string) (headings []string) {
	for _, id := range []string{"cell", "cellid", "ci", "eci", "nci"} {
		for _, end := range ends {
			headings = append(headings, id+end, end+id)
		}
	}
	return headings
}

// openCelliDHeadings serves OpenCelliD's downloads, some of which have no header.
func openCelliDHeadings(first []string) []string {
	headings := strings.Fields("radio mcc net area cell unit lon lat range samples changeable created updated averageSignal")
	if _, known := rats[table.HeadingKey(first[0])]; known && len(first) == len(headings) {
		return headings
	}
	return nil
}

// The columns that can give each part of a cell.
var (
	anyAreaColumn   = []int{colArea, colLAC, colTAC}
	anyCellColumn   = []int{colCell, colCI, colSAC, colECI, colNCI, colLocalCell}
	anyGlobalColumn = []int{colSAI, colCGI, colECGI, colNCGI}
)
