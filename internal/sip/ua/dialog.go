// Package ua is a SIP user agent for single calls with G.711 audio and any
// further body parts: the test vehicle, the test PSAP and the lab's MSC.
package ua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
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

// Dialog is a call's dialog (RFC 3261 section 12) and its audio.
type Dialog struct {
	Media *media.Session

	endpoint *endpoint
	// peer, which has an address, is the hop that the INVITE went to or came from.
	peer sip.Hop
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
	// releaseBody is the content of our BYE, or of the response to theirs.
	releaseBody func(bye bool) sip.Content
	// panicked is the first bug that Guard caught.
	panicked error
}

func newDialog(ctx context.Context, endpoint *endpoint, peer sip.Hop, session *media.Session, infoPackage string) *Dialog {
	d := &Dialog{
		Media: session, endpoint: endpoint, peer: peer, infoPackage: infoPackage,
		infos:       make(chan sip.Message, maxUnreadInfos),
		unacked:     map[uint32]chan struct{}{},
		closed:      make(chan struct{}),
		releaseBody: func(bool) sip.Content { return sip.Content{} },
	}
	d.ctx, d.end = context.WithCancelCause(ctx)
	return d
}

// Context ends when either side ends the call.
func (d *Dialog) Context() context.Context { return d.ctx }

// Guard runs work for the call. A panic in it ends this call and not the process,
// which may be routing real ones. Every goroutine of a call starts with it.
func (d *Dialog) Guard(work func()) {
	if err := panics.Catch(work); err != nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.panicked = cmp.Or(d.panicked, err)
		d.end(err)
	}
}

// Bug gives the first panic in the call's signalling or audio, if there was one.
func (d *Dialog) Bug() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return cmp.Or(d.panicked, d.Media.Bug())
}

// Infos gives the far end's INFO requests, each already answered with 200.
func (d *Dialog) Infos() <-chan sip.Message { return d.infos }

// Info sends an INFO of the call's package, and waits until it is accepted.
func (d *Dialog) Info(ctx context.Context, content sip.Content) error {
	return d.do(ctx, sip.Info, content.With(sip.Content{Headers: sip.Headers{
		{Name: "Info-Package", Value: d.infoPackage},
		{Name: "Content-Disposition", Value: "Info-Package"},
	}}))
}

// identity gives the headers with which an INVITE or its answer introduces us.
func (d *Dialog) identity() sip.Content {
	contact := d.endpoint.Transport.LocalHop(d.peer).URI()
	headers := sip.Headers{{Name: "Contact", Value: "<" + contact.String() + ">"}, {Name: "Allow", Value: allowedMethods}}
	if d.infoPackage != "" {
		headers = append(headers, sip.Header{Name: "Recv-Info", Value: d.infoPackage})
	}
	return sip.Content{Headers: headers}
}

// establish takes the remote target and the route set from the far end's INVITE
// or answer (RFC 3261 sections 12.1.1 and 12.1.2).
func (d *Dialog) establish(theirs sip.Message) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.answered = true
	d.target = sip.URIOf(theirs.Headers.Get("Contact"))
	d.routes = slices.Collect(theirs.Headers.List("Record-Route"))
	if theirs.Status != 0 {
		slices.Reverse(d.routes)
	}
}

// request builds the dialog's next request, still without a Via, and says where
// it goes. An ACK repeats the INVITE's number.
func (d *Dialog) request(method string, content sip.Content) (*sip.Message, sip.Hop) {
	d.mu.Lock()
	defer d.mu.Unlock()
	target, err := sip.ParseURI(d.target)
	if err != nil {
		target = d.peer.URI()
	}
	if method != sip.Ack {
		d.sequence++
	}
	req := sip.NewRequest(method, target.String(), d.local, d.remote, d.id, d.sequence)
	for _, route := range d.routes {
		req.Headers.Add("Route", route)
	}
	req.RouteStrictly()
	content.AddTo(req)
	return req, d.nextHop()
}

func (d *Dialog) nextHop() sip.Hop {
	next := d.target
	if len(d.routes) > 0 {
		next = sip.URIOf(d.routes[0])
	}
	hop, err := sip.ParseHop(next)
	// The peer itself is reached as before, even if it names no transport.
	isPeer := hop.AddrPort() == d.peer.AddrPort() || hop.Name != "" && hop.Name == d.peer.Name && (hop.Port == 0 || hop.Port == d.peer.Port)
	if !d.answered || err != nil || isPeer {
		return d.peer
	}
	return hop
}

func (d *Dialog) do(ctx context.Context, method string, content sip.Content) error {
	req, hop := d.request(method, content)
	hops, err := d.endpoint.Locate(ctx, hop)
	if err != nil {
		return fmt.Errorf("%s: %w", method, err)
	}
	res, err := d.endpoint.Do(ctx, req, transaction.Path{Hops: hops})
	if err != nil {
		return fmt.Errorf("%s: %w", method, err)
	}
	if !res.IsSuccess() {
		return fmt.Errorf("%s was answered with %d %s", method, res.Status, res.Reason)
	}
	return nil
}

// connect points the call's audio at the stream of a session description.
func (d *Dialog) connect(description []byte) (media.Remote, error) {
	remote, err := media.ParseSDP(description)
	if err == nil {
		d.Media.Connect(remote)
	}
	return remote, err
}

func sdpContent(description []byte) sip.Content {
	return sip.Content{Parts: []sip.Part{sip.SDPPart(description)}}
}

// hangUp ends the call, with a BYE unless the far end has sent one.
func (d *Dialog) hangUp() {
	d.end(nil)
	d.mu.Lock()
	needsBye := d.answered && !d.released
	d.released = true
	d.mu.Unlock()
	if needsBye {
		ctx, cancel := context.WithTimeout(context.Background(), clearTimeout)
		defer cancel()
		// The call is over whatever the response.
		d.Guard(func() { _ = d.do(ctx, sip.Bye, d.releaseBody(true)) })
	}
	close(d.closed)
	d.serving.Wait()
	d.Media.Close()
}
