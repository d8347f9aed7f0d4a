package redirect

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"runtime/debug"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup/invite"
)

const (
	allow  = "Allow: INVITE, ACK, CANCEL, OPTIONS\r\n"
	accept = "Accept: multipart/mixed, " + sip.TypeSDP + ", " + sip.TypeISUP + ", " +
		sip.TypePIDF + ", " + sip.TypeMSD + "\r\n"
)

var errSource = errors.New("the source is not among the permitted networks")

// exchange is one request and its response. A reader uses the same one again
// and again, for the sake of its buffers.
type exchange struct {
	*Server
	link link
	peer netip.AddrPort

	request  sip.Message // a view of the message being handled
	top      sip.Via
	contacts []byte
	response []byte
}

// handle answers one message, and tells how long its decision took, if any.
func (e *exchange) handle(message []byte) (deciding time.Duration) {
	defer e.survivePanic()
	if !e.permits(e.peer) || len(bytes.TrimSpace(message)) == 0 { // or a keep-alive
		return 0
	}
	// Every second message is an ACK, and nothing in it matters.
	if bytes.HasPrefix(message, []byte("ACK ")) {
		e.metrics.request(e.link.transport(), "ACK").Inc()
		return 0
	}
	var err error
	if e.request, err = sip.View(e.request.Headers, message); err != nil {
		e.fault(faultNotSIP, e.peer, err)
		return 0
	}
	if e.request.Status != 0 {
		return 0
	}
	e.metrics.request(e.link.transport(), e.request.Method).Inc()

	e.top = sip.ReadVia(e.request.Headers.Get("Via"))
	id := e.answers.identify(e.request, e.top)
	switch e.request.Method {
	case "ACK":
	case "INVITE":
		return e.redirect(id, message)
	case "OPTIONS": //nolint:usestdlibvars // This is SIP, not HTTP.
		e.respond(id, "200 OK", []byte(allow+accept))
	case "CANCEL":
		// The INVITE has its final answer or is about to, so there is nothing to
		// stop (RFC 3261 section 9.2).
		if e.answers.knows(id) {
			e.respond(id, "200 OK", nil)
		} else {
			e.respond(id, "481 Call/Transaction Does Not Exist", nil)
		}
	default:
		e.respond(id, "405 Method Not Allowed", []byte(allow))
	}
	return 0
}

func (e *exchange) redirect(id transactionID, message []byte) (deciding time.Duration) {
	if contacts, state := e.answers.claim(id, sinceStart()); state != unseen {
		e.metrics.retransmissions.Inc()
		if state == answered {
			e.respondWith(id, contacts)
		}
		return 0
	}

	call, _ := invite.Parse(message) // It refuses only what is no INVITE.
	decision := e.decider.Decide(context.Background(), call)
	e.contacts = appendContacts(e.contacts[:0], decision.Routes)
	e.answers.remember(id, e.contacts)
	e.respondWith(id, e.contacts)

	e.recorder.Record(decision)
	if e.log.Enabled(context.Background(), slog.LevelDebug) {
		e.log.Debug("redirected", "call_id", call.CallID, "decision_id", decision.ID,
			"peer", e.peer, "class", decision.Call.Class, "routes", len(decision.Routes))
	}
	return decision.Took
}

func (e *exchange) respondWith(id transactionID, contacts []byte) {
	if len(contacts) == 0 {
		e.respond(id, "404 Not Found", nil)
	} else {
		e.respond(id, "300 Multiple Choices", contacts)
	}
}

func (e *exchange) respond(id transactionID, status string, headers []byte) {
	e.response = response{
		status: status, request: e.request.Headers, top: e.top, peer: e.peer,
		tag: uint64(id), termIOI: e.termIOI, headers: headers,
	}.append(e.response[:0])
	if err := e.link.send(e.response, e.top.ReplyTo(e.peer)); err != nil {
		e.fault(faultSend, e.peer, err, "call_id", e.callID())
	}
}

func (e *exchange) callID() string { return strings.Clone(e.request.Headers.Get("Call-ID")) }

// survivePanic keeps a bug that one message brings out from ending all calls.
// The 500 sends the E-CSCF to its default PSAP at once.
func (e *exchange) survivePanic() {
	cause := recover()
	if cause == nil {
		return
	}
	e.fault(faultPanic, e.peer, fmt.Errorf("%v\n%s", cause, debug.Stack()), "call_id", e.callID())
	if id := e.answers.identify(e.request, e.top); e.request.Method == "INVITE" && e.answers.abandon(id) {
		e.respond(id, "500 Server Internal Error", nil)
	}
}

func (s *Server) permits(peer netip.AddrPort) bool {
	permitted := s.networks.Permits(peer.Addr())
	if !permitted {
		s.fault(faultSource, peer, errSource)
	}
	return permitted
}
