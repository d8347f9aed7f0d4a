package transaction

import (
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// The four state machines of RFC 3261 section 17, with the Accepted states of RFC
// 6026. An event that a state does not list is ignored.

// inviteClient is figure 5 of RFC 6026.
var inviteClient = machine{
	calling: {retransmit: timerA, timeout: timerB, on: events{
		retransmitDue:  {calling, resend},
		timedOut:       {terminated, informTU},
		transportError: {terminated, informTU},
		response1xx:    {proceeding, passUp},
		response2xx:    {accepted, passUp},
		response3to6xx: {completed, sendAck | passUp},
	}},
	proceeding: {on: events{
		// The response may come on another connection (RFC 3261 section 18.2.2).
		transportError: {proceeding, informTU},
		// Only a CANCEL sets a timeout here (RFC 3261 section 9.1).
		timedOut:       {terminated, informTU},
		response1xx:    {proceeding, passUp},
		response2xx:    {accepted, passUp},
		response3to6xx: {completed, sendAck | passUp},
	}},
	completed: {timeout: timerD, on: events{
		response3to6xx: {completed, sendAck},
		timedOut:       {terminated, 0},
	}},
	accepted: {timeout: timerM, on: events{
		response2xx: {accepted, passUp},
		timedOut:    {terminated, 0},
	}},
}

// nonInviteClient is figure 6 of RFC 3261. Timers E and F run on into Proceeding.
var nonInviteClient = machine{
	trying: {retransmit: timerE, timeout: timerF, on: events{
		retransmitDue:  {trying, resend},
		timedOut:       {terminated, informTU},
		transportError: {terminated, informTU},
		response1xx:    {proceeding, passUp},
		response2xx:    {completed, passUp},
		response3to6xx: {completed, passUp},
	}},
	proceeding: {retransmit: timerEProceeding, timeout: timerF, on: events{
		retransmitDue:  {proceeding, resend},
		timedOut:       {terminated, informTU},
		transportError: {terminated, informTU},
		response1xx:    {proceeding, passUp},
		response2xx:    {completed, passUp},
		response3to6xx: {completed, passUp},
	}},
	completed: {timeout: timerK, on: events{
		timedOut: {terminated, 0},
	}},
}

// inviteServer is figure 7 of RFC 6026. A transport error changes no state.
var inviteServer = machine{
	proceeding: {on: events{
		requestAgain:   {proceeding, resend},
		response1xx:    {proceeding, sendResponse},
		response2xx:    {accepted, sendResponse},
		response3to6xx: {completed, sendResponse},
	}},
	completed: {retransmit: timerG, timeout: timerH, on: events{
		requestAgain:  {completed, resend},
		retransmitDue: {completed, resend},
		ack:           {confirmed, 0},
		timedOut:      {terminated, 0},
	}},
	confirmed: {timeout: timerI, on: events{
		timedOut: {terminated, 0},
	}},
	// Timer L, and the absorbing of a repeated INVITE, are with Layer.accepted.
	accepted: {on: events{
		response2xx: {accepted, sendResponse},
	}},
}

// nonInviteServer is figure 8 of RFC 3261.
var nonInviteServer = machine{
	trying: {on: events{
		response1xx:    {proceeding, sendResponse},
		response2xx:    {completed, sendResponse},
		response3to6xx: {completed, sendResponse},
	}},
	proceeding: {on: events{
		requestAgain:   {proceeding, resend},
		response1xx:    {proceeding, sendResponse},
		response2xx:    {completed, sendResponse},
		response3to6xx: {completed, sendResponse},
	}},
	completed: {timeout: timerJ, on: events{
		requestAgain: {completed, resend},
		timedOut:     {terminated, 0},
	}},
}

// The timers of RFC 3261 table 4 and RFC 6026. Retransmissions are for UDP only.
var (
	timerA           = &backoff{first: sip.T1, most: never}
	timerE           = &backoff{first: sip.T1, most: sip.T2}
	timerEProceeding = &backoff{first: sip.T2, most: sip.T2}
	timerG           = &backoff{first: sip.T1, most: sip.T2}

	timerB = &timeout{overUDP: 64 * sip.T1, reliable: 64 * sip.T1}
	timerD = &timeout{overUDP: 32 * time.Second}
	timerF = &timeout{overUDP: 64 * sip.T1, reliable: 64 * sip.T1}
	timerH = &timeout{overUDP: 64 * sip.T1, reliable: 64 * sip.T1}
	timerI = &timeout{overUDP: sip.T4}
	timerJ = &timeout{overUDP: 64 * sip.T1}
	timerK = &timeout{overUDP: sip.T4}
	timerM = &timeout{overUDP: 64 * sip.T1, reliable: 64 * sip.T1}
)

const timerL = 64 * sip.T1
