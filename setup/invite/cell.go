package invite

import (
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// layout is one way to write a cell (TS 24.229 7.2A.4). Only the total length
// tells how long the MNC is.
//
//	+-------+------------+-----------+-----------+------------------+
//	| MCC 3 | MNC 2 or 3 | area, hex | cell, hex | private network  |
//	+-------+------------+-----------+-----------+------------------+
type layout struct {
	access              string // a prefix of the access type
	param               string
	rat                 setup.RAT
	area, cell, network int // widths in characters
}

const cellParam = "utran-cell-id-3gpp" // LTE and NR use this name too.

var layouts = [...]layout{
	{"3GPP-E-UTRAN", cellParam, setup.EUTRAN, 4, 7, 0},
	{"3GPP-E-UTRAN", cellParam, setup.EUTRAN, 6, 7, 0}, // on a 5G core
	{"3GPP-NR", cellParam, setup.NR, 6, 9, 0},
	{"3GPP-NR", cellParam, setup.NR, 6, 9, 11},
	{"3GPP-UTRAN", cellParam, setup.UTRAN, 4, 7, 0},
	{"3GPP-UTRAN", "utran-sai-3gpp", setup.UTRAN, 4, 4, 0},
	{"3GPP-GERAN", "cgi-3gpp", setup.GERAN, 4, 4, 0},
}

// readCell takes the first usable cell that the network vouches for, else the
// first that the device gave, else the last cell that a device on Wi-Fi saw.
func readCell(call *setup.Call, headers sip.Headers) {
	for entry := range headers.List("P-Access-Network-Info") {
		cell := readAccess(call, entry)
		if cell.IsZero() {
			continue
		}
		if _, vouched := sip.Param(entry, "network-provided"); vouched {
			call.Cell = cell
			return
		}
		if call.Cell.IsZero() {
			call.Cell = cell
		}
	}
	for entry := range headers.List("Cellular-Network-Info") {
		if call.Cell.IsZero() {
			call.Cell = readAccess(call, entry)
		}
	}
}

// readAccess gives the cell of one entry, and notes one that fits no layout.
func readAccess(call *setup.Call, entry string) setup.Cell {
	access, params := sip.Cut(entry, ';')
	for _, l := range layouts {
		if _, applies := sip.CutPrefixFold(access, l.access); applies {
			text, _ := sip.Param(params, l.param)
			if cell, fits := l.read(strings.TrimSpace(text)); fits {
				return cell
			}
		}
	}
	for _, l := range layouts {
		if _, found := sip.Param(params, l.param); found {
			call.Note(badCell)
			call.UnreadCell = keep(entry)
			break
		}
	}
	return setup.Cell{}
}

func (l layout) read(text string) (setup.Cell, bool) {
	plmnEnd := len(text) - l.area - l.cell - l.network
	if plmnEnd != 5 && plmnEnd != 6 || !isDigits(text[:plmnEnd]) {
		return setup.Cell{}, false
	}
	areaEnd := plmnEnd + l.area
	area, areaErr := strconv.ParseUint(text[plmnEnd:areaEnd], 16, 32)
	id, idErr := strconv.ParseUint(text[areaEnd:areaEnd+l.cell], 16, 64)
	if areaErr != nil || idErr != nil {
		return setup.Cell{}, false
	}
	plmn := keep(text[:plmnEnd])
	cell := setup.Cell{
		RAT: l.rat, MCC: plmn[:3], MNC: plmn[3:],
		Area: uint32(area), HasArea: true, ID: id, HasID: true,
	}
	cell.ShortCI = l.param == cellParam && cell.IsSAC()
	return cell, true
}
