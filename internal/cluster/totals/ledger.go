package totals

import (
	"crypto/rand"
	"fmt"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// day numbers the days of UTC from 1970.
type day int64

const (
	hoursADay   = 24
	secondsADay = hoursADay * 3600
)

func dayOf(at time.Time) day { return day(at.Unix() / secondsADay) }

func (d day) start() time.Time { return time.Unix(int64(d)*secondsADay, 0).UTC() }

// hoursTable holds a block for each hour and process, in the field "HH/ID".
func (d day) hoursTable() string { return "totals:hours:" + d.start().Format(time.DateOnly) }

// sumsTable holds the day's sums for each process, so that a long report need not
// read every hour.
func (d day) sumsTable() string { return "totals:days:" + d.start().Format(time.DateOnly) }

func (d day) tables() []string { return []string{d.hoursTable(), d.sumsTable()} }

var hourNames = func() (names [hoursADay]string) {
	for hour := range names {
		names[hour] = fmt.Sprintf("%02d", hour)
	}
	return names
}()

// sheet is a block that is still being counted.
type sheet struct {
	table, field string
	rows         map[Key]*Counts
	sequence     uint64
	// stored holds the sequence that each store has.
	stored map[store.Store]uint64
	// block is the last encoding.
	block []byte
}

func (s *sheet) add(key Key, counts *Counts) {
	sum := s.rows[key]
	if sum == nil {
		sum = new(Counts)
		s.rows[key] = sum
	}
	sum.Add(counts)
	s.sequence++
}

// daySheets are what one process counts of one day.
type daySheets struct {
	id    string
	sums  *sheet
	hours [hoursADay]*sheet
}

// ledger holds one process's counts in memory.
type ledger struct {
	newID func() string

	mu   sync.Mutex
	days map[day]*daySheets
}

func randomID() string { return rand.Text()[:12] }

func newLedger(newID func() string) *ledger { return &ledger{newID: newID, days: map[day]*daySheets{}} }

func newSheet(table, field string) *sheet {
	return &sheet{table: table, field: field, rows: map[Key]*Counts{}, stored: map[store.Store]uint64{}}
}

func (l *ledger) addCall(d *engine.Decision) {
	if !d.IsRealCall() {
		return
	}
	key, counts := countCall(d)
	if trunk := d.Call.Trunk; trunk != "" {
		l.add(d.Timestamp, &counts, key, Key{Dimension: ByTrunk, Name: trunk})
	} else {
		l.add(d.Timestamp, &counts, key)
	}
}

func (l *ledger) add(at time.Time, counts *Counts, keys ...Key) {
	d, hour := dayOf(at), at.UTC().Hour()
	l.mu.Lock()
	defer l.mu.Unlock()
	sheets := l.days[d]
	if sheets == nil {
		// If the day was here before and has been dropped, the new id keeps both.
		id := l.newID()
		sheets = &daySheets{id: id, sums: newSheet(d.sumsTable(), id)}
		l.days[d] = sheets
	}
	if sheets.hours[hour] == nil {
		sheets.hours[hour] = newSheet(d.hoursTable(), hourNames[hour]+"/"+sheets.id)
	}
	for _, key := range keys {
		sheets.hours[hour].add(key, counts)
		sheets.sums.add(key, counts)
	}
	if counts[Calls] > 0 {
		sheets.sums.add(Key{Dimension: byHour, Name: hourNames[hour]}, counts)
	}
}

// sheets gives those that match. Matching is done under the lock.
func (l *ledger) sheets(matches func(*sheet) bool) (found []*sheet) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, sheets := range l.days {
		found = sheets.appendMatches(found, matches)
	}
	return found
}

func (d *daySheets) appendMatches(found []*sheet, matches func(*sheet) bool) []*sheet {
	for _, s := range append(d.hours[:], d.sums) {
		if s != nil && matches(s) {
			found = append(found, s)
		}
	}
	return found
}

// encode gives a sheet's block. Calls wait only while the rows are copied.
func (l *ledger) encode(s *sheet) []byte {
	l.mu.Lock()
	block, sequence := s.block, s.sequence
	if sequenceOf(block) == sequence {
		l.mu.Unlock()
		return block
	}
	rows := make([]row, 0, len(s.rows))
	for key, counts := range s.rows {
		rows = append(rows, row{key, *counts})
	}
	l.mu.Unlock()

	block = encodeBlock(sequence, rows)
	l.mu.Lock()
	defer l.mu.Unlock()
	s.block = block
	return block
}

// drop forgets the days before one, if each of the stores has all of them.
func (l *ledger) drop(before day, stores []store.Store) {
	isUnstored := func(s *sheet) bool {
		for _, to := range stores {
			if s.stored[to] != s.sequence {
				return true
			}
		}
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for d, sheets := range l.days {
		if d < before && len(sheets.appendMatches(nil, isUnstored)) == 0 {
			delete(l.days, d)
		}
	}
}
