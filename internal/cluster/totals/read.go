package totals

import (
	"context"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

// readTimeout is how long one table may take before its store counts as away.
const readTimeout = 2 * time.Second

// Shortfall tells what a reading may lack.
type Shortfall struct {
	// StoreErr is why the store that all nodes share could not be read. The reading
	// then holds this node's counts, and what it had copied of the others'.
	StoreErr error
	// Unreadable counts the blocks that were left out.
	Unreadable int
}

// reader gives the newest copy of each block, from memory and both stores.
type reader struct {
	*Totals
	Shortfall
}

func (r *reader) blocks(ctx context.Context, table string) map[string][]byte {
	newest := map[string][]byte{}
	take := func(fields []store.Field) {
		for _, field := range fields {
			if old, found := newest[field.Name]; !found || sequenceOf(field.Value) > sequenceOf(old) {
				newest[field.Name] = field.Value
			}
		}
	}
	take(r.openBlocks(table))
	for _, s := range r.stores() {
		if s == r.shared && r.StoreErr != nil {
			continue
		}
		limited, cancel := context.WithTimeout(ctx, readTimeout)
		fields, err := s.Fields(limited, table)
		cancel()
		if s == r.shared {
			r.StoreErr = err
		}
		take(fields)
	}
	return newest
}

func (r *reader) add(s *summer, block []byte) {
	if s.add(block) != nil {
		r.Unreadable++
	}
}

// Hour is the counts of one hour.
type Hour struct {
	Start time.Time
	Rows  map[Key]*Counts
}

// Calls adds up the hour's calls.
func (h Hour) Calls() (sum Counts) {
	for key, counts := range h.Rows {
		if key.Dimension == ByRegion {
			sum.Add(counts)
		}
	}
	return sum
}

// hours visits the hours of a day that start from from and before to, and have counts.
func (r *reader) hours(ctx context.Context, d day, from, to time.Time, visit func(Hour)) {
	blocks := r.blocks(ctx, d.hoursTable())
	var s summer
	for hour, name := range hourNames {
		start := d.start().Add(time.Duration(hour) * time.Hour)
		if start.Before(from) || !start.Before(to) {
			continue
		}
		for field, block := range blocks {
			if strings.HasPrefix(field, name) {
				r.add(&s, block)
			}
		}
		if rows := s.take(); len(rows) > 0 {
			visit(Hour{start, rows})
		}
	}
}

// Hours visits in order the hours that start from from and before to, and have counts.
func (t *Totals) Hours(ctx context.Context, from, to time.Time, visit func(Hour)) (Shortfall, error) {
	r := reader{Totals: t}
	for d := dayOf(from); d.start().Before(to) && ctx.Err() == nil; d++ {
		r.hours(ctx, d, from, to, visit)
	}
	return r.Shortfall, ctx.Err()
}

// Sums are the counts of a span of time.
type Sums struct {
	Shortfall
	Rows map[Key]*Counts
	// Hours holds the calls of each hour that had any, by the Unix time of its start.
	Hours map[int64]Counts
}

// Sum adds up the hours that start from from and before to.
func (t *Totals) Sum(ctx context.Context, from, to time.Time) (Sums, error) {
	r := reader{Totals: t}
	sums := Sums{Rows: map[Key]*Counts{}, Hours: map[int64]Counts{}}
	var wholeDays summer
	for d := dayOf(from); d.start().Before(to) && ctx.Err() == nil; d++ {
		if d.start().Before(from) || (d + 1).start().After(to) {
			r.hours(ctx, d, from, to, func(h Hour) {
				sums.addRows(h.Rows)
				sums.Hours[h.Start.Unix()] = h.Calls()
			})
			continue
		}
		for _, block := range r.blocks(ctx, d.sumsTable()) {
			r.add(&wholeDays, block)
		}
		sums.takeHours(d, &wholeDays)
	}
	sums.addRows(wholeDays.take())
	sums.Shortfall = r.Shortfall
	return sums, ctx.Err()
}

func (s *Sums) addRows(rows map[Key]*Counts) {
	for key, counts := range rows {
		if sum := s.Rows[key]; sum != nil {
			sum.Add(counts)
		} else {
			s.Rows[key] = counts
		}
	}
}

// takeHours moves a day's rows by hour out of the running sums.
func (s *Sums) takeHours(d day, from *summer) {
	for hour, name := range hourNames {
		key := Key{Dimension: byHour, Name: name}.stored()
		if counts := from.sums[key]; counts != nil {
			s.Hours[d.start().Add(time.Duration(hour)*time.Hour).Unix()] = *counts
			delete(from.sums, key)
		}
	}
}

// Imports counts how often earlier calls have been added since the start.
func (t *Totals) Imports() int64 { return t.imports.Load() }
