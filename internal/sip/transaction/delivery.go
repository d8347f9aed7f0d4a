package transaction

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
)

const (
	defaultPatience = 4 * sip.T1
	// maxChallenges allows for a proxy's, a server's and a stale nonce.
	maxChallenges = 3
)

// Path tells how to deliver a request.
type Path struct {
	// Hops have addresses, and are tried in order.
	Hops []sip.Hop
	// Patience is how long a hop may be silent if there is another: 2 s by default.
	Patience time.Duration
	// Via, if set, makes our Via for each new transaction, which count from 0.
	Via func(hop sip.Hop, transaction int) string
	// Authorize, if set, may answer a challenge by changing the request.
	Authorize func(req, challenge *sip.Message) bool
}

// Delivery takes a request to the first of several hops that will have it (RFC 3263
// section 4.3), and through its challenges. Its user sees one transaction.
type Delivery struct {
	layer   *Layer
	request *sip.Message
	path    Path
	user    User

	client                   *Client
	transactions, challenges int
	silence                  Timer
	cancelled                bool
}

// Deliver sends a request that has no Via of ours yet. The user may hear of a
// failure before Deliver returns.
func (l *Layer) Deliver(req *sip.Message, path Path, user User) *Delivery {
	if path.Via == nil {
		branch := sip.NewBranch()
		path.Via = func(hop sip.Hop, transaction int) string {
			return l.Transport.Via(hop, fmt.Sprint(branch, ".", transaction))
		}
	}
	path.Hops = l.WithTCPForSize(path.Hops, req.Size()+len("Via: \r\n")+len(path.Via(path.Hops[0], 0)))
	d := &Delivery{layer: l, request: req, path: path, user: user}
	d.send()
	return d
}

// Client gives the transaction that has the request now, or nil if none could begin.
func (d *Delivery) Client() *Client { return d.client }

// Cancel is [Client.Cancel], after which no other hop is tried.
func (d *Delivery) Cancel(headers ...sip.Header) {
	d.cancelled = true
	d.silence.Stop()
	if d.client != nil {
		d.client.Cancel(headers...)
	}
}

// Terminate is [Client.Terminate].
func (d *Delivery) Terminate() {
	d.silence.Stop()
	if d.client != nil {
		d.client.Terminate()
	}
}

func (d *Delivery) send() {
	hop, req := d.path.Hops[0], d.request.Clone()
	req.Headers.Push("Via", d.path.Via(hop, d.transactions))
	var err error
	if d.client, err = d.layer.Begin(req, hop, d); err != nil {
		d.OnFailure(err)
	} else if len(d.path.Hops) > 1 {
		d.layer.Schedule(&d.silence, cmp.Or(d.path.Patience, defaultPatience), d.onSilence)
	}
}

func (d *Delivery) onSilence() {
	d.client.Terminate()
	d.OnFailure(ErrTimeout)
}

// failOver drops the first hop, and reports whether there is another to try.
func (d *Delivery) failOver(takenUp bool) bool {
	if d.cancelled {
		return false
	}
	d.path.Hops = d.layer.FailOver(d.path.Hops, takenUp)
	return len(d.path.Hops) > 0
}

// OnResponse implements [User].
func (d *Delivery) OnResponse(res *sip.Message, source sip.Hop) {
	d.silence.Stop()
	switch {
	case res.Status == sip.StatusServiceUnavailable && d.failOver(true),
		RefusesTCP(res, d.path.Hops) && d.failOver(false),
		digest.IsChallenge(res) && d.authorize(res):
		d.transactions++
		d.send()
	default:
		d.user.OnResponse(res, source)
	}
}

func (d *Delivery) authorize(challenge *sip.Message) bool {
	d.challenges++
	return d.path.Authorize != nil && !d.cancelled && d.challenges <= maxChallenges && d.path.Authorize(d.request, challenge)
}

// OnFailure implements [User]. The next hop gets the same branch: the request may have
// arrived after all, and both hops may lead to one peer, who must not act twice.
func (d *Delivery) OnFailure(cause error) {
	d.silence.Stop()
	if (d.client == nil || !d.client.Proceeding()) && d.failOver(false) {
		d.send()
	} else {
		d.user.OnFailure(cause)
	}
}

// Locate is [Layer.Resolve] for a goroutine that does not hold the lock, and waits.
func (l *Layer) Locate(ctx context.Context, hop sip.Hop) ([]sip.Hop, error) {
	return l.resolver.Lookup(ctx, hop)
}

// Do delivers a request other than INVITE, and waits for the final response. Call
// it without the lock.
func (l *Layer) Do(ctx context.Context, req *sip.Message, path Path) (*sip.Message, error) {
	waiter := make(finalWaiter, 1)
	var d *Delivery
	if !l.Locked(func() { d = l.Deliver(req, path, waiter) }) {
		return nil, net.ErrClosed
	}
	select {
	case final := <-waiter:
		return final.res, final.err
	case <-ctx.Done():
		l.Locked(d.Terminate)
		return nil, fmt.Errorf("no answer from %s: %w", path.Hops[0], ctx.Err())
	}
}

type final struct {
	res *sip.Message
	err error
}

// finalWaiter takes the one result of a request other than INVITE.
type finalWaiter chan final

func (w finalWaiter) OnResponse(res *sip.Message, _ sip.Hop) {
	if !res.IsProvisional() {
		w <- final{res: res}
	}
}

func (w finalWaiter) OnFailure(cause error) { w <- final{err: cause} }
