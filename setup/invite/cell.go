package invite

import (
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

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
	cell, unreadable := sip.ReadCell(entry)
	if unreadable {
		call.Note(badCell)
		call.UnreadCell = keep(entry)
	}
	return cell
}
