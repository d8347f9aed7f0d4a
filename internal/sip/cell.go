package sip

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/setup"
)

// cellLayout is one way to write a cell in P-Access-Network-Info (TS 24.229 7.2A.4,
// as recalled). Only the total length tells how long the MNC is.
//
//	+-------+------------+-----------+-----------+------------------+
//	| MCC 3 | MNC 2 or 3 | area, hex | cell, hex | private network  |
//	+-------+------------+-----------+-----------+------------------+
type cellLayout struct {
	// access begins the access type. We write duplex after it, and read any.
	access, duplex      string
	param               string
	rat                 setup.RAT
	area, cell, network int // widths in characters
}

const (
	cellParam = "utran-cell-id-3gpp" // LTE and NR use this name too.
	saiParam  = "utran-sai-3gpp"
)

var cellLayouts = [...]cellLayout{
	{"3GPP-E-UTRAN", "-FDD", cellParam, setup.EUTRAN, 4, 7, 0},
	{"3GPP-E-UTRAN", "-FDD", cellParam, setup.EUTRAN, 6, 7, 0}, // on a 5G core
	{"3GPP-NR", "-FDD", cellParam, setup.NR, 6, 9, 0},
	{"3GPP-NR", "-FDD", cellParam, setup.NR, 6, 9, 11},
	{"3GPP-UTRAN", "-FDD", cellParam, setup.UTRAN, 4, 7, 0},
	{"3GPP-UTRAN", "", saiParam, setup.UTRAN, 4, 4, 0},
	{"3GPP-GERAN", "", "cgi-3gpp", setup.GERAN, 4, 4, 0},
}

// ReadCell gives the cell of one entry of P-Access-Network-Info, or the zero value.
// Unreadable tells that the entry has a cell which fits no layout.
func ReadCell(entry string) (cell setup.Cell, unreadable bool) {
	access, params := Cut(entry, ';')
	for _, l := range cellLayouts {
		if _, applies := CutPrefixFold(access, l.access); applies {
			text, _ := Param(params, l.param)
			if cell, fits := l.read(strings.TrimSpace(text)); fits {
				return cell, false
			}
		}
	}
	for _, l := range cellLayouts {
		if _, found := Param(params, l.param); found {
			return setup.Cell{}, true
		}
	}
	return setup.Cell{}, false
}

func (l cellLayout) read(text string) (setup.Cell, bool) {
	plmnEnd := len(text) - l.area - l.cell - l.network
	if plmnEnd != 5 && plmnEnd != 6 || strings.Trim(text[:plmnEnd], "0123456789") != "" {
		return setup.Cell{}, false
	}
	areaEnd := plmnEnd + l.area
	area, areaErr := strconv.ParseUint(text[plmnEnd:areaEnd], 16, 32)
	id, idErr := strconv.ParseUint(text[areaEnd:areaEnd+l.cell], 16, 64)
	if areaErr != nil || idErr != nil {
		return setup.Cell{}, false
	}
	plmn := strings.Clone(text[:plmnEnd])
	cell := setup.Cell{
		RAT: l.rat, MCC: plmn[:3], MNC: plmn[3:],
		Area: uint32(area), HasArea: true, ID: id, HasID: true,
	}
	cell.ShortCI = l.param == cellParam && cell.IsSAC()
	return cell, true
}

// AccessNetworkInfo writes a cell as the value of P-Access-Network-Info, or gives ""
// for no cell.
func AccessNetworkInfo(cell setup.Cell) (string, error) {
	if cell.IsZero() {
		return "", nil
	}
	// Reading the cell back checks each part's digits and range.
	_, err := setup.ParseCell(cell.String())
	isWhole := err == nil && cell.MCC != "" && cell.MNC != "" && cell.HasArea && cell.HasID
	for _, l := range cellLayouts {
		const bitsPerDigit = 4
		if isWhole && l.rat == cell.RAT && cell.IsSAC() == (l.param == saiParam) && cell.Area>>(bitsPerDigit*l.area) == 0 {
			return fmt.Sprintf("%s%s;%s=%s%s%0*X%0*X", l.access, l.duplex, l.param, cell.MCC, cell.MNC, l.area, cell.Area, l.cell, cell.ID), nil
		}
	}
	return "", fmt.Errorf("an INVITE cannot carry the cell %q: give all its parts, as in geran:001-01-100-7", cell)
}
