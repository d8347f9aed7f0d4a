package capture

import (
	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
)

// bssap reads the A interface (TS 48.006 9.3).
//
//	BSSMAP 00 length type elements
//	DTAP   01 DLCI length message
func (d *decoder) bssap(p path, m *mobile, data []byte) {
	const management, directTransfer = 0, 1
	const bssmapTypeAt, dtapLengthAt, contentAt = 2, 2, 3
	if len(data) < contentAt {
		return
	}
	switch data[0] {
	case management:
		d.bssmap(p, m, data[bssmapTypeAt], data[contentAt:])
	case directTransfer:
		// A message shorter than its length may still be an EMERGENCY SETUP.
		d.layer3(LinkA, m, d.directionOf(p), data[contentAt:min(len(data), contentAt+int(data[dtapLengthAt]))])
	}
}

// bssmap reads the messages that tell of the cell, the caller, or which side is
// the radio's (TS 48.008 3.2.1).
func (d *decoder) bssmap(p path, m *mobile, messageType byte, elements []byte) {
	const (
		assignmentRequest  = 0x01
		handoverRequest    = 0x10
		handoverPerformed  = 0x17
		clearCommand       = 0x20
		commonID           = 0x2f
		cipherModeCommand  = 0x53
		cipherModeComplete = 0x55
		completeLayer3     = 0x57

		ieCell           = 0x05
		ieIMSI           = 0x08
		ieLayer3         = 0x17
		ieLayer3Contents = 0x20
	)
	switch messageType {
	case completeLayer3:
		d.learnUplink(p)
		*m = mobile{cell: cellIdentifier(findTLV(elements, ieCell))}
		d.layer3(LinkA, m, uplink, findTLV(elements, ieLayer3))
	case handoverPerformed:
		m.moveTo(cellIdentifier(findTLV(elements, ieCell)))
	case cipherModeComplete:
		d.layer3(LinkA, m, uplink, findTLV(elements, ieLayer3Contents))
	case commonID:
		d.learnUplink(p.reverse())
		layer3.Identify(&m.caller, findTLV(elements, ieIMSI))
	case assignmentRequest, handoverRequest, clearCommand, cipherModeCommand:
		d.learnUplink(p.reverse())
	}
}

// cellIdentifier reads the forms of TS 48.008 3.2.2.17.
func cellIdentifier(value []byte) setup.Cell {
	const global, areaAndCell, cellOnly, serviceArea = 0, 1, 2, 11
	const formMask, lacSize, ciSize = 0x0f, 2, 2
	if len(value) < 1+ciSize {
		return setup.Cell{}
	}
	switch form, rest := value[0]&formMask, value[1:]; {
	case form == global:
		return layer3.Cell(setup.GERAN, rest)
	case form == serviceArea:
		return layer3.Cell(setup.UTRAN, rest)
	case form == areaAndCell && len(rest) >= lacSize+ciSize:
		return setup.Cell{RAT: setup.GERAN, Area: uint32(be.Uint16(rest)), HasArea: true, ID: uint64(be.Uint16(rest[lacSize:])), HasID: true}
	case form == cellOnly:
		return setup.Cell{RAT: setup.GERAN, ID: uint64(be.Uint16(rest)), HasID: true}
	}
	return setup.Cell{}
}
