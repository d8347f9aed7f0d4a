package capture

import "github.com/ecallctl/ecallctl/internal/format/layer3"

// The connection-oriented messages (Q.713 table 1).
const (
	sccpRequest  = 0x01
	sccpConfirm  = 0x02
	sccpRefused  = 0x03
	sccpReleased = 0x04
	sccpComplete = 0x05
	sccpData     = 0x06
)

// Offsets in those messages (Q.713 4.2 to 4.7).
//
//	CR   01 source(3) class pointer pointer(optional part)
//	CC   02 destination(3) source(3) class pointer(optional part)
//	RLSD 04 destination(3) source(3) ...
//	DT1  06 destination(3) more pointer length data
const (
	firstReferenceAt  = 1
	secondReferenceAt = 4
	// sccpMinSize is that of a refusal, and sccpHeadSize the least of the others.
	sccpMinSize  = 5
	sccpHeadSize = 7

	requestClassAt    = 4
	requestCalledAt   = 5
	requestOptionalAt = 6
	confirmClassAt    = 7
	confirmOptionalAt = 8
	dataMoreAt        = 4
	dataPointerAt     = 5
	dataLengthAt      = 6

	moreDataBit = 0x01
)

// maxSegmented bounds a message that is sent as several DT1.
const maxSegmented = 16 << 10

// reference names a connection in the messages that travel along a path. The
// receiver chose the number, so it means nothing without the path.
type reference struct {
	path
	number [3]byte
}

// connection is one mobile's signalling connection, stored under the references
// of both directions. The cell comes with the radio side's reference, and the
// eCall flag with the MSC's.
type connection struct {
	mobile
	// unrequested tells that the confirm was seen before any request.
	unrequested bool
	segments    [2][]byte // for each direction
}

func (c *connection) size() int { return entrySize + cap(c.segments[0]) + cap(c.segments[1]) }

// sccp follows connections.
func (d *decoder) sccp(p path, message []byte) {
	if len(message) < sccpMinSize {
		return
	}
	destination := reference{p, [3]byte(message[firstReferenceAt:])}
	switch kind := message[0]; {
	case kind == sccpRefused:
		d.connections.remove(destination)
	case len(message) < sccpHeadSize:
	case kind == sccpRequest:
		source := reference{p.reverse(), destination.number}
		c, found := d.connections.get(source)
		if !found || !c.unrequested {
			c = new(connection)
			d.connections.put(source, c)
		}
		*c = connection{}
		d.application(p, &c.mobile, optionalData(message[requestOptionalAt:]))
	case kind == sccpConfirm:
		c, found := d.connections.get(destination)
		if !found {
			c = &connection{unrequested: true}
			d.connections.put(destination, c)
		}
		d.connections.put(reference{p.reverse(), [3]byte(message[secondReferenceAt:])}, c)
		d.application(p, &c.mobile, optionalData(from(message, confirmOptionalAt)))
	case kind == sccpReleased || kind == sccpComplete:
		d.connections.remove(destination)
		d.connections.remove(reference{p.reverse(), [3]byte(message[secondReferenceAt:])})
	case kind == sccpData:
		if data, _, ok := layer3.CutLV(from(message, dataPointerAt+int(message[dataPointerAt]))); ok {
			d.segment(destination, message[dataMoreAt]&moreDataBit != 0, data)
		}
	}
}

func (d *decoder) segment(destination reference, more bool, data []byte) {
	c, found := d.connections.get(destination)
	if !found { // Its start was not captured.
		c = new(connection)
		d.connections.put(destination, c)
	}
	held := &c.segments[0]
	if destination.from > destination.to {
		held = &c.segments[1]
	}
	if more {
		if len(*held) < maxSegmented {
			*held = append(*held, data...)
			d.connections.put(destination, c)
		}
		return
	}
	if *held != nil {
		data, *held = append(*held, data...), nil
	}
	d.application(destination.path, &c.mobile, data)
}

// optionalData finds the data parameter, given a message from its pointer to
// the optional part on.
func optionalData(pointer []byte) []byte {
	const data = 0x0f
	if len(pointer) == 0 || pointer[0] == 0 {
		return nil
	}
	return findTLV(from(pointer, int(pointer[0])), data)
}

// findTLV gives the value of the first {tag, length, value} with a tag.
func findTLV(elements []byte, tag byte) []byte {
	for len(elements) > 0 {
		value, rest, _ := layer3.CutLV(elements[1:])
		if elements[0] == tag {
			return value
		}
		elements = rest
	}
	return nil
}

// application tells RANAP from BSSAP by form, since only a request names the
// subsystem, and that may have been missed.
func (d *decoder) application(p path, m *mobile, data []byte) {
	if procedure, elements, ok := cutRANAP(data); ok {
		d.ranap(p, m, procedure, elements)
	} else {
		d.bssap(p, m, data)
	}
}

// learnUplink notes that a path leads from the radio side to the MSC.
func (d *decoder) learnUplink(p path) {
	if p.from != p.to && (d.directionOf(p) != uplink || d.directionOf(p.reverse()) != downlink) {
		d.uplinks.put(p, true)
		d.uplinks.put(p.reverse(), false)
	}
}

func (d *decoder) directionOf(p path) direction {
	up, known := d.uplinks.get(p)
	switch {
	case !known:
		return eitherWay
	case up:
		return uplink
	}
	return downlink
}
