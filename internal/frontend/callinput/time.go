package callinput

import (
	"fmt"
	"strings"
	"time"
)

// ParseTime reads a time of day, a date and time, or RFC 3339. What is left out,
// the date or the zone, is that of now.
func ParseTime(text string, now time.Time) (time.Time, error) {
	full := strings.Replace(strings.TrimSpace(text), " ", "T", 1)
	if !strings.Contains(full, "T") {
		full = now.Format(time.DateOnly) + "T" + full
	}
	for _, layout := range []string{"2006-01-02T15:04", "2006-01-02T15:04:05", time.RFC3339} {
		if at, err := time.ParseInLocation(layout, full, now.Location()); err == nil {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is no time; write it like 23:30, 2026-12-24T23:30 or 2026-12-24T22:30:00Z", text)
}

// ParseComingTime is [ParseTime], but takes a time of day that has passed for tomorrow's.
func ParseComingTime(text string, now time.Time) (time.Time, error) {
	at, err := ParseTime(text, now)
	if err == nil && at.Before(now) {
		return ParseTime(text, now.AddDate(0, 0, 1))
	}
	return at, err
}

// ParsePastTime is [ParseTime], but takes a time of day that is yet to come for
// yesterday's. It also reads a date alone, and a duration as that long ago.
func ParsePastTime(text string, now time.Time) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil {
		return now.Add(-ago.Abs()), nil
	}
	if day, err := time.ParseInLocation(time.DateOnly, text, now.Location()); err == nil {
		return day, nil
	}
	at, err := ParseTime(text, now)
	if err == nil && at.After(now) {
		return ParseTime(text, now.AddDate(0, 0, -1))
	}
	return at, err
}
