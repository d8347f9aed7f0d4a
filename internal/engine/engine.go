// Package engine turns a call into a decision. Every front end uses it, and it
// always answers: whatever fails only makes the answer less precise.
//
//	call -> numbering -> enricher -> region -> policy -> safety rules -> health
package engine

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/setup"
)

// LiveDeadline is the [Options.Deadline] for a service that real callers wait on.
const LiveDeadline = 50 * time.Millisecond

// Unrecognised is the anomaly of a call on an emergency trunk that shows no
// sign of an emergency.
const Unrecognised setup.Anomaly = "unrecognised-call"

// Options holds the engine's optional parts.
type Options struct {
	// Deadline is how long a call waits for the policy before it takes the
	// fallback. With zero it waits until the policy's budget is used up, so
	// that the answer does not depend on how busy the machine is.
	Deadline time.Duration
	Enricher Enricher
	Health   Health
	// Now defaults to [time.Now].
	Now func() time.Time
}

// Engine decides calls by the plan that it was last given.
type Engine struct {
	options Options
	current atomic.Pointer[Compiled]
}

// New gives an engine that starts with a plan.
func New(compiled *Compiled, options Options) *Engine {
	if options.Now == nil {
		options.Now = time.Now
	}
	e := &Engine{options: options}
	e.Swap(compiled)
	return e
}

// Swap changes the plan. A call being decided keeps the one that it began with.
func (e *Engine) Swap(compiled *Compiled) { e.current.Store(compiled) }

// Current gives the plan in use.
func (e *Engine) Current() *Compiled { return e.current.Load() }

// Decide implements [Decider]. A call that is no emergency gets no routes.
func (e *Engine) Decide(ctx context.Context, call setup.Call) Decision {
	return e.DecideAt(ctx, call, e.options.Now())
}

// DecideAt decides a call as if it came at another time.
func (e *Engine) DecideAt(ctx context.Context, call setup.Call, at time.Time) Decision {
	return e.decide(ctx, e.Current(), call, at, false)
}

// Trunk gives the decider for a listener on an emergency trunk. It sends a call
// that it does not recognise to the default emergency PSAPs.
func (e *Engine) Trunk() Decider { return trunk{e} }

type trunk struct{ engine *Engine }

func (t trunk) Decide(ctx context.Context, call setup.Call) Decision {
	return t.engine.decide(ctx, t.engine.Current(), call, t.engine.options.Now(), true)
}

func (e *Engine) decide(ctx context.Context, c *Compiled, call setup.Call, at time.Time, onTrunk bool) Decision {
	start := time.Now()
	d := Decision{ID: NewID(), Timestamp: at.UTC(), Revision: c.plan.Revision(), Call: call}
	// These steps work on what the caller sent, and the call can do without them.
	panicked := cmp.Or(e.classify(ctx, c, &d), panics.Catch(func() { c.place(&d) }))

	switch {
	case d.RoutedAs != "":
		c.drawShare(&d.Call, d.ID)
		d.take(c.answerWithin(ctx, c.input(&d), e.options.Deadline))
	case isServiceTest(call.ServiceURN):
		d.Reason = "a test of a service other than eCall, which has no test addresses"
	case onTrunk:
		d.Call.Note(Unrecognised)
		d.RoutedAs, d.Routes = ecflags.Emergency, c.defaultsFor(ecflags.Emergency, d.Region)
		d.Reason = "not recognised as an emergency call, but it came on an emergency trunk"
	default:
		d.Reason = "not an emergency call"
	}
	c.markProbeIdentity(&d)
	c.addressRoutes(&d)
	if e.options.Health != nil {
		c.heed(&d, e.options.Health)
	}
	if panicked != nil {
		d.Warnings, d.Reason = append(d.Warnings, Bug), d.Reason+"; "+panicked.Error()
	}

	// Readers of the JSON get a list, even an empty one.
	if d.Routes == nil {
		d.Routes = []Route{}
	}
	if d.Call.Anomalies == nil {
		d.Call.Anomalies = []setup.Anomaly{}
	}
	d.Took = time.Since(start)
	return d
}

// classify settles the call's class, and the class that it is routed as. It does
// so even if it reports a panic of the enricher.
func (e *Engine) classify(ctx context.Context, c *Compiled, d *Decision) (panicked error) {
	class := c.plan.Numbering().Classify(&d.Call)
	if d.Call.Probe != nil {
		d.Call.Class, class = ecflags.Test, ecflags.Test
	}
	if e.options.Enricher != nil && class != ecflags.Test {
		signalled := d.Call.Cell
		panicked = panics.Catch(func() { d.Call = e.options.Enricher.Enrich(ctx, d.Call) })
		d.CellFromTap = d.Call.Cell != signalled
		if d.Call.Class.IsEmergency() {
			class = d.Call.Class
		}
	}
	if class == ecflags.Test {
		class = standsInFor(&d.Call)
	}
	if class == ecflags.Ambiguous {
		class = ecflags.Automatic
	}
	if class.IsEmergency() {
		d.RoutedAs = class
	}
	return panicked
}

// isServiceTest reports whether a URN, in lower case, is one of RFC 6881's tests.
// Its sender expects 404 where that is not supported, and never a call taker.
func isServiceTest(urn string) bool { return strings.HasPrefix(urn, "urn:service:test.") }

// standsInFor gives the class whose routes a test call proves.
func standsInFor(call *setup.Call) ecflags.Class {
	switch {
	case call.Probe != nil && call.Probe.Class.IsEmergency():
		return call.Probe.Class
	case call.MSD != nil && !call.MSD.Automatic:
		return ecflags.Manual
	default:
		return ecflags.Automatic
	}
}

func (d *Decision) take(answer *Answer) {
	d.Routes, d.Reason, d.Fallback = answer.Routes, answer.Reason, answer.Fallback
	for _, fault := range answer.Faults {
		if !slices.Contains(d.Warnings, fault.Warning) {
			d.Warnings = append(d.Warnings, fault.Warning)
		}
	}
}

// addressRoutes fits the policy's routes, which many calls share, to this one call.
func (c *Compiled) addressRoutes(d *Decision) {
	if d.Call.Class == ecflags.Test {
		c.divertTest(d)
	}
	c.handOver(d)
}

// NewID gives an id for a decision.
func NewID() string {
	var random [8]byte
	var text [2 * len(random)]byte
	binary.LittleEndian.PutUint64(random[:], rand.Uint64()) // It must be unique, not secret.
	hex.Encode(text[:], random[:])
	return string(text[:])
}
