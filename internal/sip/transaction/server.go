package transaction

import (
	"errors"
	"hash/maphash"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// TryingWithin is how long 100 Trying may be left out (RFC 3261 section 17.2.1).
const TryingWithin = 200 * time.Millisecond

// The reasons for which [Layer.Accept] opens no transaction.
var (
	ErrBusy     = errors.New("too many open SIP transactions")
	ErrRepeated = errors.New("the request has a transaction already")
)

// Server answers one request, and absorbs its retransmissions. It ends by itself
// after the final response.
type Server struct {
	Request *sip.Message
	Source  sip.Hop
	Key     sip.TransactionKey
	// OnCancel, if set, gets the CANCEL of an INVITE that has no final response.
	// The CANCEL itself has been answered.
	OnCancel func(cancel *sip.Message)

	run
	last        *sip.Message
	tryingTimer Timer
}

type serverKey struct {
	sip.TransactionKey
	method string
}

// Accept opens a transaction for a new request other than ACK.
func (l *Layer) Accept(req *sip.Message, source sip.Hop) (*Server, error) {
	key := serverKey{req.TransactionKey(source), req.Method}
	switch {
	case len(l.servers) >= l.options.MaxTransactions:
		return nil, ErrBusy
	case l.servers[key] != nil, req.Method == sip.Invite && l.isAccepted(key.TransactionKey):
		return nil, ErrRepeated
	}
	tx := &Server{Request: req, Source: source, Key: key.TransactionKey}
	tx.run = run{layer: l, machine: &nonInviteServer, state: trying, hop: req.TopVia().ReplyHop(source), onTimer: tx.onEvent}
	if req.Method == sip.Invite {
		tx.machine, tx.state = &inviteServer, proceeding
	}
	l.servers[key] = tx
	return tx, nil
}

// ReplyHop gives where the responses go.
func (tx *Server) ReplyHop() sip.Hop { return tx.hop }

// Respond sends a response. After the final one only a 2xx to an INVITE may be
// repeated, and it reports false for any other.
func (tx *Server) Respond(res *sip.Message) (sent bool) {
	if _, allowed := tx.step(eventOf(res)); !allowed {
		return false
	}
	tx.tryingTimer.Stop()
	tx.last = res
	tx.layer.Send(res, tx.hop)
	if !res.IsProvisional() {
		tx.OnCancel = nil // It may hold a whole call in memory.
	}
	if key := (serverKey{tx.Key, sip.Invite}); tx.state == accepted && tx.layer.servers[key] == tx {
		delete(tx.layer.servers, key)
		tx.layer.noteAccepted(tx.Key)
	}
	return true
}

// Response starts a response of our own.
func (tx *Server) Response(status int) *sip.Message {
	return sip.NewResponse(tx.Request, status, tx.layer.tag(tx.Key))
}

// SayTrying sends 100 Trying, unless there has been a response.
func (tx *Server) SayTrying() {
	if tx.last == nil {
		tx.Respond(tx.Response(sip.StatusTrying))
	}
}

// SayTryingSoon sends 100 Trying unless there is a response within [TryingWithin].
func (tx *Server) SayTryingSoon() { tx.layer.Schedule(&tx.tryingTimer, TryingWithin, tx.SayTrying) }

func (tx *Server) onEvent(e event) {
	if do, _ := tx.step(e); do&resend != 0 && tx.last != nil {
		tx.layer.Send(tx.last, tx.hop)
	}
	if tx.state == terminated {
		delete(tx.layer.servers, serverKey{tx.Key, tx.Request.Method})
	}
}

// Response starts the response to a request that gets no transaction. Its tag is
// the same for each retransmission (RFC 3261 section 8.2.7).
func (l *Layer) Response(req *sip.Message, source sip.Hop, status int) *sip.Message {
	return sip.NewResponse(req, status, l.tag(req.TransactionKey(source)))
}

// Reply answers a request and keeps no state. An ACK gets no answer.
func (l *Layer) Reply(req *sip.Message, source sip.Hop, res *sip.Message) {
	if req.Method != sip.Ack {
		l.Send(res, req.TopVia().ReplyHop(source))
	}
}

func (l *Layer) onRequest(req *sip.Message, source sip.Hop, wire []byte) (slow func()) {
	if l.absorbs(req, source) || l.handlers.Request == nil {
		return nil
	}
	return l.handlers.Request(req, source, wire)
}

// absorbs gives a request to its transaction, if it has one.
func (l *Layer) absorbs(req *sip.Message, source sip.Hop) bool {
	key := serverKey{req.TransactionKey(source), req.Method}
	if req.Method == sip.Ack || req.Method == sip.Cancel {
		key.method = sip.Invite
	}
	tx := l.servers[key]
	switch {
	// The ACK of a 2xx is a request of its own, even if it reuses the branch.
	case req.Method == sip.Ack && (tx == nil || tx.state == proceeding):
		return false
	case tx == nil && (key.method != sip.Invite || !l.isAccepted(key.TransactionKey)):
		return false
	case req.Method == sip.Ack:
		tx.onEvent(ack)
	case req.Method == sip.Cancel:
		l.Reply(req, source, l.Response(req, source, sip.StatusOK))
		tx.cancel(req)
	case tx != nil:
		// The sender may have connected anew.
		tx.hop = req.TopVia().ReplyHop(source)
		tx.onEvent(requestAgain)
	}
	return true
}

func (tx *Server) cancel(req *sip.Message) {
	if tx != nil && tx.OnCancel != nil {
		onCancel := tx.OnCancel
		tx.OnCancel = nil
		onCancel(req)
	}
}

func (l *Layer) noteAccepted(key sip.TransactionKey) {
	now := l.timers.now()
	if now-l.acceptedAged > timerL {
		l.accepted.Age()
		l.acceptedAged = now
	}
	l.accepted.Put(l.hash(key), now+timerL)
}

func (l *Layer) isAccepted(key sip.TransactionKey) bool {
	until, found := l.accepted.Get(l.hash(key))
	return found && l.timers.now() < until
}

// hash is keyed, so a sender cannot choose its result.
func (l *Layer) hash(key sip.TransactionKey) uint64 { return maphash.Comparable(l.seed, key) }

func (l *Layer) tag(key sip.TransactionKey) string { return strconv.FormatUint(l.hash(key), 16) }
