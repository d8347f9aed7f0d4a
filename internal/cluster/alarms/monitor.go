package alarms

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/cluster/totals"
)

// Interval is how often [Monitor.Look] is to run.
const Interval = 15 * time.Second

// longestGap is the most time between two looks whose calls are still compared. After
// a longer one, other nodes' counts may be catching up.
const longestGap = 4 * Interval

// replayed is how much of the past is weighed at the start, so that a restart neither
// ends an alarm nor loses the days of evidence that rare eCalls need.
const replayed = 7 * 24 * time.Hour

// Dependencies are what a monitor works with.
type Dependencies struct {
	Totals *totals.Totals
	// Zone gives the live plan's time zone.
	Zone func() *time.Location
	// Exists reports whether a region or trunk is still in use.
	Exists func(Subject) bool
	// Others gives the alarms that do not come from the totals.
	Others func() []Alarm
	// Changed is told of each alarm that is raised, or that ends.
	Changed func(alarm Alarm, raised bool)
}

// Monitor watches the calls of the whole cluster. Each node runs one, and they agree
// but for seconds.
type Monitor struct {
	Dependencies
	detector detector
	// learnt is the hour in which "usual" was last found, and imports the totals' count then.
	learnt  time.Time
	imports int64
	// looked is the time of the last reading, which holds each recent hour by its Unix time.
	looked  time.Time
	reading map[int64]tallies

	raised atomic.Pointer[[]Alarm]
}

// NewMonitor gives a monitor that waits for [Monitor.Look].
func NewMonitor(deps Dependencies) *Monitor {
	m := &Monitor{Dependencies: deps}
	m.raised.Store(new([]Alarm))
	return m
}

// Look weighs the calls since the last look. While the store is away it does nothing,
// since other nodes' calls would seem to have stopped. Only one goroutine may look.
func (m *Monitor) Look(ctx context.Context) {
	now := time.Now().In(m.Zone())
	thisHour := now.Truncate(time.Hour)
	if !m.relearn(ctx, now) {
		return
	}
	// A call is counted when it ends, under the hour in which it began.
	recent, ok := m.read(ctx, thisHour.Add(-time.Hour), thisHour.Add(time.Hour))
	if !ok {
		m.reading = nil
		return
	}
	reading, came := map[int64]tallies{}, tallies{}
	for _, h := range recent {
		reading[h.start.Unix()] = h.tallies
		for subject, t := range h.tallies {
			came[subject] = came[subject].plus(t.beyond(m.reading[h.start.Unix()][subject]))
		}
	}
	switch gap := now.Sub(m.looked); {
	case m.looked.IsZero():
		m.detector.step(thisHour, now, reading[thisHour.Unix()])
	case m.reading != nil && gap > 0 && gap <= longestGap:
		m.detector.step(m.looked, now, came)
	}
	m.looked, m.reading = now, reading
	m.publish(now)
}

// relearn finds what is usual once an hour, and after an import.
func (m *Monitor) relearn(ctx context.Context, now time.Time) (ok bool) {
	thisHour, imports := now.Truncate(time.Hour), m.Totals.Imports()
	if thisHour.Equal(m.learnt) && imports == m.imports {
		return true
	}
	past, ok := m.read(ctx, thisHour.Add(-memory), thisHour)
	if !ok {
		return false
	}
	startsAnew := m.learnt.IsZero() || imports != m.imports
	if startsAnew {
		m.detector, m.looked = detector{}, time.Time{}
	}
	m.detector.expect(learn(past, now))
	if startsAnew {
		m.replay(past, thisHour)
	}
	m.learnt, m.imports = thisHour, imports
	return true
}

func (m *Monitor) read(ctx context.Context, from, to time.Time) (hours []hour, ok bool) {
	shortfall, err := m.Totals.Hours(ctx, from, to, func(h totals.Hour) { hours = append(hours, hourOf(h)) })
	return hours, err == nil && shortfall.StoreErr == nil
}

func (m *Monitor) replay(past []hour, until time.Time) {
	byStart := map[int64]tallies{}
	for _, h := range past {
		byStart[h.start.Unix()] = h.tallies
	}
	for at := until.Add(-replayed); at.Before(until); at = at.Add(time.Hour) {
		// What is usual now says nothing of the time before the first call.
		if len(past) > 0 && !at.Before(past[0].start) {
			m.detector.step(at, at.Add(time.Hour), byStart[at.Unix()])
		}
	}
}

func (m *Monitor) publish(now time.Time) {
	raised := slices.DeleteFunc(m.detector.alarms(now), func(a Alarm) bool { return a.Scope != Network && !m.Exists(a.Subject) })
	before := *m.raised.Swap(&raised)
	tellMissing := func(of, from []Alarm, raised bool) {
		for _, a := range of {
			if !slices.ContainsFunc(from, func(b Alarm) bool { return a.Kind == b.Kind && a.Subject == b.Subject }) {
				m.Changed(a, raised)
			}
		}
	}
	tellMissing(raised, before, true)
	tellMissing(before, raised, false)
}

// Alarms gives those that are raised.
func (m *Monitor) Alarms() []Alarm {
	return append(append([]Alarm{}, *m.raised.Load()...), m.Others()...)
}

var alarmMetric = prometheus.NewDesc("ecallctl_alarm",
	"Above 0 while an alarm about the calls of the whole cluster is raised. The scope is network, region, trunk or caller; callers are counted, not named.",
	[]string{"alarm", "scope", "name"}, nil)

// Describe implements [prometheus.Collector].
func (*Monitor) Describe(descriptions chan<- *prometheus.Desc) { descriptions <- alarmMetric }

// Collect implements [prometheus.Collector].
func (m *Monitor) Collect(metrics chan<- prometheus.Metric) {
	values := map[[3]string]float64{}
	for _, kind := range Kinds {
		scope := Network
		if kind == RepeatCaller {
			scope = Caller
		}
		values[[3]string{string(kind), string(scope)}] = 0
	}
	for _, a := range m.Alarms() {
		if a.Scope == Caller {
			a.Name = ""
		}
		values[[3]string{string(a.Kind), string(a.Scope), a.Name}]++
	}
	for labels, value := range values {
		metrics <- prometheus.MustNewConstMetric(alarmMetric, prometheus.GaugeValue, value, labels[:]...)
	}
}
