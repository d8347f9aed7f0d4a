package ua

import (
	"fmt"

	"github.com/ecallctl/ecallctl/setup"
)

// AccessNetworkInfo writes a cell as the value of P-Access-Network-Info
// (TS 24.229 7.2A.4, as recalled), or gives "" for no cell.
func AccessNetworkInfo(cell setup.Cell) (string, error) {
	if cell.IsZero() {
		return "", nil
	}
	var layout string
	switch {
	case cell.RAT == setup.GERAN:
		layout = "3GPP-GERAN;cgi-3gpp=%s%s%04X%04X"
	case cell.IsSAC():
		layout = "3GPP-UTRAN;utran-sai-3gpp=%s%s%04X%04X"
	case cell.RAT == setup.UTRAN:
		layout = "3GPP-UTRAN-FDD;utran-cell-id-3gpp=%s%s%04X%07X"
	case cell.RAT == setup.EUTRAN && cell.Area <= 0xffff:
		layout = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=%s%s%04X%07X"
	case cell.RAT == setup.EUTRAN:
		layout = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=%s%s%06X%07X"
	default:
		layout = "3GPP-NR-FDD;utran-cell-id-3gpp=%s%s%06X%09X"
	}
	// Reading the cell back checks each part's digits and range.
	if _, err := setup.ParseCell(cell.String()); err != nil || cell.RAT == "" || cell.MCC == "" || cell.MNC == "" || !cell.HasArea || !cell.HasID {
		return "", fmt.Errorf("an INVITE cannot carry the cell %q: give all its parts, as in geran:001-01-100-7", cell)
	}
	return fmt.Sprintf(layout, cell.MCC, cell.MNC, cell.Area, cell.ID), nil
}
