package capture

import (
	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
)

// cutPER splits off a value that follows an aligned PER length (X.691 11.9).
func cutPER(data []byte) (value, rest []byte, ok bool) {
	const twoOctets = 0x80
	if len(data) < 2 || data[0]&twoOctets == 0 {
		return layer3.CutLV(data)
	}
	end := 2 + int(be.Uint16(data)&0x7fff)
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
	if len(data) < 7 || data[0] != 0 || data[2]&0x3f != 0 {
		return 0, nil, false
	}
	value, _, ok := cutPER(data[3:])
	return data[1], from(value, 3), ok
}

// findRANAP gives the value of an element: id(2) criticality length value.
func findRANAP(elements []byte, id uint16) []byte {
	for len(elements) > 3 {
		value, rest, _ := cutPER(elements[3:])
		if be.Uint16(elements) == id {
			return value
		}
		elements = rest
	}
	return nil
}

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
		if imsi := layer3.Digits(from(findRANAP(elements, ieIMSI), 1)); imsi != "" {
			m.caller.IMSI = imsi
		}
		return
	case initialUEMessage:
		d.learnUplink(p)
		*m = mobile{cell: serviceArea(findRANAP(elements, ieLAI))}
		m.moveTo(serviceArea(findRANAP(elements, ieSAI)))
	case directTransfer:
		if way = d.directionOf(p); way == eitherWay && findRANAP(elements, ieSAPI) != nil {
			way = downlink
		}
	default:
		return
	}
	message, _, _ := cutPER(findRANAP(elements, ieNAS))
	d.layer3(LinkIu, m, way, message)
}

// serviceArea reads an SAI or LAI, past its octet of PER flags.
func serviceArea(value []byte) setup.Cell {
	cell := layer3.Cell(setup.UTRAN, from(value, 1))
	if len(cell.MNC) == 3 {
		// RANAP writes all six digits in a row, where TS 24.008 moves the last.
		cell.MNC = cell.MNC[2:] + cell.MNC[:2]
	}
	return cell
}
