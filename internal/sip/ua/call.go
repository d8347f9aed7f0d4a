// Package ua is a SIP user agent for single calls with G.711 audio and any
// further body parts: the test vehicle, the test PSAP and the lab's MSC.
//
// It keeps its own dialogs, because those of sipgo need a parsed Contact and
// turn a refusal, which may acknowledge an MSD, into an error.
package ua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// ErrHungUp is the cause with which a call's context ends on the far end's BYE.
var ErrHungUp = errors.New("the far end hung up")

const (
	// clearTimeout limits the wait for the response to a BYE or a CANCEL.
	clearTimeout = 2 * time.Second
	// maxUnreadInfos is how many INFO requests may wait for their reader.
	maxUnreadInfos = 8

	allowedMethods = "INVITE, ACK, CANCEL, BYE, INFO, UPDATE, OPTIONS"
)

// Call is a dialog (RFC 3261 section 12) and its audio.
type Call struct {
	Media *media.Session

	stack *sipstack.Stack
	// peer is the hop that the INVITE went to or came from.
	peer sipstack.Hop
	id   string
	// infoPackage is the only Info-Package that is accepted (RFC 6086).
	infoPackage string
	infos       chan sip.Message

	ctx    context.Context
	end    context.CancelCauseFunc
	closed chan struct{}
	// serving counts the responses that must go out before the sockets close.
	serving sync.WaitGroup

	mu sync.Mutex
	// The dialog lasts from when it is answered until it is released.
	answered, released bool
	// local and remote are From and To of our requests.
	local, remote string
	target        string
	routes        []string
	sequence      uint32
	// unacked has a channel for each INVITE, by its CSeq, whose ACK is still to come.
	unacked map[uint32]chan struct{}
	// farewell is the content of our BYE, or of the response to theirs.
	farewell func(bye bool) Content
	// panicked is the first bug that Guard caught.
	panicked error
}

func newCall(ctx context.Context, stack *sipstack.Stack, peer sipstack.Hop, session *media.Session, infoPackage string) *Call {
	c := &Call{
		Media: session, stack: stack, peer: peer, infoPackage: infoPackage,
		infos:    make(chan sip.Message, maxUnreadInfos),
		unacked:  map[uint32]chan struct{}{},
		closed:   make(chan struct{}),
		farewell: func(bool) Content { return Content{} },
	}
	c.ctx, c.end = context.WithCancelCause(ctx)
	return c
}

// Context ends when either side ends the call.
func (c *Call) Context() context.Context { return c.ctx }

// Guard runs work for the call. A panic in it ends this call and not the process,
// which may be routing real ones. Every goroutine of a call starts with it.
func (c *Call) Guard(work func()) {
	if err := panics.Catch(work); err != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.panicked = cmp.Or(c.panicked, err)
		c.end(err)
	}
}

// Bug gives the first panic in the call's signalling or audio, if there was one.
func (c *Call) Bug() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(c.panicked, c.Media.Bug())
}

// Infos gives the far end's INFO requests, each already answered with 200.
func (c *Call) Infos() <-chan sip.Message { return c.infos }

// Info sends an INFO of the call's package, and waits until it is accepted.
func (c *Call) Info(ctx context.Context, content Content) error {
	return c.do(ctx, sipgo.INFO, content.With(Content{Headers: sip.Headers{
		{Name: "Info-Package", Value: c.infoPackage},
		{Name: "Content-Disposition", Value: "Info-Package"},
	}}))
}

// identity gives the headers with which an INVITE or its answer introduces us.
func (c *Call) identity() Content {
	contact := c.stack.LocalHop(c.peer).URI()
	headers := sip.Headers{{Name: "Contact", Value: "<" + contact.String() + ">"}, {Name: "Allow", Value: allowedMethods}}
	if c.infoPackage != "" {
		headers = append(headers, sip.Header{Name: "Recv-Info", Value: c.infoPackage})
	}
	return Content{Headers: headers}
}

// establish takes the remote target and the route set from the far end's INVITE
// or answer (RFC 3261 sections 12.1.1 and 12.1.2).
func (c *Call) establish(theirs sip.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.answered = true
	c.target = sip.URI(theirs.Headers.Get("Contact"))
	c.routes = slices.Collect(theirs.Headers.List("Record-Route"))
	if theirs.Status != 0 {
		slices.Reverse(c.routes)
	}
}

// request builds the dialog's next request, and says where it goes. An ACK
// repeats the INVITE's number.
func (c *Call) request(method sipgo.RequestMethod, content Content) (*sipgo.Request, sipstack.Hop) {
	c.mu.Lock()
	defer c.mu.Unlock()
	target, err := sipstack.ParseURI(c.target)
	if err != nil {
		target = c.peer.URI()
	}
	if method != sipgo.ACK {
		c.sequence++
	}
	hop := c.nextHop()
	req := sipgo.NewRequest(method, target)
	req.AppendHeader(c.stack.Via(hop, sipgo.GenerateBranch()))
	req.AppendHeader(new(sipgo.MaxForwardsHeader(sipstack.MaxForwards)))
	for _, route := range c.routes {
		req.AppendHeader(sipgo.NewHeader("Route", route))
	}
	req.AppendHeader(sipgo.NewHeader("From", c.local))
	req.AppendHeader(sipgo.NewHeader("To", c.remote))
	req.AppendHeader(new(sipgo.CallIDHeader(c.id)))
	req.AppendHeader(&sipgo.CSeqHeader{SeqNo: c.sequence, MethodName: method})
	content.addTo(req)
	return req, hop
}

func (c *Call) nextHop() sipstack.Hop {
	next := c.target
	if len(c.routes) > 0 {
		next = sip.URI(c.routes[0])
	}
	// The peer itself is reached as before, even if it names no transport.
	if hop, err := sipstack.ParseHop(next); c.answered && err == nil && !hop.SameEndpoint(c.peer) {
		return hop
	}
	return c.peer
}

func (c *Call) do(ctx context.Context, method sipgo.RequestMethod, content Content) error {
	req, hop := c.request(method, content)
	res, err := c.stack.Do(ctx, req, hop)
	if err != nil {
		return fmt.Errorf("%s: %w", method, err)
	}
	if !res.IsSuccess() {
		return fmt.Errorf("%s was answered with %d %s", method, res.StatusCode, res.Reason)
	}
	return nil
}

// hangUp ends the call, with a BYE unless the far end has sent one.
func (c *Call) hangUp() {
	c.end(nil)
	c.mu.Lock()
	needsBye := c.answered && !c.released
	c.released = true
	c.mu.Unlock()
	if needsBye {
		ctx, cancel := context.WithTimeout(context.Background(), clearTimeout)
		defer cancel()
		// The call is over whatever the response.
		c.Guard(func() { _ = c.do(ctx, sipgo.BYE, c.farewell(true)) })
	}
	close(c.closed)
	c.serving.Wait()
	c.Media.Close()
}
