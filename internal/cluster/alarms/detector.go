package alarms

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/words"
)

const (
	// quietShare is the share of the usual calls that an outage is taken to leave, and
	// slackShare that of a holiday. Evidence grows while under about a fifth of them come.
	quietShare, slackShare = 0.05, 0.6
	// faultShare is the share of the otherwise good calls that a fault is taken to spoil.
	faultShare = 0.3

	// threshold is the natural logarithm of a likelihood ratio. By chance it is reached
	// less than once in e^threshold, or nine million, calls.
	threshold = 16
	// margin is how far evidence can rise past the threshold, and must fall below it to
	// end an alarm. It keeps one call from ending an alarm, and lets a few do so.
	margin = 6

	// patience is how long an alarm about a share outlasts the last call that speaks for it.
	patience = 3 * time.Hour
)

// evidence is the state of one test of one subject.
type evidence struct {
	sum    float64
	raised bool
	// since is when the sum last left 0. The counts are from then on.
	since, lastRise time.Time
	observed, of    float64
}

// finding is what one interval adds to a test.
type finding struct {
	// weight is the logarithm of the likelihood ratio of a fault against none.
	weight float64
	// observed is out of so many calls, or against so many that were expected.
	observed, of float64
}

// tooFew weighs a Poisson count against a harmless share of the one expected.
func tooFew(observed, expected, harmless float64) finding {
	return finding{(harmless-quietShare)*expected + observed*math.Log(quietShare/harmless), observed, expected}
}

// tooMany weighs the bad calls among some against their usual share.
func tooMany(bad, all, usualShare float64) finding {
	if usualShare == 0 {
		return finding{}
	}
	faulty := usualShare + (1-usualShare)*faultShare
	return finding{bad*math.Log(faulty/usualShare) + max(0, all-bad)*math.Log(1-faultShare), bad, all}
}

func (e *evidence) weigh(f finding, limit float64, from, to time.Time) {
	if e.sum == 0 {
		*e = evidence{since: from}
	}
	if f.weight > 0 {
		e.lastRise = to
	}
	e.sum = min(max(e.sum+f.weight, 0), limit+margin)
	e.observed, e.of = e.observed+f.observed, e.of+f.of
	e.raised = e.sum >= limit || e.raised && e.sum > limit-margin
}

// watch is the tests of one subject.
type watch struct {
	*usual
	quiet, answers, flags, places evidence
}

// detector tests all subjects.
type detector struct{ watches map[Subject]*watch }

var unknown = usualOf(tally{}, new([2][24][]float64))

// expect replaces what is usual, and keeps the evidence so far.
func (d *detector) expect(known map[Subject]*usual) {
	if d.watches == nil {
		d.watches = map[Subject]*watch{}
	}
	for subject := range d.watches {
		if known[subject] == nil {
			d.watches[subject].usual = unknown
		}
	}
	for subject, u := range known {
		d.watchOf(subject).usual = u
	}
}

func (d *detector) watchOf(subject Subject) *watch {
	if d.watches[subject] == nil {
		d.watches[subject] = &watch{usual: unknown}
	}
	return d.watches[subject]
}

// step weighs the calls that came between two instants, at most an hour apart and
// in the plan's time zone.
func (d *detector) step(from, to time.Time, came tallies) {
	for subject := range came {
		d.watchOf(subject)
	}
	sortOfDay, hour := slotOf(from.Add(to.Sub(from) / 2))
	for subject, w := range d.watches {
		t, expected := came[subject], w.rates[sortOfDay][hour]*to.Sub(from).Hours()
		w.quiet.weigh(tooFew(t.calls, expected, slackShare), threshold, from, to)
		w.answers.weigh(tooMany(t.unanswered, t.seen, w.unanswered), threshold, from, to)
		w.places.weigh(tooMany(t.unplaced, t.calls, w.unplaced), threshold, from, to)
		if subject.Scope != Region {
			// Calls that do not come are the quiet alarm's, and a storm brings no more eCalls.
			ordinary := min(t.calls, 2*expected+1)
			w.flags.weigh(tooFew(t.eCalls, w.eCalls*ordinary, 1), w.eCallThreshold, from, to)
		}
		for _, e := range []*evidence{&w.answers, &w.places} {
			if e.raised && to.Sub(e.lastRise) > patience {
				*e = evidence{}
			}
		}
	}
}

// alarms gives those that are raised, the widest first. While the whole network is
// quiet, it does not say so of each part.
func (d *detector) alarms(now time.Time) (alarms []Alarm) {
	network := d.watches[Subject{Scope: Network}]
	allQuiet := network != nil && network.quiet.raised
	for subject, w := range d.watches {
		add := func(kind Kind, e *evidence, format string, args ...any) {
			text := fmt.Sprintf(format, args...) + " in " + span(now.Sub(e.since))
			alarms = append(alarms, Alarm{kind, subject, e.since.UTC(), text})
		}
		if e := &w.quiet; e.raised && (w == network || !allQuiet) {
			add(Quiet, e, "%s has gone quiet: %s, where about %.0f are usual,", subject.origin(), words.Count(int(e.observed), "call"), e.of)
		}
		if e := &w.answers; e.raised {
			add(AnswerRatio, e, "the answer ratio of %s has fallen: %.0f of %.0f calls failed or were abandoned", subject.origin(), e.observed, e.of)
		}
		if e := &w.flags; e.raised {
			add(Unflagged, e, "eCalls from %s have stopped arriving flagged: %.0f, where about %.0f are usual,", subject.origin(), e.observed, e.of)
		}
		if e := &w.places; e.raised {
			add(Unplaced, e, "more calls from %s cannot be placed: %.0f of %.0f had no region", subject.origin(), e.observed, e.of)
		}
	}
	slices.SortFunc(alarms, func(a, b Alarm) int {
		return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Kind, b.Kind))
	})
	return alarms
}

func span(d time.Duration) string {
	switch {
	case d < 2*time.Hour:
		return words.Count(max(1, int(d.Round(time.Minute).Minutes())), "minute")
	case d < 72*time.Hour:
		return words.Count(int(d.Round(time.Hour).Hours()), "hour")
	}
	return words.Count(int(d.Hours()/24), "day")
}
