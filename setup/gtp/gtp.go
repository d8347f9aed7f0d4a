// Package gtp reads the two GTPv2-C requests that tell of an emergency: the
// Create Session Request on S11 or S5 (TS 29.274) and the SRVCC PS to CS
// Request on Sv (TS 29.280).
//
// Neither can say that a call is an eCall. They give the device and its cell,
// by which the call can be found on another link. The MM context of an SRVCC
// request holds the subscriber's keys: it is never read, copied or quoted in
// an error.
package gtp

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
)

// Type is a GTPv2 message type.
type Type uint8

// The requests that describe a call.
const (
	SRVCCRequest         Type = 25
	CreateSessionRequest Type = 32
)

// NotRequest is the anomaly of a message that is neither of the two requests.
const NotRequest setup.Anomaly = "not-a-call-request"

// Message is what one GTPv2-C message says.
type Message struct {
	Type Type
	// Sequence is the same in a sender's retransmission.
	Sequence uint32
	// Call is an emergency if the SRVCC request has the emergency indicator, or
	// the first label of the session's access point name is "sos" in any case.
	// The cell of an SRVCC request is its target.
	Call setup.Call
}

// The types of information elements.
const (
	ieIMSI       = 1
	ieTargetRNC  = 57
	ieTargetCell = 58
	ieSvFlags    = 60
	ieAPN        = 71
	ieMEI        = 75
	ieMSISDN     = 76
	ieULI        = 86
)

// Parse reads the first message of a UDP payload. The result does not alias it.
func Parse(payload []byte) (Message, error) {
	// The layer counts octets in 16 bits, and would loop on a longer message.
	payload = payload[:min(len(payload), 1<<16-1)]
	var layer layers.GTPv2
	if err := layer.DecodeFromBytes(payload, gopacket.NilDecodeFeedback); err != nil {
		return Message{}, fmt.Errorf("not a whole GTPv2-C message, from its flags octet on: %w", err)
	}
	m := Message{
		Type:     Type(layer.MessageType),
		Sequence: layer.SequenceNumber,
		Call:     setup.Call{Source: setup.SourceGTP, Class: ecflags.NonEmergency},
	}
	ies := elements(layer.IEs)
	var emergency bool
	switch m.Type {
	case SRVCCRequest:
		const emInd = 0x01 // TS 29.280 6.11
		flags := ies.first(ieSvFlags)
		emergency = len(flags) > 0 && flags[0]&emInd != 0
		m.Call.Cell = layer3.Cell(setup.GERAN, ies.first(ieTargetCell))
		if m.Call.Cell.IsZero() {
			m.Call.Cell = layer3.Area(setup.UTRAN, ies.first(ieTargetRNC))
		}
	case CreateSessionRequest:
		label, _, _ := layer3.CutLV(ies.first(ieAPN))
		emergency = bytes.EqualFold(label, []byte("sos"))
		m.Call.Cell = userLocation(ies.first(ieULI))
	default:
		m.Call.Note(NotRequest)
		return m, nil
	}
	if emergency {
		m.Call.Class = ecflags.Emergency
	}
	m.Call.Caller = setup.Caller{IMSI: ies.identity(ieIMSI), IMEI: ies.identity(ieMEI)}
	if msisdn := ies.identity(ieMSISDN); msisdn != "" {
		m.Call.Caller.Number = "+" + msisdn // always international (TS 29.274 8.11)
	}
	return m, nil
}

type elements []layers.IE

// first stands in for instance 0, since the layer drops instance numbers.
func (ies elements) first(ieType uint8) []byte {
	for _, ie := range ies {
		if ie.Type == ieType {
			return ie.Content
		}
	}
	return nil
}

// identity gives the digits of an IMSI, MEI or MSISDN, or "" if there are more
// than the 16 that any of them can have.
func (ies elements) identity(ieType uint8) string {
	const maxOctets = 8
	if value := ies.first(ieType); len(value) <= maxOctets {
		return layer3.Digits(value)
	}
	return ""
}

// userLocation gives the most precise cell in a ULI (TS 29.274 8.21), whose
// first octet flags the fields that follow.
func userLocation(uli []byte) setup.Cell {
	const cgi, sai, rai, tai, ecgi, lai = 0, 1, 2, 3, 4, 5
	if len(uli) == 0 {
		return setup.Cell{}
	}
	var fields [6][]byte
	rest := uli[1:]
	for field, size := range [...]int{cgi: 7, sai: 7, rai: 7, tai: 5, ecgi: 7, lai: 5} {
		if uli[0]&(1<<field) == 0 {
			continue
		}
		if len(rest) < size {
			break
		}
		fields[field], rest = rest[:size], rest[size:]
	}
	tracking := layer3.Area(setup.EUTRAN, fields[tai])
	switch {
	case fields[ecgi] != nil:
		const eciMask = 1<<28 - 1
		cell := layer3.Network(setup.EUTRAN, fields[ecgi])
		cell.Area, cell.HasArea = tracking.Area, tracking.HasArea
		cell.ID, cell.HasID = uint64(binary.BigEndian.Uint32(fields[ecgi][layer3.PLMNLen:])&eciMask), true
		return cell
	case fields[cgi] != nil:
		return layer3.Cell(setup.GERAN, fields[cgi])
	case fields[sai] != nil:
		return layer3.Cell(setup.UTRAN, fields[sai])
	}
	return tracking
}
