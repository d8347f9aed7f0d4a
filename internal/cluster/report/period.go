package report

import (
	"fmt"
	"strings"
	"time"
)

// longestPeriod bounds the work of one report, in years.
const longestPeriod = 10

// Period is a range of whole days in one time zone.
type Period struct {
	// Start is the first day's midnight, and End the midnight after the last day.
	Start, End time.Time
}

// ParsePeriod reads the first and the last day, each as 2026-12-24, or a month as
// 2026-12. The default for to is today, and for from the first of to's month.
func ParsePeriod(from, to string, now time.Time) (p Period, err error) {
	if _, p.End, err = parseDays("to", to, now); err != nil {
		return p, err
	}
	last := p.End.AddDate(0, 0, -1)
	if p.Start, _, err = parseDays("from", from, last.AddDate(0, 0, 1-last.Day())); err != nil {
		return p, err
	}
	switch {
	case !p.Start.Before(p.End):
		return p, fmt.Errorf("from is %s, which is after the last day, %s", p.Start.Format(time.DateOnly), last.Format(time.DateOnly))
	case p.Start.AddDate(longestPeriod, 0, 0).Before(p.End):
		// Nothing is kept that long, so "everything since 1970" is a fair request.
		p.Start = p.End.AddDate(-longestPeriod, 0, 0)
	}
	return p, nil
}

// parseDays gives the midnights around a day or a month, or around usual's day for "".
func parseDays(name, text string, usual time.Time) (start, end time.Time, err error) {
	const monthOnly = "2006-01"
	day, months, days := usual, 0, 1
	text = strings.TrimSpace(text)
	if len(text) == len(monthOnly) {
		day, err = time.Parse(monthOnly, text)
		months, days = 1, 0
	} else if text != "" {
		day, err = time.Parse(time.DateOnly, text)
	}
	if err != nil || day.Year() < 1970 {
		return start, end, fmt.Errorf("%s is %.40q, which is no date: write a day as 2026-12-24, or a month as 2026-12", name, text)
	}
	year, month, date := day.Date()
	return midnight(year, month, date, usual.Location()), midnight(year, month+time.Month(months), date+days, usual.Location()), nil
}

// midnight gives a day's first instant, also where summer time skips its 00:00.
func midnight(year int, month time.Month, day int, zone *time.Location) time.Time {
	at := time.Date(year, month, day, 0, 0, 0, 0, zone)
	if at.Hour() == 23 {
		return at.Add(time.Hour)
	}
	return at
}

// Step is the time that one point of a chart covers.
type Step string

// The steps.
const (
	Hourly  Step = "hour"
	Daily   Step = "day"
	Monthly Step = "month"
)

func (p Period) step() Step {
	const day = 24 * time.Hour
	switch length := p.End.Sub(p.Start); {
	case length < 4*day:
		return Hourly
	case length < 100*day:
		return Daily
	}
	return Monthly
}

// label names the step that holds an instant.
func (s Step) label(at time.Time) string {
	return at.Format(map[Step]string{Hourly: "2006-01-02 15:04", Daily: time.DateOnly, Monthly: "2006-01"}[s])
}
