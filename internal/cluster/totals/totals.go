package totals

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// Config says how long totals are kept.
type Config struct {
	// Retention is how long hourly totals are kept, and at least 13 months (9600h). Give
	// every node the same. Default: 10320h.
	Retention time.Duration `yaml:"retention"`
}

const (
	// ShortestRetention covers any 13 months.
	ShortestRetention = 400 * 24 * time.Hour
	defaultRetention  = 430 * 24 * time.Hour
)

// SaveInterval is how often [Totals.Sync] is to run, and so about what kill -9 loses.
const SaveInterval = 2 * time.Second

// Totals counts this node's calls and probes, and reads those of all nodes.
type Totals struct {
	// Without Redis, shared is local.
	local, shared store.Store
	keptDays      day
	ledger        *ledger
	upkeep        upkeep
	// imports counts the finished runs of [Totals.ImportLog].
	imports atomic.Int64
}

// New gives the totals in a node's stores.
func New(config Config, local, shared store.Store) *Totals {
	return &Totals{
		local: local, shared: shared, ledger: newLedger(randomID),
		keptDays: day(cmp.Or(config.Retention, defaultRetention)/(24*time.Hour)) + 1,
		upkeep:   upkeep{markerKey: "totals:marker:" + randomID(), last: time.Now()},
	}
}

func (t *Totals) stores() []store.Store { return slices.Compact([]store.Store{t.local, t.shared}) }

// Record implements [engine.Recorder]. It only adds to numbers in memory, and is
// never shed.
func (t *Totals) Record(decision engine.Decision) { t.ledger.addCall(&decision) }

// RecordProbe counts a probe that this node ran.
func (t *Totals) RecordProbe(record probes.Record) {
	counts := countProbe(&record.Result, record.Fault)
	t.ledger.add(record.Started, &counts, Key{ByTestRoute, string(record.Kind), record.Class, record.PSAP})
}

// Sync gives one of the two stores what it lacks. Only one goroutine may sync each.
func (t *Totals) Sync(ctx context.Context, s store.Store) error {
	if err := t.ledger.save(ctx, s); err != nil || s != t.shared {
		return err
	}
	t.ledger.drop(dayOf(time.Now())-1, t.stores())
	return t.keepUp(ctx)
}

// save writes the sheets that have changed since the store last got them.
func (l *ledger) save(ctx context.Context, to store.Store) error {
	byTable := map[string][]*sheet{}
	for _, s := range l.sheets(func(s *sheet) bool { return s.stored[to] != s.sequence }) {
		byTable[s.table] = append(byTable[s.table], s)
	}
	var faults []error
	for table, sheets := range byTable {
		fields := make([]store.Field, len(sheets))
		for i, s := range sheets {
			fields[i] = store.Field{Name: s.field, Value: l.encode(s)}
		}
		if err := to.SetFields(ctx, table, fields); err != nil {
			faults = append(faults, err)
			continue
		}
		l.mu.Lock()
		for i, s := range sheets {
			s.stored[to] = sequenceOf(fields[i].Value)
		}
		l.mu.Unlock()
	}
	return errors.Join(faults...)
}
