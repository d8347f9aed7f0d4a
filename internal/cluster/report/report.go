// Package report makes the hourly totals into a report of a period, and writes that
// as tables, CSV or a page to print.
package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
	"github.com/ecallctl/ecallctl/probe"
)

// Report is the calls and probes of all nodes in a period.
type Report struct {
	// From and To are the first and the last day, in TimeZone.
	From     string    `json:"from"`
	To       string    `json:"to"`
	TimeZone string    `json:"time_zone"`
	Made     time.Time `json:"made"`
	// Warnings say what the report may lack, and Notes how to read it.
	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"`

	Total Figures `json:"total"`
	// Calls has a row for each region, class and PSAP. The next three add those up.
	Calls    []CallRow `json:"calls"`
	ByRegion []Group   `json:"by_region"`
	ByClass  []Group   `json:"by_class"`
	ByPSAP   []Group   `json:"by_psap"`
	ByTrunk  []Group   `json:"by_trunk"`
	// OverTime has a group for each Step up to now, named by its local time.
	Step     Step    `json:"step"`
	OverTime []Group `json:"over_time"`

	Routes []RouteRow `json:"routes"`
}

// Figures describe a number of calls. Each is one of answered, failed, abandoned
// and unseen.
type Figures struct {
	Calls     uint64 `json:"calls"`
	Answered  uint64 `json:"answered"`
	Failed    uint64 `json:"failed"`
	Abandoned uint64 `json:"abandoned"`
	Unseen    uint64 `json:"unseen"`
	// AnswerRatio is over the calls whose outcome was seen, and nil if there are none.
	AnswerRatio      *float64 `json:"answer_ratio,omitempty"`
	MeanAnswerMillis *float64 `json:"mean_answer_ms,omitempty"`
	AnsweredPromptly uint64   `json:"answered_in_10s"`
	ECalls           uint64   `json:"ecalls"`
	Failovers        uint64   `json:"failovers"`
	Fallbacks        uint64   `json:"fallbacks"`
	Unplaced         uint64   `json:"unplaced"`
}

// CallRow is the calls of a class from a region that a PSAP answered, or else was
// the first choice for.
type CallRow struct {
	// Region is empty for the calls that were not placed.
	Region string        `json:"region"`
	Class  ecflags.Class `json:"class"`
	PSAP   string        `json:"psap"`
	Figures
}

// Group is the calls that share a region, a class, a PSAP, a trunk or a time.
type Group struct {
	Name string `json:"name"`
	Figures
}

// RouteRow is the probes of one test route. Its ratios leave out those with no verdict.
type RouteRow struct {
	probes.RouteID
	Probes    uint64 `json:"probes"`
	Passed    uint64 `json:"passed"`
	NoVerdict uint64 `json:"no_verdict"`
	// Availability is the share that reached the PSAP and could talk to it.
	Availability *float64 `json:"availability,omitempty"`
	// MSDSuccess is the share of those whose MSD was acknowledged.
	MSDSuccess    *float64 `json:"msd_success,omitempty"`
	MeanMSDMillis *float64 `json:"mean_msd_ms,omitempty"`
	// CancellerOff and CancellerOn count the probes that measured it so.
	CancellerOff uint64 `json:"canceller_measured_off"`
	CancellerOn  uint64 `json:"canceller_measured_on"`
}

// quotient rounds down, so that one failure in a million never shows as 100 %.
func quotient(a, b uint64) *float64 {
	if b == 0 {
		return nil
	}
	const places = 10_000
	return new(math.Floor(float64(a)*places/float64(b)) / places)
}

func figuresOf(c *totals.Counts) Figures {
	return Figures{
		Calls: c[totals.Calls], Answered: c[totals.Answered], Failed: c[totals.Failed], Abandoned: c[totals.Abandoned], Unseen: c[totals.Unseen],
		AnswerRatio: quotient(c[totals.Answered], c.Seen()), MeanAnswerMillis: quotient(c[totals.AnswerMillis], c[totals.Answered]),
		AnsweredPromptly: c[totals.AnsweredPromptly], ECalls: c[totals.ECalls],
		Failovers: c[totals.Failovers], Fallbacks: c[totals.Fallbacks], Unplaced: c[totals.Unplaced],
	}
}

func routeRowOf(key totals.Key, c *totals.Counts) RouteRow {
	verdicts := c[totals.ProbesPassed] + c[totals.ProbesFailed]
	return RouteRow{
		RouteID: probes.RouteID{PSAP: key.PSAP, Class: key.Class, Kind: probe.Kind(key.Name)},
		Probes:  c[totals.Probes], Passed: c[totals.ProbesPassed], NoVerdict: c[totals.Probes] - verdicts,
		Availability: quotient(c[totals.ProbesConnected], verdicts), MSDSuccess: quotient(c[totals.MSDsDelivered], c[totals.MSDsSent]),
		MeanMSDMillis: quotient(c[totals.MSDMillis], c[totals.MSDsDelivered]),
		CancellerOff:  c[totals.CancellerOff], CancellerOn: c[totals.CancellerOn],
	}
}

// groups adds up counts by name.
type groups map[string]*totals.Counts

func (g groups) add(name string, counts *totals.Counts) {
	if g[name] == nil {
		g[name] = new(totals.Counts)
	}
	g[name].Add(counts)
}

func (g groups) sorted() []Group {
	sorted := []Group{}
	for _, name := range slices.Sorted(maps.Keys(g)) {
		sorted = append(sorted, Group{name, figuresOf(g[name])})
	}
	return sorted
}

// Make reads the totals of a period.
func Make(ctx context.Context, from *totals.Totals, p Period) (Report, error) {
	now := time.Now()
	sums, err := from.Sum(ctx, p.Start, p.End)
	if err != nil {
		return Report{}, err
	}
	r := Report{
		From: p.Start.Format(time.DateOnly), To: p.End.Add(-time.Second).Format(time.DateOnly), TimeZone: p.Start.Location().String(),
		Made: now.UTC().Truncate(time.Second), Calls: []CallRow{}, Routes: []RouteRow{}, Step: p.step(),
	}
	r.addRows(sums.Rows)
	r.addTimes(sums.Hours, p, now)
	r.explain(sums, p)
	return r, nil
}

func (r *Report) addRows(rows map[totals.Key]*totals.Counts) {
	var total totals.Counts
	regions, classes, psaps, trunks := groups{}, groups{}, groups{}, groups{}
	for key, counts := range rows {
		switch key.Dimension {
		case totals.ByRegion:
			r.Calls = append(r.Calls, CallRow{key.Name, key.Class, key.PSAP, figuresOf(counts)})
			total.Add(counts)
			regions.add(key.Name, counts)
			classes.add(string(key.Class), counts)
			psaps.add(key.PSAP, counts)
		case totals.ByTrunk:
			trunks.add(key.Name, counts)
		case totals.ByTestRoute:
			r.Routes = append(r.Routes, routeRowOf(key, counts))
		}
	}
	r.Total, r.ByRegion, r.ByClass, r.ByPSAP, r.ByTrunk = figuresOf(&total), regions.sorted(), classes.sorted(), psaps.sorted(), trunks.sorted()
	slices.SortFunc(r.Calls, func(a, b CallRow) int {
		return cmp.Or(cmp.Compare(a.Region, b.Region), cmp.Compare(a.Class, b.Class), cmp.Compare(a.PSAP, b.PSAP))
	})
	slices.SortFunc(r.Routes, func(a, b RouteRow) int { return cmp.Compare(a.Name(), b.Name()) })
}

// addTimes keeps the steps with no calls, which is how an outage looks.
func (r *Report) addTimes(hours map[int64]totals.Counts, p Period, now time.Time) {
	steps := groups{}
	for at := p.Start.Truncate(time.Hour); at.Before(p.End); at = at.Add(time.Hour) {
		if counts, found := hours[at.Unix()]; found || !at.Before(p.Start) && at.Before(now) {
			steps.add(r.Step.label(at.In(p.Start.Location())), &counts)
		}
	}
	r.OverTime = steps.sorted()
}

func (r *Report) explain(sums totals.Sums, p Period) {
	r.Warnings, r.Notes = []string{}, []string{}
	if sums.StoreErr != nil {
		r.Warnings = append(r.Warnings, "The store could not be read, so calls may be missing, above all other nodes' latest: "+sums.StoreErr.Error())
	}
	if sums.Unreadable > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("Calls are missing: %s of totals could not be read, being damaged or from a later release.", words.Count(sums.Unreadable, "block")))
	}
	if len(sums.Hours) > 0 {
		first := time.Unix(slices.Min(slices.Collect(maps.Keys(sums.Hours))), 0).In(p.Start.Location())
		if first.Sub(p.Start) >= 24*time.Hour {
			r.Notes = append(r.Notes, "The first call that is counted came on "+first.Format(time.DateOnly)+".")
		}
	}
	if r.Total.Unseen > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("The outcome of %s could not be seen, as after a redirection. Such a call counts as neither answered "+
			"nor failed, is left out of the answer ratio, and stands under the PSAP that it was sent to first.", words.Count(int(r.Total.Unseen), "call")))
	}
	if !p.Start.Truncate(time.Hour).Equal(p.Start) {
		r.Notes = append(r.Notes, "Calls are counted by the hours of UTC, so each day here begins at the first of those after midnight.")
	}
}
