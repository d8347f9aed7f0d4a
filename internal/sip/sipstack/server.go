package sipstack

import (
	"errors"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

// ErrBusy is returned while the most transactions allowed are open.
var ErrBusy = errors.New("too many open SIP transactions")

// ErrAnswered is returned for a response that follows the final one.
var ErrAnswered = errors.New("the request has its final response already")

// ServerTx answers one request, and absorbs its retransmissions. It answers a
// CANCEL by itself, with 200 and 487.
type ServerTx struct {
	*sip.ServerTx

	mu    sync.Mutex   // orders responses and CANCEL
	final atomic.Int32 // the final status, once sent
	// silent holds back sipgo's own 100 Trying, until the owner has responded.
	silent atomic.Bool
}

// Accept opens a transaction for a new request other than ACK. Call it before
// the handler returns. An INVITE that has no response after 200 ms gets 100 Trying.
// The transaction ends by itself after the final response.
func (s *Stack) Accept(req *sip.Request) (*ServerTx, error) { return s.accept(req, &ServerTx{}) }

// AcceptSilently is [Stack.Accept] for an owner who chooses when to say 100 Trying.
func (s *Stack) AcceptSilently(req *sip.Request) (*ServerTx, error) {
	tx := &ServerTx{}
	tx.silent.Store(true)
	return s.accept(req, tx)
}

func (s *Stack) accept(req *sip.Request, tx *ServerTx) (*ServerTx, error) {
	if s.servers.size() >= s.options.MaxTransactions {
		return nil, ErrBusy
	}
	key, hop := serverKey(req, req.Method), ReplyHop(req)
	tx.ServerTx = sip.NewServerTx(key, req, writer(func(msg sip.Message) error {
		if res := msg.(*sip.Response); !res.IsProvisional() {
			tx.final.Store(int32(res.StatusCode))
		} else if tx.silent.Load() {
			return nil
		}
		// An error would end the transaction, though the peer may yet reconnect.
		if err := s.Send(msg, hop); err != nil {
			s.options.Log.Debug("cannot send a response", "call_id", req.CallID().Value(), "peer", hop, "error", err)
		}
		return nil
	}), quiet)
	tx.OnTerminate(func(string, error) { s.servers.remove(key, tx) })
	s.servers.put(key, tx)
	return tx, tx.Init()
}

// Respond sends a response. After the final one only a 2xx may be repeated:
// sipgo would keep any other, and retransmit it in the final one's place.
func (tx *ServerTx) Respond(res *sip.Response) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.final.Load() != 0 && (tx.refused() || !res.IsSuccess()) {
		return ErrAnswered
	}
	tx.silent.Store(false)
	return tx.ServerTx.Respond(res)
}

// Conclude sends a 2xx to an INVITE and ends the transaction, which sipgo would
// keep for 32 s. Its owner must then absorb the INVITE's retransmissions.
func (tx *ServerTx) Conclude(answer *sip.Response) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.final.Load() != 0 {
		return ErrAnswered
	}
	defer tx.Terminate()
	return tx.Connection().WriteMsg(answer)
}

func (tx *ServerTx) refused() bool { return tx.final.Load() >= 300 }

func (tx *ServerTx) receive(req *sip.Request) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if final := tx.final.Load(); final == 0 || final >= 300 || !tx.Origin().IsInvite() {
		_ = tx.Receive(req) // It refuses only methods that the key rules out.
	}
}

// Reply answers a request and keeps no state.
func (s *Stack) Reply(req *sip.Request, status int, reason string, headers ...sip.Header) {
	res := sip.NewResponseFromRequest(req, status, reason, nil)
	for _, h := range headers {
		res.AppendHeader(h)
	}
	_ = s.Send(res, ReplyHop(req)) // The peer repeats a request that stays unanswered.
}

func (s *Stack) onRequest(req *sip.Request, wire []byte) {
	method := req.Method
	if req.IsAck() || req.IsCancel() {
		method = sip.INVITE
	}
	switch tx, found := s.servers.get(serverKey(req, method)); {
	// The ACK of a 2xx is a request of its own, even if it reuses the branch.
	case found && (!req.IsAck() || tx.refused()):
		if req.IsCancel() {
			s.Reply(req, sip.StatusOK, "OK")
		}
		tx.receive(req)
	case s.handlers.Request != nil:
		s.handlers.Request(req, wire)
	case !req.IsAck():
		s.Reply(req, sip.StatusNotImplemented, "Not Implemented")
	}
}

// TransactionID is the same for a request, its retransmissions, its CANCEL and
// the ACK of its refusal. It goes beyond RFC 3261 section 17.2.3, so that peers
// whose branches are not unique lose no call, and no other host can cancel one.
func TransactionID(req *sip.Request) string {
	return strings.Join([]string{
		req.Transport(), SourceOf(req).Host, Param(req, "Via", "branch"), req.CallID().Value(), strconv.Itoa(int(req.CSeq().SeqNo)),
	}, " ")
}

func serverKey(req *sip.Request, method sip.RequestMethod) string {
	return TransactionID(req) + " " + string(method)
}

// writer is all that sipgo's transactions need of a connection.
type writer func(sip.Message) error

func (w writer) WriteMsg(msg sip.Message) error { return w(msg) }
func (writer) LocalAddr() net.Addr              { return nil }
func (writer) Ref(int) int                      { return 1 }
func (writer) TryClose() (int, error)           { return 1, nil }
func (writer) Close() error                     { return nil }
