package sipstack

import (
	"bytes"
	"errors"
	"runtime"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	maxDatagram = 65535
	// With more than maxUnread bytes in the socket, the reader has fallen behind.
	maxUnread = 256 << 10
	// readerFirst is how long each call then waits, which leaves the CPU to the
	// reader but lets no flood keep the calls out.
	readerFirst = 5 * time.Millisecond
)

var (
	errNotAdmitted = errors.New("more calls came than could be served")
	errStranger    = errors.New("there is no time for calls from other networks")
)

func (s *Stack) readDatagrams() {
	buffer, control := make([]byte, maxDatagram), make([]byte, sockets.ControlSize)
	for s.ctx.Err() == nil {
		// Errors other than closing concern one datagram only.
		if size, controlSize, _, source, err := s.udp.ReadMsgUDPAddrPort(buffer, control); err == nil {
			s.homes.Received(source.Addr(), control[:controlSize])
			s.receive(buffer[:size], hopAt(UDP, source))
		}
	}
}

// receive hands a message to its lane, or under load a new call to the lobby.
func (s *Stack) receive(data []byte, source Hop) {
	if isKeepAlive := len(bytes.Trim(data, "\r\n \x00")) == 0; isKeepAlive {
		return
	}
	s.Guard(func() {
		switch busy := s.lanes.busy() || s.lobby.size() > 0; {
		case busy && s.lobby.holds(data): // Under overload most messages are such repeats.
		case !busy || !startsCall(data):
			s.dispatch(bytes.Clone(data), source)
		case s.trusts(source.Addr()):
			s.lobby.enter(string(data), source, time.Now())
		default:
			s.fault(Flooded, source, errStranger)
		}
	})
}

func startsCall(data []byte) bool {
	if !bytes.HasPrefix(data, []byte("INVITE ")) {
		return false
	}
	var storage [32]sip.Header
	invite, _ := sip.View(storage[:0], data) // What is no SIP is dropped in its turn.
	_, withinCall := sip.Param(invite.Headers.Get("To"), "tag")
	return !withinCall
}

// admitCalls lets calls in from the lobby, as fast as the work on earlier ones allows.
func (s *Stack) admitCalls() {
	for s.ctx.Err() == nil {
		if call, found := s.lobby.next(time.Now()); found {
			s.Guard(func() { s.dispatch([]byte(call.wire), call.source) })
			// All that is ready to run goes first. Waiting for idle lanes would not
			// do: some wait for DNS, and a flood would keep every call out.
			runtime.Gosched()
			if unread(s.udp) > maxUnread {
				time.Sleep(readerFirst)
			}
			continue
		}
		select {
		case <-s.lobby.entered:
		case <-s.ctx.Done():
		}
	}
}

// dispatch blocks while all lanes together are full, which leaves the excess to
// TCP's flow control and UDP's retransmissions.
func (s *Stack) dispatch(wire []byte, source Hop) {
	s.trace(false, source, wire)
	msg, err := parse(wire, source)
	if err != nil {
		s.fault(Unreadable, source, err)
		return
	}
	var lane string
	var work func()
	switch msg := msg.(type) {
	case *sipgo.Request:
		lane, work = msg.CallID().Value(), func() { s.onRequest(msg, wire) }
	case *sipgo.Response:
		// A lane per transaction, since sipgo waits until a response is taken.
		lane = clientKey(msg)
		work = func() { s.onResponse(msg, lane) }
	}
	if err := s.lanes.run(s.ctx, lane, func() { s.Guard(work) }); errors.Is(err, errLaneFull) {
		s.fault(Flooded, source, err)
	}
}

// Behind reports whether messages have lately come faster than they were handled,
// so that a response which seems overdue may be waiting unread.
func (s *Stack) Behind() bool { return s.lanes.behind() || unread(s.udp) > maxUnread }

// Waiting counts the new calls that wait for their turn.
func (s *Stack) Waiting() int { return s.lobby.size() }
