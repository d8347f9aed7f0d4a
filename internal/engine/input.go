package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/setup"
)

// input gives what the policy may know about a classified and placed call.
func (c *Compiled) input(d *Decision) policy.Input {
	const mccDigits = 3
	call := &d.Call
	in := policy.Input{
		Class:       d.RoutedAs,
		Ambiguous:   call.Class == ecflags.Ambiguous || call.Probe != nil && call.Probe.Class == ecflags.Ambiguous,
		Test:        call.Class == ecflags.Test,
		Services:    call.Services,
		Source:      call.Source,
		Region:      d.Region,
		RAT:         call.Cell.RAT,
		HasMSD:      carriesMSD(call),
		HasIdentity: call.Caller.IMSI != "" || call.Caller.Number != "",
		Roaming:     c.plan.IsRoamer(call.Caller.IMSI),
		Called:      strings.TrimSuffix(call.Called, "F"),
		Cell:        call.Cell,
		Trunk:       call.Trunk,
		Time:        policy.TimeOf(d.Timestamp.In(c.plan.TimeZone())),
	}
	if len(call.Caller.IMSI) >= mccDigits {
		in.HomeMCC = call.Caller.IMSI[:mccDigits]
	}
	if call.MSD != nil {
		in.MSD = policy.Vehicle{Type: call.MSD.VehicleType, Propulsion: call.MSD.Propulsion, Occupants: call.MSD.Occupants}
	}
	if call.Share != nil {
		in.Share = int(*call.Share)
	}
	return in
}

// Shares is how many values a call's share can have, from 0.
const Shares = 100

// drawShare gives a call its share, if it has none and the policy reads it. The share
// follows from the Call-ID, so every node and every retransmission gets the same.
func (c *Compiled) drawShare(call *setup.Call, decisionID string) {
	if !c.readsShare || call.Share != nil {
		return
	}
	name := call.CallID
	if name == "" {
		name = decisionID
	}
	// Call-IDs often differ only in a counter, which a weaker hash would not spread evenly.
	sum := sha256.Sum256([]byte(name))
	call.Share = new(uint8(binary.BigEndian.Uint64(sum[:]) % Shares))
}

// carriesMSD counts an MSD that we could not decode too, since the PSAP may.
func carriesMSD(call *setup.Call) bool { return call.MSD != nil || len(call.RawMSD) > 0 }
