package ua

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"hash/crc32"
	"net/netip"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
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
	Via sipstack.Hop
	// URI is the Request-URI, and also To unless that is given.
	URI, To string
	From    string
	// CallID and Attempt, which counts from 0, tie a redirected INVITE to the
	// earlier ones.
	CallID  string
	Attempt int
	// Content follows the SDP offer.
	Content     Content
	InfoPackage string

	// MediaIP is where audio is received, by default the address that faces Via.
	MediaIP netip.Addr
	TLS     *tls.Config
	// Timeout limits the wait for the final response, if it is not zero.
	Timeout time.Duration

	// OnResponse sees each response to the INVITE before Dial returns.
	OnResponse func(sip.Message)
	// Trace sees every message on the wire, from any goroutine.
	Trace func(sent bool, peer sipstack.Hop, wire []byte)
}

// Outgoing is a call that got its final response.
type Outgoing struct {
	*Call
	Final sip.Message
	// Remote is the answer's audio stream, unless MediaErr says why there is none.
	Remote   media.Remote
	MediaErr error

	// description is the latest SDP, since a 200 need not repeat that of a 183.
	description []byte
}

// Dial places a call from sockets of its own, and waits for the final response.
// A refusal is no error. The call lasts no longer than ctx, and must be closed.
func Dial(ctx context.Context, invite Invite) (*Outgoing, error) {
	if _, err := sipstack.ParseURI(invite.URI); err != nil {
		return nil, err
	}
	ip, err := addressFacing(invite.Via)
	if err != nil {
		return nil, err
	}
	session, err := media.Listen(cmp.Or(invite.MediaIP, ip))
	if err != nil {
		return nil, err
	}
	stack, err := sipstack.Listen(netip.AddrPortFrom(ip, 0).String(), sipstack.Options{ClientTLS: invite.TLS, Trace: invite.Trace})
	if err != nil {
		session.Close()
		return nil, err
	}
	o := &Outgoing{Call: newCall(ctx, stack, invite.Via, session, invite.InfoPackage)}
	o.address(invite)
	stack.Start(sipstack.Handlers{Request: o.dispatch})
	o.Guard(func() { err = o.place(invite) })
	if err := cmp.Or(o.Bug(), err); err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

// Close hangs up and frees the call's sockets.
func (o *Outgoing) Close() {
	o.hangUp()
	o.stack.Close()
}

// addressFacing gives the address of ours that leads to a hop, so that the call's
// sockets need not listen on any other.
func addressFacing(hop sipstack.Hop) (netip.Addr, error) {
	var ip netip.Addr
	if hop.Addr().IsValid() {
		ip, _ = sipstack.Facing(netip.AddrPortFrom(hop.Addr(), uint16(sipgo.DefaultUdpPort)))
	} else {
		// Only a stack resolves names as SIP does. This one never reads.
		resolver, err := sipstack.Listen(":0", sipstack.Options{})
		if err != nil {
			return ip, err
		}
		defer resolver.Close()
		ip = resolver.LocalHop(hop).Addr()
	}
	if !ip.IsValid() || ip.IsUnspecified() {
		return ip, fmt.Errorf("%w: %s has no address, or no route leads there", ErrNoResponse, hop.Host)
	}
	return ip, nil
}

func (o *Outgoing) address(invite Invite) {
	o.id = cmp.Or(invite.CallID, rand.Text())
	// Every attempt of a call has the same tag (RFC 3261 section 8.1.3.4).
	o.local = fmt.Sprintf("<%s>;tag=%08x", cmp.Or(invite.From, "sip:anonymous@anonymous.invalid"), crc32.ChecksumIEEE([]byte(o.id)))
	o.remote = "<" + cmp.Or(invite.To, invite.URI) + ">"
	o.target, o.sequence = invite.URI, uint32(invite.Attempt)
}

func (o *Outgoing) dispatch(req *sipgo.Request, _ []byte) {
	if req.CallID().Value() == o.id && sipstack.Param(req, "To", "tag") != "" {
		o.Guard(func() { o.serve(req) })
	} else {
		reply(o.stack, req, sipgo.StatusCallTransactionDoesNotExists)
	}
}

func (o *Outgoing) place(invite Invite) error {
	ctx := o.ctx
	if invite.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, invite.Timeout)
		defer cancel()
	}
	firstCtx, cancel := context.WithTimeout(ctx, firstResponseTimeout)
	defer cancel()
	req, hop := o.request(sipgo.INVITE, o.identity().With(sdpContent(o.Media.Offer())).With(invite.Content))
	tx, err := o.stack.Request(firstCtx, req, hop)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNoResponse, err)
	}
	giveUp, heard := firstCtx.Done(), false
	for {
		select {
		case res := <-tx.Responses():
			giveUp, heard = ctx.Done(), true
			final := o.take(tx, res)
			if invite.OnResponse != nil {
				invite.OnResponse(read(res))
			}
			if final {
				return nil
			}
			continue
		case <-tx.Done():
		case <-giveUp:
		}
		if !heard {
			tx.Terminate()
			return fmt.Errorf("%w from %s", ErrNoResponse, hop)
		}
		o.cancel(tx)
		return fmt.Errorf("%w from %s", ErrNoAnswer, hop)
	}
}

// take acts on a response, and reports whether it is the final one.
func (o *Outgoing) take(tx *sipstack.ClientTx, res *sipgo.Response) bool {
	message := read(res)
	if description := sessionDescription(message); description != nil {
		o.description = description
	}
	if res.IsProvisional() {
		return false
	}
	o.Final = message
	if !res.IsSuccess() {
		return true
	}
	to := sipstack.Value(res, "To")
	o.mu.Lock()
	o.remote = to
	o.mu.Unlock()
	o.establish(message)
	o.Remote, o.MediaErr = o.connect(o.description)

	// A lost ACK is made up for when the 200 comes again.
	ack, hop := o.request(sipgo.ACK, Content{})
	sendAck := func() { _ = o.stack.Send(ack, hop) }
	sendAck()
	tx.OnRetransmission(func(*sipgo.Response) { o.Guard(sendAck) })
	return true
}

// cancel withdraws an INVITE (RFC 3261 section 9.1). An answer that crosses the
// CANCEL establishes the call, so that closing it sends a BYE.
func (o *Outgoing) cancel(tx *sipstack.ClientTx) {
	tx.Cancel()
	deadline := time.After(clearTimeout)
	for {
		select {
		case res := <-tx.Responses():
			if o.take(tx, res) {
				return
			}
		case <-tx.Done():
			return
		case <-deadline:
			return
		}
	}
}
