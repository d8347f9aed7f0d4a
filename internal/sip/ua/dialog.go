// Package ua is a SIP user agent for single calls with audio and any
// further body parts: the test vehicle, the test PSAP and the lab's MSC.
package ua

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// ErrHungUp is the cause with which a call's context ends on the far end's BYE.
var ErrHungUp = errors.New("the far end hung up")

const (
	// clearTimeout limits the wait for the response to a BYE or a CANCEL.
	clearTimeout = 2 * time.Second
	// maxUnreadInfos is how many INFO requests may wait for their reader.
	maxUnreadInfos = 8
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
	// credentials answer the challenges to our requests, if there are any.
	credentials *digest.Credentials

	ctx    context.Context
	end    context.CancelCauseFunc
	closed chan struct{}
	// serving counts the messages that must go out before the sockets close.
	serving sync.WaitGroup

	mu sync.Mutex
	// The dialog lasts from when it is answered until it is released.
	answered, released bool
	// byeCrossed tells that the far end has sent a BYE of its own since then.
	byeCrossed bool
	// local is From of our requests.
	local       string
	leg         *leg
	provisional *provisional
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
		leg:         new(leg),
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
	return d.do(ctx, d.leg, sip.Info, content.With(sip.Content{Headers: sip.Headers{
		{Name: "Info-Package", Value: d.infoPackage},
		{Name: "Content-Disposition", Value: "Info-Package"},
	}}))
}

// identity gives the headers with which an INVITE or its answer introduces us.
func (d *Dialog) identity() sip.Content {
	d.mu.Lock()
	defer d.mu.Unlock()
	contact := d.endpoint.Transport.LocalHop(d.peer).URI()
	headers := sip.Headers{{Name: "Contact", Value: "<" + contact.String() + ">"}}
	if d.infoPackage != "" {
		headers = append(headers, sip.Header{Name: "Recv-Info", Value: d.infoPackage})
	}
	return sip.Content{Headers: headers}.With(capabilities())
}

// connect points the call's audio at the stream of a session description.
func (d *Dialog) connect(description []byte) (media.Remote, error) {
	remote, err := media.ParseSDP(description)
	if err == nil {
		d.Media.Connect(remote)
	}
	return remote, err
}

func isUsable(description []byte) bool {
	_, err := media.ParseSDP(description)
	return err == nil
}

func sdpContent(description []byte) sip.Content {
	return sip.Content{Parts: []sip.Part{sip.SDPPart(description)}}
}

// HangUp ends the call, with a BYE unless the far end has sent one. It gives a
// [*RequestError] if that was not accepted in time.
func (d *Dialog) HangUp(timeout time.Duration) (err error) {
	d.end(nil)
	d.mu.Lock()
	needsBye := d.answered && !d.released
	d.released = true
	d.mu.Unlock()
	if needsBye {
		ctx, cancel := context.WithTimeout(context.Background(), timeout)
		defer cancel()
		d.Guard(func() { err = d.do(ctx, d.leg, sip.Bye, d.releaseBody(true)) })
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byeCrossed {
		return nil
	}
	return err
}

func (d *Dialog) close() {
	_ = d.HangUp(clearTimeout) // The call is over whatever the response.
	close(d.closed)
	d.serving.Wait()
	d.Media.Close()
}
