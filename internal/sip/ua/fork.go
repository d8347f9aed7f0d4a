package ua

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// maxForks bounds the dialogs of one INVITE.
const maxForks = 32

// fork is a dialog that a response to our INVITE has made. The dialog's lock covers it.
type fork struct {
	leg
	// description is its latest SDP, since a 200 need not repeat that of a 183. Once an
	// UPDATE has replaced it, a response only repeats an older one (RFC 6337 section 3.1.1).
	description []byte
	updated     bool
	// rseq is that of the last reliable provisional response, or 0.
	rseq uint32
	// ack is made for the first 2xx, and sent again for each repeat.
	ack       *sip.Message
	ackHop    sip.Hop
	ackBranch string
}

// forkOf gives the fork that sent a response, or nil if there are too many.
func (o *UAC) forkOf(res *sip.Message) *fork {
	var peer sip.Hop
	o.endpoint.Locked(func() { peer = o.delivery.Client().Hop() })
	o.mu.Lock()
	defer o.mu.Unlock()
	o.peer = cmp.Or(peer, o.peer)
	f := o.forks[res.Tag("To")]
	if f == nil {
		// The answer is taken however many have rung.
		if len(o.forks) >= maxForks && (o.answered || !res.IsSuccess()) {
			return nil
		}
		f = &fork{leg: leg{remote: res.Headers.Get("To")}}
		number, _ := res.CSeq()
		f.sequence.Store(number)
		o.forks[res.Tag("To")] = f
	}
	return f
}

// note takes a response's route set and description, unless the fork has answered.
func (o *UAC) note(f *fork, res *sip.Message) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if f.ack != nil {
		return
	}
	f.follow(res)
	if description := res.SessionDescription(); description != nil && !f.updated {
		f.description = description
	}
}

// takeProvisional sends PRACK for a reliable response that comes in its turn, and drops
// one that does not (RFC 3262 section 4).
func (o *UAC) takeProvisional(res *sip.Message) {
	if res.Status == sip.StatusTrying {
		return
	}
	f := o.forkOf(res)
	rseq, err := strconv.ParseUint(res.Headers.Get("RSeq"), 10, 32)
	isReliable := requiresReliable(res) && err == nil
	if f == nil || isReliable && f.rseq != 0 && uint32(rseq) != f.rseq+1 {
		return
	}
	o.note(f, res)
	if !isReliable {
		return
	}
	f.rseq = uint32(rseq)
	number, _ := res.CSeq()
	rack := sip.Content{Headers: sip.Headers{{Name: "RAck", Value: fmt.Sprint(rseq, " ", number, " ", sip.Invite)}}}
	o.inBackground(func() {
		o.notePrack(errors.New("PRACK got no response"))
		if err := o.do(o.ctx, &f.leg, sip.Prack, rack); o.ctx.Err() == nil {
			o.notePrack(err)
		}
	})
}

func (o *UAC) notePrack(err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.prackErr = err
}

// inBackground runs work that must end before the sockets close.
func (o *UAC) inBackground(work func()) { o.serving.Go(func() { o.Guard(work) }) }

// acknowledge sends the ACK of a 2xx, and reports whether that was the fork's first.
// The ACK has the INVITE's number and credentials (RFC 3261 section 13.2.2.4).
func (o *UAC) acknowledge(f *fork, res *sip.Message) (first bool) {
	o.note(f, res)
	first = f.ack == nil
	if first {
		var credentials sip.Content
		o.endpoint.Locked(func() {
			for _, h := range o.delivery.Client().Request.Headers {
				if h.Is("Authorization") || h.Is("Proxy-Authorization") {
					credentials.Headers = append(credentials.Headers, h)
				}
			}
		})
		number, _ := res.CSeq()
		f.ack, f.ackHop = o.request(&f.leg, sip.Ack, number, credentials)
		f.ackBranch = sip.NewBranch()
	}
	o.endpoint.Locked(func() {
		o.endpoint.Resolve(f.ackHop, func(hops []sip.Hop, err error) {
			if err == nil {
				ack := f.ack.Clone()
				ack.Headers.Push("Via", o.endpoint.Transport.Via(hops[0], f.ackBranch))
				o.endpoint.Send(ack, hops[0])
			}
		})
	})
	return first
}

// followAnswers acknowledges each 2xx after the first. One from another fork also gets a
// BYE, so that no call taker is left in a dead call (RFC 3261 section 13.2.2.4).
func (o *UAC) followAnswers(chosen *fork) {
	for {
		var n news
		select {
		case n = <-o.news:
		case <-o.closed:
			return
		}
		if n.res == nil || !n.res.IsSuccess() {
			continue
		}
		switch f := o.forkOf(n.res); {
		case f == nil:
		case f == chosen:
			o.acknowledge(f, n.res)
			o.acks.noteRepeat(time.Now())
		case o.acknowledge(f, n.res):
			o.inBackground(func() {
				ctx, cancel := context.WithTimeout(context.Background(), clearTimeout)
				defer cancel()
				_ = o.do(ctx, &f.leg, sip.Bye, sip.Content{}) // There is nothing more to try.
			})
		}
	}
}

// dispatch serves the requests of the fork that has answered, and before that of any.
func (o *UAC) dispatch(req request) {
	o.mu.Lock()
	f := o.forks[req.Tag("From")]
	answered := o.answered
	isChosen := f != nil && &f.leg == o.leg
	o.mu.Unlock()
	switch {
	case req.CallID() != o.id || req.Tag("To") == "":
		o.endpoint.reply(req, sip.StatusCallDoesNotExist)
	case req.Method == sip.Bye && answered && f != nil && !isChosen:
		o.endpoint.reply(req, sip.StatusOK)
	case isChosen || !answered && req.Method != sip.Bye:
		o.noteUpdate(f, req)
		o.Guard(func() { o.serve(req) })
	default:
		o.endpoint.reply(req, sip.StatusCallDoesNotExist)
	}
}

func (o *UAC) noteUpdate(f *fork, req request) {
	if offer := req.SessionDescription(); f != nil && req.Method == sip.Update && isUsable(offer) {
		o.mu.Lock()
		defer o.mu.Unlock()
		f.description, f.updated = offer, true
	}
}
