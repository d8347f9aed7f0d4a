package alarms

import (
	"math"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/totals"
)

// tally is what the alarms need to know of a number of calls.
type tally struct{ calls, seen, unanswered, eCalls, unplaced float64 }

func (t tally) plus(o tally) tally {
	return tally{t.calls + o.calls, t.seen + o.seen, t.unanswered + o.unanswered, t.eCalls + o.eCalls, t.unplaced + o.unplaced}
}

// beyond gives what t has more than an earlier reading.
func (t tally) beyond(o tally) tally {
	return tally{max(0, t.calls-o.calls), max(0, t.seen-o.seen), max(0, t.unanswered-o.unanswered), max(0, t.eCalls-o.eCalls), max(0, t.unplaced-o.unplaced)}
}

type tallies map[Subject]tally

// hour is the calls of one hour.
type hour struct {
	start time.Time
	tallies
}

func hourOf(h totals.Hour) hour {
	all := tallies{}
	for key, c := range h.Rows {
		t := tally{float64(c[totals.Calls]), float64(c.Seen()), float64(c[totals.Failed] + c[totals.Abandoned]), float64(c[totals.ECalls]), float64(c[totals.Unplaced])}
		add := func(s Subject) { all[s] = all[s].plus(t) }
		switch key.Dimension {
		case totals.ByTrunk:
			add(Subject{Trunk, key.Name})
		case totals.ByRegion:
			add(Subject{Scope: Network})
			if key.Name != "" {
				add(Subject{Region, key.Name})
			}
		}
	}
	return hour{h.Start, all}
}

const (
	// memory is how far back "usual" looks.
	memory = 28 * 24 * time.Hour
	// leastDays is how many like hours it takes to know what is usual.
	leastDays = 3
)

// usual is a subject's ordinary traffic. Each figure errs on the side that raises no alarm.
type usual struct {
	// rates holds the calls in each local hour, of working days and of weekends.
	rates [2][24]float64
	// The others are shares of the calls. An unknown unplaced is 0.
	unanswered, eCalls, unplaced float64
	// eCallThreshold is the lower, the fewer eCalls there are to be unlucky with.
	eCallThreshold float64
}

// slotOf gives an instant's place in [usual.rates].
func slotOf(at time.Time) (sortOfDay, hour int) {
	if day := at.Weekday(); day == time.Saturday || day == time.Sunday {
		sortOfDay = 1
	}
	return sortOfDay, at.Hour()
}

// learn finds what is usual in the hours before now. They are in order, and one that
// is missing had no calls.
func learn(past []hour, now time.Time) map[Subject]*usual {
	type record struct {
		sum tally
		// calls has the samples of each slot, from the subject's first call on.
		calls [2][24][]float64
	}
	records, known := map[Subject]*record{}, map[Subject]*usual{}
	if len(past) == 0 {
		return known
	}
	for at := past[0].start; !at.Add(time.Hour).After(now); at = at.Add(time.Hour) {
		var current tallies
		if len(past) > 0 && past[0].start.Equal(at) {
			current, past = past[0].tallies, past[1:]
		}
		for subject := range current {
			if records[subject] == nil {
				records[subject] = new(record)
			}
		}
		sortOfDay, hour := slotOf(at.In(now.Location()))
		for subject, r := range records {
			t := current[subject]
			r.sum, r.calls[sortOfDay][hour] = r.sum.plus(t), append(r.calls[sortOfDay][hour], t.calls)
		}
	}
	for subject, r := range records {
		known[subject] = usualOf(r.sum, &r.calls)
	}
	return known
}

func usualOf(sum tally, calls *[2][24][]float64) *usual {
	u := &usual{unanswered: highShare(sum.unanswered, sum.seen), eCalls: lowCount(sum.eCalls) / max(sum.calls, 1)}
	// By chance it is then reached less than once in four years.
	u.eCallThreshold = min(max(math.Log(50*sum.eCalls), 8), threshold)
	const leastCalls = 100
	if sum.calls >= leastCalls {
		u.unplaced = highShare(sum.unplaced, sum.calls)
	}
	for sortOfDay := range calls {
		for hour, samples := range calls[sortOfDay] {
			u.rates[sortOfDay][hour] = usualRate(samples)
		}
	}
	// Until a sort of day is known, it is held only to the other's quietest hour.
	lowest := [2]float64{slices.Min(u.rates[0][:]), slices.Min(u.rates[1][:])}
	for sortOfDay := range calls {
		for hour, samples := range calls[sortOfDay] {
			if len(samples) < leastDays {
				u.rates[sortOfDay][hour] = lowest[1-sortOfDay]
			}
		}
	}
	return u
}

// usualRate is a mean in which a storm counts as no more than a busy hour.
func usualRate(samples []float64) float64 {
	if len(samples) < leastDays {
		return 0
	}
	slices.Sort(samples)
	median := samples[(len(samples)-1)/2]
	busy, sum := 1.25*median+3*math.Sqrt(median)+3, 0.0
	for _, calls := range samples {
		sum += min(calls, busy)
	}
	return lowCount(sum) / float64(len(samples))
}

// lowCount takes one standard deviation off a count.
func lowCount(n float64) float64 { return max(0, n-math.Sqrt(n)) }

// highShare is a share in a bad hour: two standard deviations more, and then half as much
// again if it is small. With no calls to go by it is about 15 %, and it is never under 2 %.
func highShare(part, whole float64) float64 {
	share := min((part+2*math.Sqrt(part)+2)/(whole+20), 0.98)
	return max(share+share*(1-share)/2, 0.02)
}
