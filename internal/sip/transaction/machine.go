package transaction

import (
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

type state uint8

const (
	calling state = iota + 1
	trying
	proceeding
	completed
	confirmed
	accepted
	terminated
)

type event uint8

const (
	// A response comes from the network to a client, and from the user to a server.
	response1xx event = iota
	response2xx
	response3to6xx
	requestAgain
	ack
	retransmitDue
	timedOut
	transportError
)

func eventOf(res *sip.Message) event {
	switch {
	case res.IsProvisional():
		return response1xx
	case res.IsSuccess():
		return response2xx
	}
	return response3to6xx
}

// actions is a set of things to do.
type actions uint8

const (
	// resend repeats a client's request, or a server's last response.
	resend actions = 1 << iota
	sendResponse
	sendAck
	passUp
	informTU
)

type (
	machine [terminated + 1]struct {
		// These start when the state is entered, unless they are running.
		retransmit *backoff
		timeout    *timeout
		on         events
	}
	events     [transportError + 1]transition
	transition struct {
		to state
		do actions
	}
	// backoff doubles from first to most.
	backoff struct{ first, most time.Duration }
	timeout struct{ overUDP, reliable time.Duration }
)

// run is one transaction's way through its machine.
type run struct {
	layer   *Layer
	machine *machine
	state   state
	// hop is where the transaction's messages go.
	hop sip.Hop
	// onTimer gives a timer's event to the transaction.
	onTimer func(event)

	retransmitTimer, timeoutTimer Timer
	interval                      time.Duration
}

// step changes the state and its timers, and gives what is then to be done.
func (r *run) step(e event) (do actions, allowed bool) {
	next := r.machine[r.state].on[e]
	switch {
	case next.to == 0:
		return 0, false
	case next.to != r.state:
		r.enter(next.to)
	case e == retransmitDue:
		r.retransmitAfter(min(2*r.interval, r.machine[r.state].retransmit.most))
	}
	return next.do, true
}

func (r *run) enter(to state) {
	before, after := &r.machine[r.state], &r.machine[to]
	r.state = to

	r.retransmitTimer.Stop()
	if after.retransmit != nil && r.hop.Protocol == sip.UDP {
		r.retransmitAfter(after.retransmit.first)
	}
	switch {
	case after.timeout == nil:
		r.timeoutTimer.Stop()
	case after.timeout == before.timeout:
	case r.hop.Protocol == sip.UDP:
		r.timeOutAfter(after.timeout.overUDP)
	default:
		r.timeOutAfter(after.timeout.reliable)
	}
}

func (r *run) retransmitAfter(interval time.Duration) {
	r.interval = interval
	r.layer.Schedule(&r.retransmitTimer, interval, func() { r.onTimer(retransmitDue) })
}

func (r *run) timeOutAfter(limit time.Duration) {
	r.layer.Schedule(&r.timeoutTimer, limit, func() { r.onTimer(timedOut) })
}
