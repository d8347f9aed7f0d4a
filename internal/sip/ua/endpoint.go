package ua

import (
	"context"
	"sync"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// maxUnread bounds the requests and the responses that wait for a user agent.
const maxUnread = 1024

// endpoint is a transaction layer for code that waits. Its requests come in order,
// on one goroutine that does not hold the layer's lock.
type endpoint struct {
	*transaction.Layer
	stop    context.CancelFunc
	serving sync.WaitGroup
}

// request is one that has no transaction yet.
type request struct {
	*sip.Message
	source sip.Hop
}

func listenAt(addr string, options transaction.Options) (*endpoint, error) {
	layer, err := transaction.Listen(addr, options)
	return &endpoint{Layer: layer}, err
}

func (e *endpoint) start(serve func(request)) {
	requests := make(chan request, maxUnread)
	var ctx context.Context
	ctx, e.stop = context.WithCancel(context.Background())
	e.serving.Go(func() {
		for {
			select {
			case req := <-requests:
				serve(req)
			case <-ctx.Done():
				return
			}
		}
	})
	e.Start(transaction.Handlers{Request: func(req *sip.Message, source sip.Hop, _ []byte) func() {
		select {
		case requests <- request{req, source}:
		default: // The far end repeats it.
		}
		return nil
	}})
}

func (e *endpoint) close() {
	e.stop()
	e.serving.Wait()
	_ = e.Close() // It fails only if a peer does not read our last messages.
}

// accept gives nil for a retransmission, and under overload.
func (e *endpoint) accept(req request) (tx *transaction.Server) {
	e.Locked(func() {
		if tx, _ = e.Accept(req.Message, req.source); tx != nil && req.Method == sip.Invite {
			tx.SayTryingSoon()
		}
	})
	return tx
}

// respond reports false if the request has its final response already.
func (e *endpoint) respond(tx *transaction.Server, res *sip.Message) (sent bool) {
	e.Locked(func() { sent = tx.Respond(res) })
	return sent
}

// reply answers a request, and keeps no state.
func (e *endpoint) reply(req request, status int, headers ...sip.Header) {
	e.Locked(func() {
		res := e.Response(req.Message, req.source, status)
		capabilities().With(sip.Content{Headers: headers}).AddTo(res)
		e.Reply(req.Message, req.source, res)
	})
}

// news is a response to an INVITE, or the failure of its transaction.
type news struct {
	res *sip.Message
	err error
}

// newsChannel is a [transaction.User] that a goroutine can wait for.
type newsChannel chan news

func (c newsChannel) OnResponse(res *sip.Message, _ sip.Hop) { c.tell(news{res: res}) }
func (c newsChannel) OnFailure(cause error)                  { c.tell(news{err: cause}) }

func (c newsChannel) tell(n news) {
	select {
	case c <- n:
	default:
	}
}
