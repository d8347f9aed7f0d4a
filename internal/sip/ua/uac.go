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
	// CallID and Attempt, which counts from 0, tie a redirected INVITE to the
	// earlier ones.
	CallID  string
	Attempt int
	// Content follows the SDP offer.
	Content     sip.Content
	InfoPackage string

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
type UAC struct {
	*Dialog
	Final sip.Message
	// Remote is the answer's audio stream, unless MediaErr says why there is none.
	Remote   media.Remote
	MediaErr error

	// description is the latest SDP, since a 200 need not repeat that of a 183.
	description []byte
	delivery    *transaction.Delivery
	news        newsChannel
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
	o := &UAC{Dialog: newDialog(ctx, endpoint, hops[0], session, invite.InfoPackage)}
	o.address(invite)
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
	o.hangUp()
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

func (o *UAC) address(invite Invite) {
	o.id = cmp.Or(invite.CallID, sip.NewTag())
	// Every attempt of a call has the same tag (RFC 3261 section 8.1.3.4).
	o.local = fmt.Sprintf("<%s>;tag=%08x", cmp.Or(invite.From, "sip:anonymous@anonymous.invalid"), crc32.ChecksumIEEE([]byte(o.id)))
	o.remote = "<" + cmp.Or(invite.To, invite.URI) + ">"
	o.target, o.sequence = invite.URI, uint32(invite.Attempt)
}

func (o *UAC) dispatch(req request) {
	if req.CallID() == o.id && req.Tag("To") != "" {
		o.Guard(func() { o.serve(req) })
	} else {
		o.endpoint.reply(req, sip.StatusCallDoesNotExist)
	}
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
	req, _ := o.request(sip.Invite, o.identity().With(sdpContent(o.Media.Offer())).With(invite.Content))
	o.news = make(newsChannel, maxUnread)
	o.endpoint.Locked(func() { o.delivery = o.endpoint.Deliver(req, transaction.Path{Hops: hops}, o.news) })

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
			o.cancel()
			return fmt.Errorf("%w from %s", ErrNoAnswer, invite.Via)
		}
	}
}

// take acts on a response, and reports whether it is the final one.
func (o *UAC) take(res *sip.Message) bool {
	if description := res.SessionDescription(); description != nil {
		o.description = description
	}
	if res.IsProvisional() {
		return false
	}
	o.Final = *res
	if !res.IsSuccess() {
		return true
	}
	var peer sip.Hop
	o.endpoint.Locked(func() { peer = o.delivery.Client().Hop() })
	o.mu.Lock()
	o.remote, o.peer = res.Headers.Get("To"), peer
	o.mu.Unlock()
	o.establish(*res)
	o.Remote, o.MediaErr = o.connect(o.description)

	// A lost ACK is made up for when the 200 comes again.
	ack, hop := o.request(sip.Ack, sip.Content{})
	branch := sip.NewBranch()
	sendAck := func() {
		o.endpoint.Resolve(hop, func(hops []sip.Hop, err error) {
			if err == nil {
				ack.Headers.Remove("Via")
				ack.Headers.Push("Via", o.endpoint.Transport.Via(hops[0], branch))
				o.endpoint.Send(ack, hops[0])
			}
		})
	}
	o.endpoint.Locked(sendAck)
	go func() {
		for {
			select {
			case <-o.news:
				o.endpoint.Locked(sendAck)
			case <-o.closed:
				return
			}
		}
	}()
	return true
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
