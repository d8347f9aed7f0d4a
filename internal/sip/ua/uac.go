package ua

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"hash/crc32"
	"net/netip"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
	"github.com/ecallctl/ecallctl/internal/sip/locate"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// Every error of [Dial] wraps one of these, unless the fault is our own.
var (
	ErrNoResponse = errors.New("no response")
	ErrNoAnswer   = errors.New("no final response")
)

// firstResponseTimeout covers three retransmissions over UDP. A live server
// sends 100 Trying within 200 ms (RFC 3261 section 17.2.1).
const firstResponseTimeout = 5 * time.Second

// Invite describes a call to place. Via and URI are required.
type Invite struct {
	Via sip.Hop
	// URI is the Request-URI, and also To unless that is given.
	URI, To string
	From    string
	// CallID and the CSeq that was last used tie a redirected INVITE to the earlier ones.
	CallID   string
	LastCSeq uint32
	// Codecs are offered, by default all that are audible. Offer replaces the whole
	// description, for audio that goes elsewhere.
	Codecs []media.Codec
	Offer  []byte
	// Content follows the SDP offer.
	Content     sip.Content
	InfoPackage string
	// Credentials, if set, answer challenges.
	Credentials *digest.Credentials

	// MediaIP is where audio is received, by default the address that faces Via.
	MediaIP netip.Addr
	TLS     *tls.Config
	// Timeout limits the wait for the final response, if it is not zero.
	Timeout time.Duration

	// OnResponse sees each response to the INVITE before Dial returns.
	OnResponse func(sip.Message)
	// Trace sees every message on the wire, from any goroutine.
	Trace func(sent bool, peer sip.Hop, wire []byte)
}

// UAC is our side of a call that we placed, and that got its final response.
type UAC struct { //nolint:revive // It is the name in RFC 3261.
	*Dialog
	Final sip.Message
	// Remote is the answer's audio stream, unless MediaErr says why there is none.
	Remote   media.Remote
	MediaErr error

	// forks holds the dialogs by their To tag. prackErr is the last PRACK's failure.
	forks    map[string]*fork
	prackErr error
	acks     ackWatch
	delivery *transaction.Delivery
	news     newsChannel
}

// Dial places a call from sockets of its own, and waits for the final response.
// A refusal is no error. The call lasts no longer than ctx, and must be closed.
func Dial(ctx context.Context, invite Invite) (*UAC, error) {
	if _, err := sip.ParseURI(invite.URI); err != nil {
		return nil, err
	}
	hops, ip, err := locateFirstHop(ctx, invite.Via)
	if err != nil {
		return nil, err
	}
	session, err := media.Listen(cmp.Or(invite.MediaIP, ip))
	if err != nil {
		return nil, err
	}
	endpoint, err := listenAt(netip.AddrPortFrom(ip, 0).String(), transaction.Options{Options: transport.Options{ClientTLS: invite.TLS, Trace: invite.Trace}})
	if err != nil {
		session.Close()
		return nil, err
	}
	o := &UAC{Dialog: newDialog(ctx, endpoint, hops[0], session, invite.InfoPackage), forks: map[string]*fork{}}
	o.id, o.credentials = cmp.Or(invite.CallID, sip.NewTag()), invite.Credentials
	// Every attempt of a call has the same tag (RFC 3261 section 8.1.3.4).
	o.local = fmt.Sprintf("<%s>;tag=%08x", cmp.Or(invite.From, "sip:anonymous@anonymous.invalid"), crc32.ChecksumIEEE([]byte(o.id)))
	endpoint.start(o.dispatch)
	o.Guard(func() { err = o.place(invite, hops) })
	if err := cmp.Or(o.Bug(), err); err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

// Close hangs up and frees the call's sockets.
func (o *UAC) Close() {
	o.close()
	o.endpoint.close()
}

// locateFirstHop also gives the address of ours that leads there, so that the
// call's sockets need not listen on any other.
func locateFirstHop(ctx context.Context, via sip.Hop) ([]sip.Hop, netip.Addr, error) {
	hops, err := locate.NewResolver(nil, netip.IPv6Unspecified()).Lookup(ctx, via)
	if err != nil {
		return nil, netip.Addr{}, fmt.Errorf("%w: %w", ErrNoResponse, err)
	}
	ip, err := transport.Facing(hops[0].AddrPort())
	if err != nil || ip.IsUnspecified() {
		return nil, ip, fmt.Errorf("%w: no route leads to %s", ErrNoResponse, hops[0].Host())
	}
	return hops, ip, nil
}

func (o *UAC) send(invite Invite, hops []sip.Hop) {
	offer := invite.Offer
	if offer == nil {
		offer = o.Media.Offer(invite.Codecs...)
	}
	callee := &leg{remote: "<" + cmp.Or(invite.To, invite.URI) + ">", target: invite.URI}
	req, _ := o.request(callee, sip.Invite, invite.LastCSeq+1, o.identity().With(sdpContent(offer)).With(invite.Content))
	path := transaction.Path{Hops: hops}
	if o.credentials != nil {
		path.Authorize = o.credentials.Resubmit
	}
	o.news = make(newsChannel, maxUnread)
	o.endpoint.Locked(func() { o.delivery = o.endpoint.Deliver(req, path, o.news) })
}

func (o *UAC) place(invite Invite, hops []sip.Hop) error {
	ctx := o.ctx
	if invite.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, invite.Timeout)
		defer cancel()
	}
	firstCtx, cancel := context.WithTimeout(ctx, firstResponseTimeout)
	defer cancel()
	o.send(invite, hops)

	giveUp, heard := firstCtx.Done(), false
	for {
		select {
		case n := <-o.news:
			if n.err != nil && !heard {
				return fmt.Errorf("%w: %w", ErrNoResponse, n.err)
			} else if n.err != nil {
				continue // The answer may still come on another connection.
			}
			giveUp, heard = ctx.Done(), true
			final := o.take(n.res)
			if invite.OnResponse != nil {
				invite.OnResponse(*n.res)
			}
			if final {
				return nil
			}
		case <-giveUp:
			if !heard {
				return fmt.Errorf("%w from %s", ErrNoResponse, invite.Via)
			}
			return o.giveUp(invite.Via)
		}
	}
}

// take acts on a response, and reports whether it is the final one.
func (o *UAC) take(res *sip.Message) bool {
	if res.IsProvisional() {
		o.takeProvisional(res)
		return false
	}
	o.Final = *res
	if !res.IsSuccess() {
		return true
	}
	// The first fork to answer has the call. It may send requests as soon as it has the ACK.
	f := o.forkOf(res)
	o.note(f, res)
	o.mu.Lock()
	o.leg, o.answered = &f.leg, true
	description := f.description
	o.mu.Unlock()
	o.Remote, o.MediaErr = o.connect(description)
	o.acknowledge(f, res)
	o.acks.last = time.Now()
	o.inBackground(func() { o.followAnswers(f) })
	return true
}

func (o *UAC) giveUp(via sip.Hop) error {
	err := fmt.Errorf("%w from %s", ErrNoAnswer, via)
	o.mu.Lock()
	if o.prackErr != nil {
		err = fmt.Errorf("%w (%w)", err, o.prackErr)
	}
	o.mu.Unlock()
	o.cancel()
	return err
}

// cancel withdraws an INVITE (RFC 3261 section 9.1). An answer that crosses the
// CANCEL establishes the call, so that closing it sends a BYE.
func (o *UAC) cancel() {
	o.endpoint.Locked(func() { o.delivery.Cancel() })
	deadline := time.After(clearTimeout)
	for {
		select {
		case n := <-o.news:
			if n.err != nil || o.take(n.res) {
				return
			}
		case <-deadline:
			return
		}
	}
}
