package audit

import (
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/setup"
)

// join finds the waiting radio call that a trunk call continues. The radio side
// has an IMSI and the trunk mostly a number, so time is often all there is. A
// trunk call that is not urgent is joined by identity alone.
func (a *auditor) join(trunk *capture.Call, urgent bool) *emergency {
	var rivals []*emergency
	for _, e := range slices.Backward(a.waiting) { // A redial replaces a failed call.
		switch same, known := sameCaller(e.radio, trunk); {
		case same:
			return a.claim(e, ByIdentity)
		case !known && urgent && !isNG(trunk):
			rivals = append(rivals, e)
		}
	}
	slices.Reverse(rivals)
	evidence := ByTime
	if inCell := narrow(rivals, func(e *emergency) bool { return trunk.Cell.HasID && e.radio.Cell == trunk.Cell }); inCell != nil {
		rivals, evidence = inCell, ByCell
	}
	// A core that passes the flag on does not make it up.
	if flagged := narrow(rivals, func(e *emergency) bool { return trunk.Class.IsECall() && e.radio.Class == trunk.Class }); flagged != nil {
		rivals = flagged
	} else if trunk.Class.IsECall() {
		rivals = narrow(rivals, func(e *emergency) bool { return e.radio.Class.IsECall() })
	}
	if len(rivals) == 0 {
		return nil
	}
	for _, e := range rivals[1:] {
		e.contested = true
	}
	if len(rivals) > 1 || rivals[0].contested && evidence == ByTime {
		evidence = ByOrder
	}
	return a.claim(rivals[0], evidence)
}

func (a *auditor) claim(e *emergency, evidence Evidence) *emergency {
	a.waiting = slices.DeleteFunc(a.waiting, func(other *emergency) bool { return other == e })
	e.joinedBy = evidence
	return e
}

// narrow gives those that match, or nil.
func narrow(all []*emergency, matches func(*emergency) bool) (matching []*emergency) {
	for _, e := range all {
		if matches(e) {
			matching = append(matching, e)
		}
	}
	return matching
}

// isNG reports whether a call began in IMS, and so had no EMERGENCY SETUP.
func isNG(call *capture.Call) bool {
	return len(call.RawMSD) > 0 || call.Cell.RAT == setup.EUTRAN || call.Cell.RAT == setup.NR
}

// sameCaller compares the first kind of identity that both calls have.
func sameCaller(a, b *capture.Call) (same, known bool) {
	if a.Caller.IMSI != "" && b.Caller.IMSI != "" {
		return a.Caller.IMSI == b.Caller.IMSI, true
	}
	one, other := layer3.TACAndSerial(a.Caller.IMEI), layer3.TACAndSerial(b.Caller.IMEI)
	known = one != "" && other != ""
	return known && one == other, known
}
