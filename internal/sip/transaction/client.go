package transaction

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// ErrTimeout is the failure of a request whose transaction has run out of time.
var ErrTimeout = errors.New("no response")

// User is the transaction user of a [Client].
type User interface {
	// OnResponse gets each provisional response, the final one, and each further
	// 2xx to an INVITE.
	OnResponse(res *sip.Message, source sip.Hop)
	// OnFailure gets [ErrTimeout] or a transport error. That ends the transaction,
	// except for a transport error of an INVITE that is proceeding.
	OnFailure(cause error)
}

// Client sends one request until it is answered.
type Client struct {
	Request *sip.Message

	run
	key    clientKey
	user   User
	paused bool
	// cancel is the CANCEL that waits for a provisional response.
	cancel    *sip.Message
	cancelled bool

	// stopWatching ends the watch on the connection that carries the request.
	stopWatching func() bool
	conn         *transport.Conn
	staleTimer   Timer
	reconnected  bool
}

type clientKey struct{ branch, method string }

func clientKeyOf(m *sip.Message) clientKey {
	_, method := m.CSeq()
	return clientKey{m.TopVia().Branch(), method}
}

// Begin starts a transaction for a request whose top Via is ours, to a hop that
// has an address. The request must not be changed afterwards.
func (l *Layer) Begin(req *sip.Message, hop sip.Hop, user User) (*Client, error) {
	tx := &Client{Request: req, key: clientKeyOf(req), user: user}
	tx.run = run{layer: l, machine: &nonInviteClient, hop: hop, onTimer: tx.onTimer}
	first := trying
	if req.Method == sip.Invite {
		tx.machine, first = &inviteClient, calling
	}
	if err := tx.transmit(); err != nil {
		return nil, err
	}
	if earlier := l.clients[tx.key]; earlier != nil {
		earlier.Terminate()
	}
	l.clients[tx.key] = tx
	tx.enter(first)
	return tx, nil
}

// Hop gives where the request went.
func (tx *Client) Hop() sip.Hop { return tx.hop }

// Proceeding reports whether there has been a provisional response, and no other.
func (tx *Client) Proceeding() bool { return tx.state == proceeding }

// PauseRetransmits stops or resumes the retransmissions. Responses still come.
func (tx *Client) PauseRetransmits(paused bool) { tx.paused = paused }

// Cancel asks the peer to give up an INVITE, as soon as it has responded (RFC 3261
// section 9.1). The INVITE's own response tells the result.
func (tx *Client) Cancel(headers ...sip.Header) {
	if tx.cancelled || tx.machine != &inviteClient {
		return
	}
	tx.cancelled, tx.paused = true, true
	tx.cancel = tx.Request.HopByHop(sip.Cancel, tx.Request.Headers.Get("To"))
	tx.cancel.Headers = append(tx.cancel.Headers, headers...)
	tx.sendCancel()
}

func (tx *Client) sendCancel() {
	if tx.cancel == nil || tx.state != proceeding {
		return
	}
	_, _ = tx.layer.Begin(tx.cancel, tx.hop, ignoringUser{}) // The timeout below covers a failure.
	tx.cancel = nil
	tx.timeOutAfter(sip.TimerB)
}

// Terminate ends the transaction. Later responses are strays.
func (tx *Client) Terminate() {
	tx.enter(terminated)
	tx.unwatch()
	if tx.layer.clients[tx.key] == tx {
		delete(tx.layer.clients, tx.key)
	}
}

func (tx *Client) transmit() error {
	l := tx.layer
	l.buffer = tx.Request.Append(l.buffer[:0])
	conn, err := l.send(l.buffer, tx.hop)
	if err != nil && !isCongestion(err) {
		return fmt.Errorf("cannot reach %s: %w", tx.hop, err)
	}
	if conn != nil {
		tx.watch(conn)
		l.Schedule(&tx.staleTimer, sip.T1, tx.checkStale)
	}
	return nil
}

// isCongestion tells a datagram that found no room here. It says nothing of the peer,
// and is repeated like any other that is lost.
func isCongestion(err error) bool {
	return errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.ENOBUFS) || errors.Is(err, syscall.ENOMEM)
}

func (tx *Client) onTimer(e event) { tx.onEvent(e, ErrTimeout) }

// onEvent takes any event but a response.
func (tx *Client) onEvent(e event, cause error) {
	do, _ := tx.step(e)
	if tx.state == terminated {
		tx.Terminate()
	}
	if do&resend != 0 && !tx.paused {
		tx.layer.Send(tx.Request, tx.hop)
	}
	if do&informTU != 0 {
		tx.user.OnFailure(cause)
	}
}

func (l *Layer) onResponse(res *sip.Message, source sip.Hop) {
	tx := l.clients[clientKeyOf(res)]
	// A 2xx that follows a refusal comes from another fork, and needs its ACK too.
	if tx != nil && (tx.state != completed || tx.machine != &inviteClient || !res.IsSuccess()) {
		tx.receive(res, source)
	} else if l.handlers.Stray != nil {
		l.handlers.Stray(res, source)
	}
}

func (tx *Client) receive(res *sip.Message, source sip.Hop) {
	tx.staleTimer.Stop()
	do, _ := tx.step(eventOf(res))
	if do&sendAck != 0 {
		tx.layer.Send(tx.Request.HopByHop(sip.Ack, res.Headers.Get("To")), tx.hop)
	}
	tx.sendCancel()
	user := tx.user
	if !res.IsProvisional() {
		tx.unwatch()
	}
	if tx.state == completed {
		tx.user = nil // It may hold a whole call in memory.
		if tx.layer.NearTransactionLimit() {
			tx.Terminate()
		}
	}
	if do&passUp != 0 {
		user.OnResponse(res, source)
	}
}

type ignoringUser struct{}

func (ignoringUser) OnResponse(*sip.Message, sip.Hop) {}
func (ignoringUser) OnFailure(error)                  {}
