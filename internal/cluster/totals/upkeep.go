package totals

import (
	"context"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

const (
	upkeepInterval = time.Minute
	// upkeepBudget keeps a long pass from holding up the saving of new counts.
	upkeepBudget = 300 * time.Millisecond
	markerTTL    = 7 * 24 * time.Hour
	// pruneSpan is how many days past the retention are searched for totals to
	// delete. One of them is visited a minute, so a wrong clock deletes slowly.
	pruneSpan = 400
)

// upkeep is the state of the work that makes the two stores agree, and ends
// totals' retention.
type upkeep struct {
	// markerKey names a value whose absence shows that Redis is new to this process,
	// or has lost its data.
	markerKey string
	// due lists the days to compare next.
	due     []day
	last    time.Time
	turns   int64
	imports int64
}

// keepUp compares the newest days and one older day each minute, and all days
// once Redis may lack some.
func (t *Totals) keepUp(ctx context.Context) error {
	u, today := &t.upkeep, dayOf(time.Now())
	if time.Since(u.last) >= upkeepInterval {
		u.last = time.Now()
		u.turns++
		if len(u.due) == 0 {
			u.due = []day{today, today - 1, today - day(u.turns)%t.keptDays}
		}
		if err := t.prune(ctx, today-t.keptDays-day(u.turns%pruneSpan)); err != nil {
			return err
		}
	}
	if t.shared == t.local {
		return nil
	}
	isNew, err := t.shared.Swap(ctx, u.markerKey, nil, []byte{1}, markerTTL)
	if err != nil {
		return err
	}
	if imports := t.imports.Load(); isNew || imports != u.imports {
		u.due, u.imports = nil, imports
		for age := range t.keptDays {
			u.due = append(u.due, today-age)
		}
		return nil // The first turn is one that the node's start waits for.
	}
	for start := time.Now(); len(u.due) > 0 && time.Since(start) < upkeepBudget; u.due = u.due[1:] {
		for _, table := range u.due[0].tables() {
			if err := t.reconcile(ctx, table); err != nil {
				return err
			}
		}
	}
	return nil
}

// reconcile gives each store the blocks that are newer in the other. It reports
// only the errors of Redis, since the disk's own sync reports the disk's.
func (t *Totals) reconcile(ctx context.Context, table string) error {
	shared, err := t.shared.Fields(ctx, table)
	if err != nil {
		return err
	}
	local, _ := t.local.Fields(ctx, table)
	// Another goroutine saves our open sheets to the disk, and must not be overtaken.
	open := t.openBlocks(table)
	if lacking := newer(shared, local, open); len(lacking) > 0 {
		_ = t.local.SetFields(ctx, table, lacking)
	}
	if lacking := append(newer(local, shared, open), newer(open, shared, nil)...); len(lacking) > 0 {
		return t.shared.SetFields(ctx, table, lacking)
	}
	return nil
}

// newer gives the blocks of from that to lacks or has an older copy of.
func newer(from, to, except []store.Field) (lacking []store.Field) {
	sequences := make(map[string]uint64, len(to))
	for _, field := range to {
		sequences[field.Name] = sequenceOf(field.Value)
	}
	for _, field := range except {
		sequences[field.Name] = ^uint64(0)
	}
	for _, field := range from {
		if sequenceOf(field.Value) > sequences[field.Name] {
			lacking = append(lacking, field)
		}
	}
	return lacking
}

func (t *Totals) openBlocks(table string) (fields []store.Field) {
	for _, s := range t.ledger.sheets(func(s *sheet) bool { return s.table == table }) {
		fields = append(fields, store.Field{Name: s.field, Value: t.ledger.encode(s)})
	}
	return fields
}

func (t *Totals) prune(ctx context.Context, old day) error {
	for _, s := range t.stores() {
		for _, table := range old.tables() {
			fields, err := s.Fields(ctx, table)
			for i := range fields {
				fields[i].Value = nil
			}
			if len(fields) > 0 {
				err = s.SetFields(ctx, table, fields)
			}
			if err != nil && s == t.shared {
				return err
			}
		}
	}
	return nil
}
