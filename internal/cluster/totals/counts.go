// Package totals counts calls and probes by the hour, for reports and alarms. It
// holds no personal data.
//
// Each process counts a day under an id of its own, and stores its whole counts
// again and again, never a difference. Repeating a write, or copying it from one
// store to the other, therefore cannot count a call twice. A reader adds up the
// newest copy for each id.
package totals

import (
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/probe"
)

// Counter names one number of [Counts]. The values are stored: only append to them.
type Counter int

// The counters of calls. Each call is one of Answered, Failed, Abandoned and Unseen.
const (
	Calls Counter = iota
	Answered
	Failed
	// Abandoned calls were ended by the caller before any answer.
	Abandoned
	// Unseen calls have an outcome that we cannot see, as after a redirection.
	Unseen
	ECalls
	// Failovers were offered to more than one PSAP.
	Failovers
	// Fallbacks took the default routes, because the policy gave none.
	Fallbacks
	// Unplaced calls have no region.
	Unplaced
	AnswerMillis
	AnsweredPromptly

	// Probes counts all, and the next two those that have a verdict.
	Probes
	ProbesPassed
	ProbesFailed
	// ProbesConnected reached the PSAP and could talk to it.
	ProbesConnected
	MSDsSent
	MSDsDelivered
	MSDMillis
	CancellerOff
	CancellerOn

	counters
)

// Promptly is the time within which a call counts as [AnsweredPromptly].
const Promptly = 10 * time.Second

// Counts holds a number for each [Counter].
type Counts [counters]uint64

// Add adds other counts.
func (c *Counts) Add(other *Counts) {
	for i, n := range other {
		c[i] += n
	}
}

func (c *Counts) mark(counter Counter, condition bool) {
	if condition {
		c[counter] = 1
	}
}

// Seen counts the calls whose outcome is known.
func (c *Counts) Seen() uint64 { return c[Answered] + c[Failed] + c[Abandoned] }

// Dimension tells what a [Key] names. The values are stored.
type Dimension byte

// The dimensions. Each call is counted once by region, and again by trunk if it has one.
const (
	// ByRegion names a region, a class and a PSAP.
	ByRegion Dimension = 'r'
	// ByTrunk names only a trunk.
	ByTrunk Dimension = 't'
	// ByTestRoute names a kind of probe, a class and a PSAP.
	ByTestRoute Dimension = 'p'
	// byHour names an hour of a day, as in "07", and counts all its calls.
	byHour Dimension = 'h'
)

// Key names what was counted.
type Key struct {
	Dimension Dimension
	Name      string
	Class     ecflags.Class
	PSAP      string
}

// countCall gives a call's key and counts. Its PSAP is the one that answered, or
// else the first choice.
func countCall(d *engine.Decision) (key Key, c Counts) {
	key = Key{Dimension: ByRegion, Name: d.Region, Class: d.Call.Class}
	if !key.Class.IsEmergency() {
		key.Class = d.RoutedAs // A plain SETUP to 112.
	}
	if len(d.Routes) > 0 {
		key.PSAP = d.Routes[0].PSAP
	}
	c[Calls] = 1
	c.mark(ECalls, key.Class.IsECall())
	c.mark(Fallbacks, d.Fallback)
	c.mark(Unplaced, d.Region == "")

	ending := d.Ending()
	c.mark(Failovers, ending.Offers > 1)
	switch ending.Fate {
	case engine.FateAnswered:
		key.PSAP = ending.PSAP
		c[Answered], c[AnswerMillis] = 1, uint64(ending.Waited.Milliseconds())
		c.mark(AnsweredPromptly, ending.Waited <= Promptly)
	case engine.FateFailed:
		c[Failed] = 1
	case engine.FateAbandoned:
		c[Abandoned] = 1
	default:
		c[Unseen] = 1
	}
	return key, c
}

// countProbe counts a probe whose failure, if any, has a fault.
func countProbe(result *probe.Result, fault probe.Fault) (c Counts) {
	c[Probes] = 1
	if fault == probe.FaultProber {
		return c
	}
	c.mark(ProbesPassed, result.OK)
	c.mark(ProbesFailed, !result.OK)
	connected := fault != probe.FaultRouting && fault != probe.FaultCall
	c.mark(ProbesConnected, connected)
	c.mark(MSDsSent, result.MSDDelivered || connected && (result.Kind == probe.InBand || result.Kind == probe.NG))
	if result.MSDDelivered {
		c[MSDsDelivered], c[MSDMillis] = 1, uint64(max(result.Timings.MSD, 0))
	}
	c.mark(CancellerOff, result.NLP == echometer.Inactive)
	c.mark(CancellerOn, result.NLP == echometer.Active)
	return c
}
