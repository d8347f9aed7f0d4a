package proxy

import (
	"errors"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// branchState tells what a branch means to the search. The states and timers of its
// client transaction are in package transaction.
type branchState uint8

// In every state but the last, an answer connects a caller who still waits.
const (
	// awaited holds up the search.
	awaited branchState = iota
	// overdue lets the search go on, but not fail. The PSAP may only be slow, and the
	// later routes may all fail, so it is not cancelled until another rings.
	overdue
	// expired is overdue for so long that the search may fail.
	expired
	// cancelling sends CANCEL as soon as that is allowed (RFC 3261 section 9.1).
	cancelling
	// closed has a final response, or has failed.
	closed
)

// progress is the most that a PSAP has said.
type progress uint8

const (
	silent progress = iota
	// trying has only 100 Trying, which is hop by hop and tells nothing of the PSAP.
	trying
	ringing
)

const (
	tryingFactor       = 3
	lastResponseFactor = 4
	// lastAnswerTimeout is Timer C (RFC 3261 section 16.6, step 11).
	lastAnswerTimeout = 10 * time.Minute
)

// patience tells how long a branch may stay at each step: while there is something
// else to try, when there is not, and in all once the search has gone on without it.
var patience = [...]struct {
	usual, last, overdue func(Config) time.Duration
	cause                error
}{
	silent:  {Config.responseTimeout, Config.lastResponseTimeout, Config.lastResponseTimeout, errors.New("no response")},
	trying:  {Config.tryingTimeout, Config.timerC, Config.overdueTryingTimeout, errors.New("no response after 100 Trying")},
	ringing: {Config.answerTimeout, Config.timerC, Config.timerC, errors.New("no answer")},
}

func (c Config) lastResponseTimeout() time.Duration { return lastResponseFactor * c.responseTimeout() }
func (c Config) timerC() time.Duration              { return max(c.answerTimeout(), lastAnswerTimeout) }

func (c Config) tryingTimeout() time.Duration {
	return min(tryingFactor*c.responseTimeout(), c.answerTimeout())
}

func (c Config) overdueTryingTimeout() time.Duration {
	return min(lastResponseFactor*c.tryingTimeout(), c.answerTimeout())
}

// branch is one INVITE to one address of a target.
type branch struct {
	context *responseContext
	target  target
	back    routeToken
	client  *transaction.Client
	done    treated

	state    branchState
	progress progress
	// since is when the step began, and timer ends it.
	since time.Time
	timer transaction.Timer
	// isLast tells that the timer is set for the longer time.
	isLast bool
	// neverArrived tells that the PSAP cannot have seen the INVITE.
	neverArrived bool
	// rangReliably tells that a provisional response has asked for PRACK (RFC 3262).
	rangReliably bool
	early        earlyDialog
	shareTimer   transaction.Timer
	// hungUp holds the To tags of the late answers that have been ended.
	hungUp []string
}

func (c *responseContext) startBranch(t target) {
	p := c.proxy
	t.branch, t.session = len(c.branches), nil
	if len(t.challenges) == 0 && c.hasReached(t.hops[0]) {
		t.alias = c.newAlias()
	}
	b := &branch{context: c, target: t, since: time.Now()}
	c.branches = append(c.branches, b)
	if t.echo == ecctl.Tone {
		if err := b.anchor(); err != nil {
			b.target.echo, b.done.notes = ecctl.Disable, []string{noTone(err)}
		}
	}
	forwarded := p.prepare(c.server.Request, c.server.Source, &b.target, true)
	b.back = forwarded.back
	b.done.add(forwarded.done)

	var err error
	if b.client, err = p.layer.Begin(forwarded.request, b.hop(), b); err != nil {
		b.onTransportError(err)
		return
	}
	b.setTimer()
}

// hasReached reports whether an earlier INVITE of this call went to a server.
func (c *responseContext) hasReached(hop sip.Hop) bool {
	return slices.ContainsFunc(c.branches, func(b *branch) bool { return !b.neverArrived && b.hop().AddrPort() == hop.AddrPort() })
}

// newAlias makes the next INVITE look like a new call.
func (c *responseContext) newAlias() alias { return alias{call: len(c.branches) + 1} }

func (b *branch) hop() sip.Hop { return b.target.hops[0] }

func (b *branch) anchor() (err error) {
	c, local := b.context, b.context.proxy.layer.Transport.LocalHop
	if openBody(c.server.Request, &b.done).signed {
		return errSigned
	}
	b.target.session, err = c.proxy.relay.Anchor(c.server.Request.SessionDescription(), local(c.server.Source).Addr, local(b.hop()).Addr)
	return err
}

// upstream turns a response into what the caller gets.
func (b *branch) upstream(res *sip.Message) {
	b.done.add(b.context.proxy.upstreamResponse(res, b.hop(), b.back))
}

// hasOtherHops reports whether a timeout would leave the target an address to try.
func (b *branch) hasOtherHops() bool {
	return slices.ContainsFunc(b.target.hops[1:], func(hop sip.Hop) bool { return b.progress == silent || hop.AddrPort() != b.hop().AddrPort() })
}

func (b *branch) setTimer() {
	c := b.context
	hasAlternative := c.hasOtherRoutes()
	if b.progress != ringing {
		hasAlternative = len(c.targets) > 0 || b.hasOtherHops() || b.target.lastResort
	}
	limit := patience[b.progress].usual
	switch {
	case b.state != awaited:
		limit = patience[b.progress].overdue
	case !hasAlternative:
		limit = patience[b.progress].last
	}
	b.isLast = b.state != awaited || !hasAlternative
	c.proxy.layer.Schedule(&b.timer, limit(c.proxy.config)-time.Since(b.since), b.onTimeout)
}

// OnResponse implements [transaction.User].
func (b *branch) OnResponse(res *sip.Message, _ sip.Hop) {
	c := b.context
	switch {
	case res.IsSuccess() && (c.ended || b.state == closed):
		b.hangUp(res)
	case res.IsSuccess():
		c.connect(b, res)
	case b.state == cancelling && res.IsFailure():
		b.close()
	case b.state == cancelling || c.ended:
	case res.IsFailure():
		b.close()
		c.onRefusal(b, res)
	default:
		b.onProvisional(res)
	}
}

func (b *branch) onProvisional(res *sip.Message) {
	c := b.context
	if b.progress == silent {
		c.proxy.layer.Schedule(&b.shareTimer, shareAfter, b.share)
	}
	b.rangReliably = b.rangReliably || res.Headers.Index("RSeq") >= 0
	step := ringing
	if res.Status == sip.StatusTrying {
		step = trying
	}
	// Timer C begins anew with each provisional response (section 16.7, step 2).
	if step > b.progress || step == ringing && b.isLast {
		b.progress, b.since = step, time.Now()
		if b.state == expired {
			b.state = overdue
		}
		b.setTimer()
	}
	if step == trying {
		c.server.SayTrying()
	} else {
		b.early.note(res)
		c.onProgress(b, res)
	}
}

func (b *branch) onTimeout() {
	c, layer := b.context, b.context.proxy.layer
	// A response may be waiting unread. That must not cost the call, nor the PSAP its health.
	if b.progress != ringing && layer.Backlogged() {
		layer.Schedule(&b.timer, time.Second, b.onTimeout)
		return
	}
	if b.state == awaited {
		c.note(b.target.route, engine.TimedOut, 0, patience[b.progress].cause)
		if b.progress != ringing {
			c.failOver(b, b.progress == trying, avoidFor)
		}
	}
	switch {
	case b.progress == ringing || layer.NearTransactionLimit():
		b.cancel()
	case b.isLast:
		b.state = expired
	default:
		b.makeOverdue()
	}
	c.search()
}

// makeOverdue stops the retransmissions, which could ring a second PSAP for nothing.
func (b *branch) makeOverdue() {
	b.state = overdue
	b.client.PauseRetransmits(true)
	b.setTimer()
}

// OnFailure implements [transaction.User].
func (b *branch) OnFailure(cause error) {
	c := b.context
	switch {
	case b.state == cancelling || c.ended:
		if !b.client.Proceeding() {
			b.close()
		}
	case errors.Is(cause, transaction.ErrTimeout):
		if b.state == awaited {
			c.note(b.target.route, engine.TimedOut, 0, cause)
		}
		b.close()
	default:
		b.onTransportError(cause)
	}
	c.search()
}

// onTransportError gives a PSAP that has responded the time of a silent one, since
// it may yet answer on a connection of its own.
func (b *branch) onTransportError(cause error) {
	c := b.context
	if b.state == awaited {
		// That a peer takes no TCP is no fault, as long as it takes UDP.
		takenUp := b.progress != silent
		if takenUp || !transaction.IsTCPForSize(b.target.hops) {
			c.note(b.target.route, engine.Unreachable, 0, cause)
		}
		c.failOver(b, takenUp, avoidFor)
	}
	if b.client == nil || !b.client.Proceeding() {
		b.neverArrived = true
		b.close()
		return
	}
	b.progress, b.since = silent, time.Now()
	b.makeOverdue()
}

func (b *branch) cancel(reasons ...sip.Header) {
	if b.state >= cancelling {
		return
	}
	b.stopTimers()
	b.state = cancelling
	b.client.Cancel(reasons...)
	if !b.client.Proceeding() && b.context.proxy.layer.NearTransactionLimit() {
		b.client.Terminate()
		b.close()
	}
}

func (b *branch) close() {
	b.stopTimers()
	b.state = closed
	b.forgetEarlyDialog()
	b.target.session.Close()
}

func (b *branch) stopTimers() {
	b.timer.Stop()
	b.shareTimer.Stop()
}
