package alarms

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	simulatedRegions = flag.Int("regions", 30, "regions of the simulated network")
	simulatedMonths  = flag.Int("months", 1, "simulated months, each with its own seed")
	firstSeed        = flag.Uint64("seed", 0, "the seed of the first simulated month")
)

// network is a model of a country's emergency calls: Poisson arrivals whose rate follows
// the hour and the weekend, and swings by the day, by the hour and by the region.
type network struct {
	random *rand.Rand
	// rates holds each region's mean calls an hour. Odd regions use the trunk "b".
	rates []float64
	names []string

	daySwing, abandoning float64
	regionSwings         []float64
	stormUntil           time.Time
	stormRegion          int
}

const (
	eCallShare, unplacedShare = 0.004, 0.03
	minute                    = time.Minute
	day                       = 24 * time.Hour
)

var dayShape = [24]float64{.7, .55, .45, .35, .3, .35, .5, .75, 1, 1.15, 1.25, 1.3, 1.3, 1.25, 1.25, 1.3, 1.4, 1.45, 1.45, 1.35, 1.25, 1.1, 1, .85}

// newNetwork has regions of 200 calls an hour down to 0.5, most of them small.
func newNetwork(seed uint64) *network {
	n := &network{random: rand.New(rand.NewPCG(seed, 112)), regionSwings: make([]float64, *simulatedRegions)}
	for i := range *simulatedRegions {
		n.rates = append(n.rates, 200*math.Pow(0.5/200, math.Sqrt(float64(i)/float64(*simulatedRegions-1))))
		n.names = append(n.names, fmt.Sprint(i))
	}
	return n
}

func (n *network) regionOf(rate float64) int {
	return slices.IndexFunc(n.rates, func(r float64) bool { return r <= rate })
}

func (n *network) swing(deviation float64) float64 {
	return math.Exp(deviation * n.random.NormFloat64())
}

// fault spoils calls. Its zero value is none.
type fault struct {
	hits                               func(region int) bool
	lost, refused, unflagged, unplaced float64
}

func (n *network) drift(at time.Time) {
	if at.Hour()+at.Minute() == 0 {
		n.daySwing = n.swing(0.12)
		if at.YearDay()%20 == 0 {
			n.daySwing *= 0.6 // A holiday.
		}
	}
	if at.Minute() == 0 {
		n.abandoning = 0.05 * n.swing(0.25)
		for i := range n.regionSwings {
			n.regionSwings[i] = n.swing(0.2)
		}
		if n.random.IntN(72) == 0 {
			n.stormRegion, n.stormUntil = n.random.IntN(len(n.rates)), at.Add(2*time.Hour)
		}
	}
}

// minute gives the calls of the minute that starts at an instant.
func (n *network) minute(at time.Time, f fault) tallies {
	n.drift(at)
	came, shape := tallies{}, dayShape[at.Hour()]
	if weekend, _ := slotOf(at); weekend == 1 {
		shape = dayShape[(at.Hour()+22)%24] * 1.1
	}
	for region, rate := range n.rates {
		mean := rate / 60 * shape * n.daySwing * n.regionSwings[region]
		if region == n.stormRegion && at.Before(n.stormUntil) {
			mean *= 8
		}
		var local fault
		if f.hits != nil && f.hits(region) {
			local = f
		}
		for t := n.random.ExpFloat64(); t < mean*(1-local.lost); t += n.random.ExpFloat64() {
			n.call(came, region, local)
		}
	}
	return came
}

func (n *network) call(came tallies, region int, f fault) {
	chance := func(p float64) float64 { return math.Floor(n.random.Float64() + min(p, 1)) }
	t := tally{
		calls: 1, seen: 1, unanswered: chance(n.abandoning + f.refused),
		eCalls: chance(eCallShare * (1 - f.unflagged)), unplaced: chance(unplacedShare + f.unplaced),
	}
	subjects := []Subject{{Scope: Network}, {Trunk, []string{"a", "b"}[region%2]}, {Region, n.names[region]}}
	for _, subject := range subjects[:3-int(t.unplaced)] {
		came[subject] = came[subject].plus(t)
	}
}

// simulation runs a detector on a network, as a monitor would.
type simulation struct {
	*network
	detector detector
	past     []hour
	now      time.Time
}

func (s *simulation) advance(f fault) {
	if s.now.Minute() == 0 {
		s.past = append(s.past[max(0, len(s.past)-int(memory.Hours())):], hour{s.now, tallies{}})
	}
	came, current := s.minute(s.now, f), s.past[len(s.past)-1].tallies
	for subject, t := range came {
		current[subject] = current[subject].plus(t)
	}
	s.detector.step(s.now, s.now.Add(minute), came)
	s.now = s.now.Add(minute)
	// A monitor does this hourly, which would only make the test slower.
	if s.now.Hour()+s.now.Minute() == 0 {
		s.detector.expect(learn(s.past, s.now))
	}
}

// fork gives a simulation that goes on from here without touching this one.
func (s *simulation) fork(seed uint64) *simulation {
	n := *s.network
	n.random, n.regionSwings = rand.New(rand.NewPCG(seed, 911)), slices.Clone(n.regionSwings)
	fork := &simulation{network: &n, past: slices.Clone(s.past), now: s.now, detector: detector{map[Subject]*watch{}}}
	last := &fork.past[len(fork.past)-1]
	last.tallies = maps.Clone(last.tallies)
	for subject, w := range s.detector.watches {
		fork.detector.watches[subject] = new(*w)
	}
	return fork
}

func (s *simulation) isRaised(kind Kind, subject Subject) bool {
	return slices.ContainsFunc(s.detector.alarms(s.now), func(a Alarm) bool { return a.Kind == kind && a.Subject == subject })
}

type outage struct {
	name    string
	fault   fault
	kind    Kind
	subject Subject
	// within is the most that the median time to notice may be, by day.
	within time.Duration
	// noticed holds the times to notice, by day and by night.
	noticed [2][]time.Duration
}

func outages(n *network) []*outage {
	everywhere, trunkB := func(int) bool { return true }, func(region int) bool { return region%2 == 1 }
	inRegion := func(rate float64, what string, f fault, kind Kind, within time.Duration) *outage {
		region := n.regionOf(rate)
		f.hits = func(r int) bool { return r == region }
		return &outage{name: fmt.Sprintf("a region of %.0f calls/h %s", n.rates[region], what), fault: f, kind: kind, subject: Subject{Region, n.names[region]}, within: within}
	}
	return []*outage{
		{name: "all calls stop", fault: fault{hits: everywhere, lost: 1}, kind: Quiet, subject: Subject{Scope: Network}, within: 5 * minute},
		{name: "a trunk stops", fault: fault{hits: trunkB, lost: 1}, kind: Quiet, subject: Subject{Trunk, "b"}, within: 12 * minute},
		inRegion(200, "stops", fault{lost: 1}, Quiet, 12*minute),
		inRegion(200, "loses 90 %", fault{lost: 0.9}, Quiet, 20*minute),
		inRegion(20, "stops", fault{lost: 1}, Quiet, 2*time.Hour),
		inRegion(2, "stops", fault{lost: 1}, Quiet, day),
		inRegion(200, "fails half", fault{refused: 0.5}, AnswerRatio, 10*minute),
		inRegion(20, "fails all", fault{refused: 1}, AnswerRatio, 40*minute),
		{name: "a trunk loses its cells", fault: fault{hits: trunkB, unplaced: 1}, kind: Unplaced, subject: Subject{Trunk, "b"}, within: 4 * minute},
		{name: "the eCall flag is lost", fault: fault{hits: everywhere, unflagged: 1}, kind: Unflagged, subject: Subject{Scope: Network}, within: 8 * time.Hour},
	}
}

// try notes how soon the outage is noticed from now on, and checks that the alarm ends after it.
func (o *outage) try(t *testing.T, from *simulation, night int) {
	s := from.fork(uint64(from.now.Unix()))
	for !s.isRaised(o.kind, o.subject) && s.now.Sub(from.now) < 5*day {
		s.advance(o.fault)
	}
	o.noticed[night] = append(o.noticed[night], s.now.Sub(from.now))
	for mended := s.now; s.isRaised(o.kind, o.subject); s.advance(fault{}) {
		if s.now.Sub(mended) > 2*day {
			t.Fatalf("%s: the alarm does not end", o.name)
		}
	}
}

func median(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

// TestASimulatedMonth starts with no history. After four weeks comes the month, in which
// each outage is tried every fifth day at 14:00 and at 03:00. With -v it prints its figures.
func TestASimulatedMonth(t *testing.T) {
	tried := outages(newNetwork(0))
	var falseAlarms []string
	var calls, eCalls float64
	for seed := range uint64(*simulatedMonths) {
		start := time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC)
		s := &simulation{network: newNetwork(*firstSeed + seed), now: start}
		s.detector.expect(nil)
		for raised := 0; s.now.Sub(start) < memory+30*day; s.advance(fault{}) {
			alarms := s.detector.alarms(s.now)
			if len(alarms) > raised {
				falseAlarms = append(falseAlarms, fmt.Sprintf("day %.0f: %s", s.now.Sub(start).Hours()/24, alarms[0].Text))
			}
			raised = len(alarms)
			if night := slices.Index([]int{14 * 60, 3 * 60}, s.now.Hour()*60+s.now.Minute()); night >= 0 && s.now.Sub(start) > memory && s.now.YearDay()%5 == 1 {
				for _, o := range tried {
					o.try(t, s, night)
				}
			}
		}
		for _, h := range s.past {
			calls, eCalls = calls+h.tallies[Subject{Scope: Network}].calls, eCalls+h.tallies[Subject{Scope: Network}].eCalls
		}
	}
	days := float64(*simulatedMonths) * memory.Hours() / 24
	t.Logf("%d regions, %.0f calls and %.0f eCalls a day; %d false alarms in %d runs of 58 days\n%s",
		*simulatedRegions, calls/days, eCalls/days, len(falseAlarms), *simulatedMonths, strings.Join(falseAlarms, "\n"))
	if len(falseAlarms) > *simulatedMonths*(1+*simulatedRegions/100) {
		t.Error("a run has more than one false alarm for each 100 regions")
	}
	for _, o := range tried {
		t.Logf("%-36s by day %8s (at most %8s), by night %8s (at most %8s)", o.name,
			median(o.noticed[0]), slices.Max(o.noticed[0]), median(o.noticed[1]), slices.Max(o.noticed[1]))
		if median(o.noticed[0]) > o.within {
			t.Errorf("%s: that is over %s", o.name, o.within)
		}
	}
}
