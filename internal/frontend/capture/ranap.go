package capture

import (
	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
)

// cutPER splits off a value that follows an aligned PER length (X.691 11.9).
func cutPER(data []byte) (value, rest []byte, ok bool) {
	const twoOctets, longLengthMask = 0x80, 0x7fff
	if len(data) < 2 || data[0]&twoOctets == 0 {
		return layer3.CutLV(data)
	}
	end := 2 + int(be.Uint16(data)&longLengthMask)
	if end > len(data) {
		return nil, nil, false
	}
	return data[2:end], data[end:], true
}

// cutRANAP reads the head of an initiating message (TS 25.413 9.3.2). No
// connection-oriented BSSMAP type looks like its criticality.
//
//	00 procedure criticality length | extension count(2) elements
func cutRANAP(data []byte) (procedure byte, elements []byte, ok bool) {
	const choiceAt, procedureAt, criticalityAt, lengthAt = 0, 1, 2, 3
	const initiatingMessage, criticalityPadding = 0, 0x3f
	const elementsAt = 3 // in the value
	if len(data) < lengthAt+1+elementsAt || data[choiceAt] != initiatingMessage || data[criticalityAt]&criticalityPadding != 0 {
		return 0, nil, false
	}
	value, _, ok := cutPER(data[lengthAt:])
	return data[procedureAt], from(value, elementsAt), ok
}

// findRANAP gives the value of an element: id(2) criticality length value.
func findRANAP(elements []byte, id uint16) []byte {
	const lengthAt = 3
	for len(elements) > lengthAt {
		value, rest, _ := cutPER(elements[lengthAt:])
		if be.Uint16(elements) == id {
			return value
		}
		elements = rest
	}
	return nil
}

// perFlagsSize is the octet that precedes the digits of an IMSI, SAI or LAI.
const perFlagsSize = 1

func (d *decoder) ranap(p path, m *mobile, procedure byte, elements []byte) {
	const (
		commonID         = 15
		initialUEMessage = 19
		directTransfer   = 20

		ieLAI  = 15
		ieNAS  = 16
		ieIMSI = 23
		ieSAI  = 58
		ieSAPI = 59
	)
	way := uplink
	switch procedure {
	case commonID:
		d.learnUplink(p.reverse())
		if imsi := layer3.Digits(from(findRANAP(elements, ieIMSI), perFlagsSize)); imsi != "" {
			m.caller.IMSI = imsi
		}
		return
	case initialUEMessage:
		d.learnUplink(p)
		*m = mobile{cell: serviceArea(findRANAP(elements, ieLAI))}
		m.moveTo(serviceArea(findRANAP(elements, ieSAI)))
	case directTransfer:
		way = d.directionOf(p)
		if way == eitherWay && findRANAP(elements, ieSAPI) != nil {
			way = downlink
		}
	default:
		return
	}
	message, _, _ := cutPER(findRANAP(elements, ieNAS))
	d.layer3(LinkIu, m, way, message)
}

// serviceArea reads an SAI or LAI.
func serviceArea(value []byte) setup.Cell {
	cell := layer3.Cell(setup.UTRAN, from(value, perFlagsSize))
	if len(cell.MNC) == 3 {
		// RANAP writes all six digits in a row, where TS 24.008 moves the last.
		cell.MNC = cell.MNC[2:] + cell.MNC[:2]
	}
	return cell
}
