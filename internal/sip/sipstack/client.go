package sipstack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"
)

// ClientTx sends one request until it is answered. Its owner reads Responses
// until the final one, or calls Terminate.
type ClientTx struct {
	*sip.ClientTx

	stack           *Stack
	hop             Hop
	stream          *stream // nil for UDP
	started         chan struct{}
	answers         chan *sip.Response // nil if sipgo handles them
	muted, answered atomic.Bool
	ack             atomic.Pointer[sip.Request] // of a refusal
}

// Send sends a message once. It waits only for a name that is new to the stack.
func (s *Stack) Send(msg sip.Message, hop Hop) error {
	wire := marshal(msg)
	s.trace(true, hop, wire)
	if hop.Transport != UDP {
		return s.streamTo(hop).send(wire)
	}
	addr, err := s.resolver.resolve(s.ctx, hop)
	if err != nil {
		return err
	}
	return s.homes.Send(addr.Addr(), func(control []byte) error {
		_, _, err := s.udp.WriteMsgUDPAddrPort(wire, control, addr)
		return err
	})
}

// Via makes our Via header for a request to a hop.
func (s *Stack) Via(hop Hop, branch string) *sip.ViaHeader {
	local := s.LocalHop(hop)
	via := &sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: string(hop.Transport), Host: local.Host, Port: int(local.Port),
		Params: sip.HeaderParams{{K: "branch", V: branch}},
	}
	// Once a connection is lost, rport has Kamailio send the responses to that
	// connection's own port, where nobody listens.
	if hop.Transport == UDP {
		via.Params.Add("rport", "")
	}
	return via
}

// Begin starts a proxy's transaction for a request whose top Via is ours. It does
// not wait for a connection: [ClientTx.Broken] tells if there will be none. Each
// 2xx to an INVITE comes from [ClientTx.Answers].
func (s *Stack) Begin(req *sip.Request, hop Hop) (*ClientTx, error) {
	return s.begin(req, hop, make(chan *sip.Response))
}

func (s *Stack) begin(req *sip.Request, hop Hop, answers chan *sip.Response) (*ClientTx, error) {
	tx := &ClientTx{stack: s, hop: hop, started: make(chan struct{}), answers: answers}
	defer close(tx.started)
	if hop.Transport != UDP {
		tx.stream = s.streamTo(hop)
	}
	req.SetTransport(string(hop.Transport))
	key := clientKey(req)
	tx.ClientTx = sip.NewClientTx(key, req, writer(tx.write), quiet)
	tx.OnTerminate(func(string, error) { s.clients.remove(key, tx) })
	s.clients.put(key, tx)
	if err := tx.Init(); err != nil {
		tx.Terminate()
		return nil, fmt.Errorf("cannot reach %s: %w", hop, err)
	}
	return tx, nil
}

// Request starts a user agent's transaction for a request whose top Via is ours.
// The context bounds only the wait for a connection.
func (s *Stack) Request(ctx context.Context, req *sip.Request, hop Hop) (*ClientTx, error) {
	tx, err := s.begin(req, hop, nil)
	if err != nil || tx.stream == nil {
		return tx, err
	}
	select {
	case <-tx.stream.connected:
		return tx, nil
	case <-tx.Broken():
		err = tx.Breakage()
	case <-ctx.Done():
		err = fmt.Errorf("cannot reach %s: %w", hop, ctx.Err())
	}
	tx.Terminate()
	return nil, err
}

func (tx *ClientTx) write(msg sip.Message) error {
	req := msg.(*sip.Request)
	if req.IsAck() {
		// sipgo copies every Via, where RFC 3261 section 17.1.1.3 allows one.
		RemoveAll(req, "Via")
		RemoveAll(req, "Contact")
		req.PrependHeader(tx.Origin().Via())
		tx.ack.Store(req)
	} else if tx.muted.Load() {
		return nil
	}
	return tx.stack.Send(req, tx.hop)
}

// Broken is closed when the connection for the request fails or is lost.
func (tx *ClientTx) Broken() <-chan struct{} {
	if tx.stream == nil {
		return nil
	}
	return tx.stream.lost
}

// Breakage tells why [ClientTx.Broken] is closed.
func (tx *ClientTx) Breakage() error {
	cause := context.Cause(tx.stream.ctx)
	if errors.Is(cause, io.EOF) {
		return fmt.Errorf("%s closed the connection", tx.hop)
	}
	return fmt.Errorf("cannot reach %s: %w", tx.hop, cause)
}

// Answers gives each 2xx to an INVITE until Terminate is called; later ones are
// strays. They bypass sipgo, whose timer M would keep even a terminated
// transaction's messages in memory for 32 s.
func (tx *ClientTx) Answers() <-chan *sip.Response { return tx.answers }

// Mute stops the retransmissions. Responses are still received.
func (tx *ClientTx) Mute() { tx.muted.Store(true) }

// Unmute resumes the retransmissions.
func (tx *ClientTx) Unmute() { tx.muted.Store(false) }

// Cancel asks the peer to give up an INVITE that has had a provisional response
// (RFC 3261 section 9.1). It does not wait.
func (tx *ClientTx) Cancel() {
	invite := tx.Origin()
	cancel := Derive(sip.CANCEL, invite.Recipient, invite, Value(invite, "To"))
	sip.CopyHeaders("Route", invite, cancel)
	cancel.PrependHeader(invite.Via())
	go tx.stack.Guard(func() { _, _ = tx.stack.Do(tx.stack.ctx, cancel, tx.hop) }) // The INVITE's own response tells the result.
}

// Do sends a request whose top Via is ours, and waits for the final response.
func (s *Stack) Do(ctx context.Context, req *sip.Request, hop Hop) (*sip.Response, error) {
	tx, err := s.Request(ctx, req, hop)
	if err != nil {
		return nil, err
	}
	defer tx.Terminate()
	for {
		select {
		case res := <-tx.Responses():
			if !res.IsProvisional() {
				return res, nil
			}
		case <-tx.Done():
			return nil, fmt.Errorf("no answer from %s: %w", hop, tx.Err())
		case <-tx.Broken():
			return nil, tx.Breakage()
		case <-ctx.Done():
			return nil, fmt.Errorf("no answer from %s: %w", hop, ctx.Err())
		}
	}
}

func (s *Stack) onResponse(res *sip.Response, key string) {
	if tx, found := s.clients.get(key); (!found || !tx.receive(res)) && s.handlers.Stray != nil {
		s.handlers.Stray(res)
	}
}

func (tx *ClientTx) receive(res *sip.Response) (taken bool) {
	<-tx.started // or sipgo would start the timers after the response stopped them
	if tx.answers != nil && res.IsSuccess() && tx.Origin().IsInvite() {
		tx.answered.Store(true)
		tx.Mute()
		select {
		case tx.answers <- res:
			return true
		case <-tx.Done():
			return false
		}
	}
	switch ack := tx.ack.Load(); {
	case tx.answered.Load(): // Nobody reads what the 2xx overtook.
	case ack != nil && res.StatusCode >= 300:
		// sipgo would sleep for 4 s first. If this one is lost, the refusal comes again.
		_ = tx.stack.Send(ack, tx.hop)
	default:
		tx.Receive(res)
		if res.StatusCode >= 300 && tx.stack.Crowded() {
			tx.Terminate()
		}
	}
	return true
}

// Crowded reports whether so many client transactions are open that none should
// linger for the sake of a late or repeated response.
func (s *Stack) Crowded() bool { return s.clients.size() > s.options.MaxTransactions/2 }

func clientKey(msg sip.Message) string {
	return Param(msg, "Via", "branch") + " " + string(msg.CSeq().MethodName)
}
