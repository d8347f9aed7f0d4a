package ua

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// provisional is a reliable provisional response that waits for its PRACK.
type provisional struct {
	rack     string
	hasOffer bool
	acked    chan struct{}
}

// ringReliably repeats a 180 until its PRACK comes (RFC 3262 section 3). If the INVITE
// had no offer, this first reliable response must have one (section 5).
func (in *UAS) ringReliably(content sip.Content) error {
	const rseqLimit = 1<<31 - 1
	rseq := 1 + rand.N(rseqLimit)
	number, _ := in.Invite.CSeq()
	p := &provisional{fmt.Sprint(rseq, " ", number, " ", sip.Invite), in.Invite.SessionDescription() == nil, make(chan struct{})}
	content.Headers = append(content.Headers, sip.Header{Name: "Require", Value: reliableProvisional}, sip.Header{Name: "RSeq", Value: fmt.Sprint(rseq)})
	if p.hasOffer {
		content, in.negotiated = sdpContent(in.Media.Offer()).With(content), true
	}
	in.mu.Lock()
	in.provisional = p
	in.mu.Unlock()

	res := in.response(in.tx, sip.StatusRinging, content)
	in.endpoint.respond(in.tx, res)
	if in.repeat(in.tx, res, p.acked, sip.TimerB) {
		return nil
	}
	in.Reject(sip.StatusServerInternalError, sip.Content{})
	return fmt.Errorf("no PRACK came within %s", sip.TimerB)
}

func (d *Dialog) servePrack(tx *transaction.Server) {
	rack := strings.Join(strings.Fields(tx.Request.Headers.Get("RAck")), " ")
	d.mu.Lock()
	p := d.provisional
	matches := p != nil && p.rack == rack
	if matches {
		d.provisional = nil
	}
	d.mu.Unlock()
	if !matches {
		d.respond(tx, sip.StatusCallDoesNotExist, sip.Content{})
		return
	}
	if p.hasOffer {
		_, _ = d.connect(tx.Request.SessionDescription()) // Without a usable answer the call has no audio.
	}
	d.respond(tx, sip.StatusOK, sip.Content{})
	close(p.acked)
}

// repeat sends a response again, at intervals that double up to a longest, until it is
// acknowledged or the call ends. It reports false if neither happens in 64*T1.
func (d *Dialog) repeat(tx *transaction.Server, res *sip.Message, acked <-chan struct{}, longest time.Duration) bool {
	deadline := time.After(sip.TimerB)
	for interval := sip.T1; ; interval = min(2*interval, longest) {
		select {
		case <-acked:
			return true
		case <-d.ctx.Done():
			return true
		case <-time.After(interval):
			d.endpoint.respond(tx, res)
		case <-deadline:
			return false
		}
	}
}
