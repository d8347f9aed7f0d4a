package ua

import (
	"strings"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

const statusBadInfoPackage = 469

var reasonPhrases = map[int]string{
	sipgo.StatusRinging:                      "Ringing",
	sipgo.StatusOK:                           "OK",
	sipgo.StatusForbidden:                    "Forbidden",
	sipgo.StatusMethodNotAllowed:             "Method Not Allowed",
	statusBadInfoPackage:                     "Bad Info Package",
	sipgo.StatusCallTransactionDoesNotExists: "Call/Transaction Does Not Exist",
	sipgo.StatusTemporarilyUnavailable:       "Temporarily Unavailable",
	sipgo.StatusBusyHere:                     "Busy Here",
	sipgo.StatusNotAcceptableHere:            "Not Acceptable Here",
	sipgo.StatusServiceUnavailable:           "Service Unavailable",
}

func response(req *sipgo.Request, status int, content Content) *sipgo.Response {
	res := sipgo.NewResponseFromRequest(req, status, reasonPhrases[status], nil)
	content.addTo(res)
	return res
}

// respond drops an error: the far end repeats its request or gives up by itself.
func respond(tx *sipstack.ServerTx, req *sipgo.Request, status int, content Content) {
	_ = tx.Respond(response(req, status, content))
}

// reply answers a request that belongs to no call.
func reply(stack *sipstack.Stack, req *sipgo.Request, status int) {
	if !req.IsAck() {
		stack.Reply(req, status, reasonPhrases[status], sipgo.NewHeader("Allow", allowedMethods))
	}
}

func allowContent() Content {
	return Content{Headers: sip.Headers{{Name: "Allow", Value: allowedMethods}}}
}

// serve handles a request within the dialog. It does not block.
func (c *Call) serve(req *sipgo.Request) {
	message := read(req)
	if req.IsAck() {
		c.serveAck(req, message)
		return
	}
	if req.IsCancel() { // The stack has taken those that match a transaction.
		reply(c.stack, req, sipgo.StatusCallTransactionDoesNotExists)
		return
	}
	tx, err := c.stack.Accept(req)
	if err != nil {
		return
	}
	switch req.Method {
	case sipgo.BYE:
		c.serveBye(tx, req)
	case sipgo.INFO:
		c.serveInfo(tx, req, message)
	case sipgo.INVITE, sipgo.UPDATE:
		c.serveRefresh(tx, req, message)
	case sipgo.OPTIONS:
		respond(tx, req, sipgo.StatusOK, allowContent())
	default:
		respond(tx, req, sipgo.StatusMethodNotAllowed, allowContent())
	}
}

// serveAck ignores a repeated ACK, which must not pass for that of a later INVITE.
func (c *Call) serveAck(req *sipgo.Request, message sip.Message) {
	number := req.CSeq().SeqNo
	c.mu.Lock()
	acked := c.unacked[number]
	delete(c.unacked, number)
	c.mu.Unlock()
	if acked != nil {
		// An ACK has the answer if the offer was in our 200. Without a usable one
		// the audio stays as it was.
		_, _ = c.connect(sessionDescription(message))
		close(acked)
	}
}

// serveBye confirms a BYE once the call's owner is done with it, so that what
// the owner reports is there by the time the far end has finished.
func (c *Call) serveBye(tx *sipstack.ServerTx, req *sipgo.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end(ErrHungUp)
	if c.released {
		respond(tx, req, sipgo.StatusOK, Content{})
		return
	}
	c.released = true
	c.serving.Go(func() {
		<-c.closed
		c.Guard(func() { respond(tx, req, sipgo.StatusOK, c.farewell(false)) })
	})
}

func (c *Call) serveInfo(tx *sipstack.ServerTx, req *sipgo.Request, message sip.Message) {
	name, _ := sip.Cut(message.Headers.Get("Info-Package"), ';')
	switch {
	case name != "" && !strings.EqualFold(name, c.infoPackage):
		respond(tx, req, statusBadInfoPackage, Content{Headers: sip.Headers{{Name: "Recv-Info", Value: c.infoPackage}}})
	case name == "": // An INFO from before RFC 6086, such as SIP-I's, asks nothing of us.
		respond(tx, req, sipgo.StatusOK, Content{})
	case len(c.infos) == cap(c.infos):
		respond(tx, req, sipgo.StatusServiceUnavailable, Content{})
	default:
		respond(tx, req, sipgo.StatusOK, Content{})
		c.infos <- message
	}
}

// serveRefresh takes a session refresh, or a move of the far end's audio.
func (c *Call) serveRefresh(tx *sipstack.ServerTx, req *sipgo.Request, message sip.Message) {
	content := c.identity()
	if offer := sessionDescription(message); offer != nil || req.IsInvite() {
		answer, err := c.negotiate(offer)
		if err != nil {
			respond(tx, req, sipgo.StatusNotAcceptableHere, Content{})
			return
		}
		content = content.With(answer)
	}
	if target := sip.URI(message.Headers.Get("Contact")); target != "" {
		c.mu.Lock()
		c.target = target
		c.mu.Unlock()
	}
	res := response(req, sipgo.StatusOK, content)
	// The far end repeats its request or gives up by itself.
	if req.IsInvite() {
		_ = c.accept(tx, res, make(chan struct{}))
	} else {
		_ = tx.Respond(res)
	}
}

// negotiate answers an offer, or makes one if there is none.
func (c *Call) negotiate(offer []byte) (Content, error) {
	if offer == nil {
		return sdpContent(c.Media.Offer()), nil
	}
	remote, err := c.connect(offer)
	if err != nil {
		return Content{}, err
	}
	return sdpContent(c.Media.Answer(remote)), nil
}

// accept sends the 200 to an INVITE, and closes acked when its ACK comes.
func (c *Call) accept(tx *sipstack.ServerTx, res *sipgo.Response, acked chan struct{}) error {
	number := res.CSeq().SeqNo
	c.mu.Lock()
	c.unacked[number] = acked
	c.mu.Unlock()
	err := tx.Respond(res)
	if err == nil {
		go c.Guard(func() { c.awaitAck(tx, res, acked) })
	}
	return err
}

// awaitAck repeats a 200 until its ACK comes, and ends the call if none does
// (RFC 3261 section 13.3.1.4).
func (c *Call) awaitAck(tx *sipstack.ServerTx, res *sipgo.Response, acked <-chan struct{}) {
	deadline := time.After(64 * sipgo.T1)
	for interval := sipgo.T1; ; interval = min(2*interval, sipgo.T2) {
		select {
		case <-acked:
			return
		case <-time.After(interval):
			_ = tx.Respond(res) // The deadline covers a failure.
		case <-deadline:
			c.end(nil)
			return
		case <-c.ctx.Done():
			return
		}
	}
}
