package proxy

import (
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// alias is how a call's identifiers at the PSAP differ from the caller's. It lasts
// for the whole dialog, and travels in the route tokens.
type alias struct {
	// call, if not 0, numbers a prefix of the Call-ID. A gateway that has seen the
	// call already would refuse it as a merged request (RFC 3261 section 8.2.2.2).
	call int
	// cseq is added to the caller's sequence numbers. It counts the challenges that
	// the proxy has answered, each of which takes one (section 22.2).
	cseq int
}

// translate changes a message from one side into what the other expects.
func (a alias) translate(m *sip.Message, from rtprelay.Side) {
	if a.call != 0 {
		prefix := "try" + strconv.Itoa(a.call) + "-"
		if from == rtprelay.Caller {
			m.Headers.Set("Call-ID", prefix+m.CallID())
		} else {
			m.Headers.Set("Call-ID", strings.TrimPrefix(m.CallID(), prefix))
		}
	}
	if a.cseq == 0 {
		return
	}
	// The PSAP's own requests have a sequence of their own.
	switch number, method := m.CSeq(); {
	case from == rtprelay.Caller && m.Method != "":
		m.SetCSeq(number+uint32(a.cseq), method)
		a.translateRAck(m)
	case from == rtprelay.PSAP && m.Method == "":
		m.SetCSeq(number-uint32(a.cseq), method)
	}
}

// translateRAck changes the CSeq by which a PRACK names its INVITE (RFC 3262 section 7.2).
func (a alias) translateRAck(prack *sip.Message) {
	fields := strings.Fields(prack.Headers.Get("RAck"))
	if len(fields) != 3 {
		return
	}
	if number, err := strconv.Atoi(fields[1]); err == nil {
		fields[1] = strconv.Itoa(number + a.cseq)
		prack.Headers.Set("RAck", strings.Join(fields, " "))
	}
}
