package proxy

import (
	"sync"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// leg is the offer of a call to one route.
type leg struct {
	hunt    *hunt
	started time.Time
	// offered is when the INVITE went out, which may have waited for DNS.
	offered time.Time

	target target
	back   pass
	client *sipstack.ClientTx
	// proceeding tells that the PSAP has responded, and so may be sent CANCEL.
	proceeding bool

	attempt engine.Attempt
	cause   error
	done    treated
}

func (l *leg) start(attempt int) (err error) {
	p, req := l.hunt.proxy, l.hunt.server.Origin()
	l.target, err = p.targetOf(l.hunt.decision, attempt)
	l.done.echo = l.target.echo
	if err != nil {
		return err
	}
	if l.target.echo == ecctl.Tone {
		if err := l.anchor(req); err != nil {
			l.target.echo, l.done.notes = ecctl.Disable, []string{noTone(err)}
		}
	}
	o := p.prepare(req, l.target, true)
	l.back = o.back
	l.done.add(o.done)
	l.client, err = p.stack.Begin(o.request, l.target.hop)
	l.offered = time.Now()
	if err != nil {
		l.target.session.Close()
	}
	return err
}

func (l *leg) anchor(req *sipgo.Request) error {
	p := l.hunt.proxy
	part, _ := findPart(req, sip.TypeSDP)
	description, err := part.Content()
	if err == nil {
		l.target.session, err = p.relay.Anchor(description, p.stack.LocalHop(sipstack.SourceOf(req)).Addr(), p.stack.LocalHop(l.target.hop).Addr())
	}
	return err
}

func (l *leg) passBack(res *sipgo.Response) *sipgo.Response {
	out, done := l.hunt.proxy.passBack(res, l.back)
	l.done.add(done)
	return out
}

// end notes the result. A late answer replaces an earlier one.
func (l *leg) end(result engine.AttemptResult, status int, cause error) {
	l.attempt.Result, l.attempt.Status, l.attempt.Millis, l.cause = result, status, time.Since(l.started).Milliseconds(), cause
	if result == engine.Refused {
		l.target.session.Close()
	}
	if result != engine.Answered && result != engine.Cancelled {
		l.hunt.proxy.log.Warn("a PSAP did not take the call", "call_id", l.hunt.decision.Call.CallID,
			"psap", l.attempt.PSAP, "result", result, "status", status, "error", cause)
	}
}

// giveUp ends an attempt that has no final response.
func (l *leg) giveUp(result engine.AttemptResult, cause error) {
	l.end(result, 0, cause)
	l.client.Mute()
	if !l.proceeding && l.hunt.proxy.stack.Crowded() {
		l.client.Terminate()
	}
	go l.hunt.proxy.stack.Guard(l.windDown)
}

// windDown cancels a leg as soon as that is allowed (RFC 3261 section 9.1). If
// its PSAP answers after all, a caller who still waits is put through.
func (l *leg) windDown() {
	deadline := time.NewTimer(sipgo.Timer_B)
	defer deadline.Stop()
	cancel := sync.OnceFunc(l.client.Cancel)
	if l.proceeding {
		cancel()
	}
	for {
		select {
		case res := <-l.client.Responses():
			if res.IsProvisional() {
				cancel()
				continue
			}
		case res := <-l.client.Answers():
			l.answerLate(res)
			return
		case <-deadline.C:
			l.client.Terminate()
		case <-l.client.Done():
		}
		l.target.session.Close()
		return
	}
}

func (l *leg) answerLate(res *sipgo.Response) {
	select {
	case l.hunt.late <- reply{l, res}:
	case <-l.hunt.over:
		l.hangUp(res)
	}
}

// hangUp ends a call that a PSAP answered when the caller was gone, or through
// to another. RFC 3261 would pass the 2xx on for the caller to end, but a trunk
// that mistakes it for the call's own answer would lose the call.
func (l *leg) hangUp(answer *sipgo.Response) {
	p := l.hunt.proxy
	l.target.session.Close()
	p.log.Info("ending a late answer", "call_id", answer.CallID().Value(), "psap", l.attempt.PSAP)
	d := p.downstreamOf(answer, l.target.hop)
	remote, err := sipstack.ParseURI(sip.URI(sipstack.Value(answer, "Contact")))
	if err != nil {
		remote = l.target.uri
	}
	request := func(method sipgo.RequestMethod) *sipgo.Request {
		req := sipstack.Derive(method, remote, l.client.Origin(), sipstack.Value(answer, "To"))
		for _, route := range d.routes {
			req.AppendHeader(sipgo.NewHeader("Route", route))
		}
		req.PrependHeader(p.stack.Via(d.hop, sipgo.GenerateBranch()))
		return req
	}
	ack, bye := request(sipgo.ACK), request(sipgo.BYE)
	p.send(ack, d.hop)
	go p.stack.Guard(func() {
		if _, err := p.stack.Do(p.ctx, bye, d.hop); err != nil && p.ctx.Err() == nil {
			p.log.Warn("a late answer could not be ended", "call_id", bye.CallID().Value(), "psap", l.attempt.PSAP, "error", err)
		}
	})
	for stop := time.AfterFunc(sipgo.Timer_M, l.client.Terminate); ; {
		select {
		case <-l.client.Answers():
			p.send(ack, d.hop)
		case <-l.client.Done():
			stop.Stop()
			return
		}
	}
}
