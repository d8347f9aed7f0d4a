// Package audit compares what a network did with its eCalls, as a capture of the
// radio side and the trunk shows it, with what a plan would have done.
package audit

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/setup"
)

// DefaultWindow is how long after its setup a call may appear on the trunk.
const DefaultWindow = 10 * time.Second

const (
	// settle is how long a call is followed on the trunk, through ringing and
	// failover, before it is reported.
	settle = 3 * time.Minute
	// maxOpen bounds the calls being followed, and maxWaiting those not yet seen
	// on the trunk. Beyond them the oldest is given up early.
	maxOpen, maxWaiting = 20_000, 1000
)

// emergency is a call being followed. Plain emergency calls are followed too, so
// that none is taken for an eCall's other half.
type emergency struct {
	radio, trunk *capture.Call
	joinedBy     Evidence
	// contested tells that a rival was chosen over it by order alone.
	contested bool
	legs      []*leg
}

func (e *emergency) first() *capture.Call { return cmp.Or(e.radio, e.trunk) }

type auditor struct {
	engine    *engine.Engine
	directory directory
	window    time.Duration
	report    func(*emergency)

	open    []*emergency // in order of first sight
	waiting []*emergency
	onTrunk map[uint64]*emergency
	// offered is the trunk call whose first message comes next.
	offered *capture.Call
}

// Run reports each eCall in the packets, in order, and stops if report fails.
// Like [capture.Decode], it has reported all that came before any other error.
func Run(ctx context.Context, packets capture.Source, decider *engine.Engine, window time.Duration, report func(ECall) error) (capture.Stats, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	a := &auditor{engine: decider, directory: newDirectory(decider.Current().Plan()), window: window, onTrunk: map[uint64]*emergency{}}
	a.report = func(e *emergency) {
		if call := e.call(); call.Class.IsECall() && ctx.Err() == nil {
			if err := report(a.judge(ctx, e, call)); err != nil {
				stop(err)
			}
		}
	}
	stats, err := capture.Decode(ctx, packets, capture.Handlers{Call: a.call, Trunk: a.message})
	for len(a.open) > 0 {
		a.closeOldest()
	}
	return stats, cmp.Or(context.Cause(ctx), err)
}

func (a *auditor) call(call capture.Call) {
	for len(a.open) > 0 && (len(a.open) >= maxOpen || call.Time.Sub(a.open[0].first().Time) > a.window+settle) {
		a.closeOldest()
	}
	for len(a.waiting) > 0 && (len(a.waiting) >= maxWaiting || call.Time.Sub(a.waiting[0].radio.Time) > a.window) {
		a.waiting = a.waiting[1:]
	}
	routedAs := a.engine.Current().Plan().Numbering().Classify(&call.Call)
	switch {
	case call.Source == setup.SourceDTAP && routedAs.IsEmergency():
		e := &emergency{radio: &call}
		a.open, a.waiting = append(a.open, e), append(a.waiting, e)
	case call.Link == capture.LinkISUP || call.Link == capture.LinkSIP:
		delete(a.onTrunk, call.Trunk) // A circuit passes to its next call.
		if call.Probe == nil {
			a.offered = &call
		}
	}
}

func (a *auditor) closeOldest() {
	e := a.open[0]
	a.open = a.open[1:]
	a.waiting = slices.DeleteFunc(a.waiting, func(other *emergency) bool { return other == e })
	if e.trunk != nil && a.onTrunk[e.trunk.Trunk] == e {
		delete(a.onTrunk, e.trunk.Trunk)
	}
	a.report(e)
}

func (a *auditor) message(m capture.TrunkMessage) {
	call := a.offered
	a.offered = nil
	if e := a.onTrunk[m.Call]; e != nil {
		e.follow(m)
		return
	}
	if call == nil {
		return
	}
	alone := &emergency{trunk: call}
	alone.follow(m)
	// An MSC may have turned 112 into a PSAP's own number already.
	urgent := call.Class.IsEmergency() || len(alone.legs) > 0 && a.directory.find(alone.legs[0], nil) != nil
	if e := a.join(call, urgent); e != nil {
		e.trunk, e.legs = call, alone.legs
		a.onTrunk[m.Call] = e
	} else if call.Class.IsECall() {
		a.open = append(a.open, alone)
		a.onTrunk[m.Call] = alone
	}
}

// call puts together what both sides showed. The radio side knows best.
func (e *emergency) call() setup.Call {
	call := e.first().Call
	if e.radio != nil && e.trunk != nil {
		call.CallID = e.trunk.CallID
		call.Caller.Number = e.trunk.Caller.Number
		call.Cell = cmp.Or(call.Cell, e.trunk.Cell)
	}
	return call
}
