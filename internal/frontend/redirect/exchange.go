package redirect

import (
	"bytes"
	"context"
	"log/slog"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup/invite"
)

var (
	allow  = sip.Header{Name: "Allow", Value: "INVITE, ACK, CANCEL, OPTIONS"}
	accept = sip.Header{Name: "Accept", Value: "multipart/mixed, " + sip.TypeSDP + ", " + sip.TypeISUP + ", " + sip.TypePIDF + ", " + sip.TypeMSD}
)

// exchange is one request and its response. They are used again and again, for
// the sake of their buffers.
type exchange struct {
	*Server
	source  sip.Hop
	wire    []byte
	request sip.Message // a view of wire
	id      transactionID
	buffer  []byte
	// decide is the method of that name, made once.
	decide func()
}

// handle answers one message, or gives back the work of deciding its call.
func (s *Server) handle(wire []byte, source sip.Hop) (slow func()) {
	// Every second message is an ACK, and nothing in it matters.
	if bytes.HasPrefix(wire, []byte("ACK ")) {
		s.metrics.request(source.Protocol, sip.Ack).Inc()
		return nil
	}
	e, reused := s.exchanges.Get().(*exchange)
	if !reused {
		e = &exchange{Server: s}
		e.decide = e.redirect
	}
	e.source, e.wire = source, append(e.wire[:0], wire...)
	if e.answerAtOnce() {
		s.exchanges.Put(e)
		return nil
	}
	return e.decide
}

// answerAtOnce reports false for an INVITE that is new.
func (e *exchange) answerAtOnce() (done bool) {
	var err error
	if e.request, err = sip.View(e.request.Headers, e.wire); err != nil {
		e.fault(faultNotSIP, e.source, err)
		return true
	}
	if e.request.Status != 0 {
		return true
	}
	e.metrics.request(e.source.Protocol, e.request.Method).Inc()
	e.id = e.responses.identify(&e.request, e.source)
	e.request.StampVia(e.source.AddrPort())

	switch e.request.Method {
	case sip.Ack:
	case sip.Invite:
		contacts, state := e.responses.claim(e.id, sinceStart())
		if state == unseen {
			return false
		}
		e.metrics.retransmissions.Inc()
		if state == answered {
			e.send(e.redirection(contacts))
		}
	case sip.Options:
		e.send(e.response(sip.StatusOK, allow, accept))
	case sip.Cancel:
		// The INVITE has its final answer or is about to, so there is nothing to
		// stop (RFC 3261 section 9.2).
		if e.responses.knows(e.id) {
			e.send(e.response(sip.StatusOK))
		} else {
			e.send(e.response(sip.StatusCallDoesNotExist))
		}
	default:
		e.send(e.response(sip.StatusMethodNotAllowed, allow))
	}
	return true
}

// redirect answers a bug with 500, which sends the E-CSCF to its default PSAP at once.
func (e *exchange) redirect() {
	defer e.exchanges.Put(e)
	if bug := panics.Catch(e.decideAndAnswer); bug != nil {
		e.fault(faultPanic, e.source, bug)
		if e.responses.abandon(e.id) {
			e.send(e.response(sip.StatusServerInternalError))
		}
	}
}

func (e *exchange) decideAndAnswer() {
	call, _ := invite.Parse(e.wire) // It refuses only what is no INVITE.
	call.Trunk = e.trunks.NameOf(e.source.Addr)
	decision := e.decider.Decide(context.Background(), call)
	e.buffer = appendContacts(e.buffer[:0], decision.Routes)
	e.send(e.redirection(e.responses.remember(e.id, e.buffer)))

	e.recorder.Record(decision)
	if e.log.Enabled(context.Background(), slog.LevelDebug) {
		e.log.Debug("redirected", "call_id", call.CallID, "decision_id", decision.ID,
			"peer", e.source, "class", decision.Call.Class, "routes", len(decision.Routes))
	}
}

func (e *exchange) send(res *sip.Message) {
	e.buffer = res.Append(e.buffer[:0])
	if _, err := e.transport.Send(e.buffer, e.request.TopVia().ReplyHop(e.source)); err != nil {
		e.fault(faultSend, e.source, err)
	}
}
