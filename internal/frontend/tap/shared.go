package tap

import (
	"context"
	"encoding/json"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/panics"
)

// A Store holds values for a while, for all instances. It may be slow or dead.
type Store interface {
	Put(ctx context.Context, key string, value []byte, ttl time.Duration) error
	Get(ctx context.Context, key string) (value []byte, found bool, err error)
	// Take gives a value and removes it, in one step.
	Take(ctx context.Context, key string) (value []byte, found bool, err error)
}

const (
	// pollEvery is how often a waiting call asks for another instance's entry.
	pollEvery    = 10 * time.Millisecond
	writeTimeout = time.Second
)

// shared keeps all use of the store off the goroutines that calls wait on. With
// a nil store it does nothing.
type shared struct {
	store   Store
	errors  prometheus.Counter
	log     *slog.Logger
	writes  chan write
	readers chan struct{} // a slot for each goroutine that is reading
}

type write struct {
	keys  []string
	entry entry
	until time.Time
}

// readOnly gives the same store, from which taking removes nothing.
func (s shared) readOnly() shared {
	if s.store != nil {
		s.store = readOnlyStore{s.store}
	}
	return s
}

type readOnlyStore struct{ Store }

func (s readOnlyStore) Take(ctx context.Context, key string) ([]byte, bool, error) {
	return s.Get(ctx, key)
}

func (s shared) enqueue(keys []string, e entry) {
	if s.store == nil {
		return
	}
	select {
	case s.writes <- write{keys, e, time.Now().Add(e.TTL)}:
	default:
		s.errors.Inc()
	}
}

func (s shared) markUsed(e entry) {
	s.enqueue([]string{e.usedKey()}, entry{Version: formatVersion, ID: e.ID, TTL: e.TTL})
}

// guard counts a panic in the store's client as one of its errors.
func (s shared) guard(use func()) {
	if err := panics.Catch(use); err != nil {
		s.errors.Inc()
		s.log.Error("the tap could not use the store", "error", err)
	}
}

// publish writes in order, so that a caller's newer entry replaces the older.
func (s shared) publish(ctx context.Context) {
	for {
		select {
		case w := <-s.writes:
			s.guard(func() {
				if err := s.write(ctx, w); err != nil {
					s.errors.Inc()
				}
			})
		case <-ctx.Done():
			return
		}
	}
}

func (s shared) write(ctx context.Context, w write) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	value, err := json.Marshal(w.entry)
	for _, key := range w.keys {
		if left := time.Until(w.until); err == nil && left >= time.Millisecond {
			err = s.store.Put(ctx, key, value, left)
		}
	}
	return err
}

// fetch looks for an entry under any of the keys: once, or if patient until ctx
// ends. The channel is closed if there is none, and nil if the store is not asked.
func (s shared) fetch(ctx context.Context, keys []string, patient bool) <-chan entry {
	if s.store == nil || ctx.Err() != nil {
		return nil
	}
	select {
	case s.readers <- struct{}{}:
	default:
		s.errors.Inc()
		return nil
	}
	result := make(chan entry, 1)
	go func() {
		defer func() { <-s.readers }()
		defer close(result)
		s.guard(func() {
			e, found := s.takeAny(ctx, keys)
			for !found && patient && sleep(ctx, pollEvery) {
				e, found = s.takeAny(ctx, keys)
			}
			if found {
				result <- e
			}
		})
	}()
	return result
}

func (s shared) takeAny(ctx context.Context, keys []string) (entry, bool) {
	for _, key := range keys {
		value, found, err := s.store.Take(ctx, key)
		var e entry
		switch {
		case err != nil:
			if ctx.Err() == nil {
				s.errors.Inc()
			}
			return entry{}, false
		case !found:
		case json.Unmarshal(value, &e) != nil || e.Version != formatVersion:
			s.errors.Inc()
		default:
			return e, true
		}
	}
	return entry{}, false
}

// usedElsewhere takes the mark that another instance may have left on an entry.
func (s shared) usedElsewhere(ctx context.Context, e entry) (used bool) {
	if mark := s.fetch(ctx, []string{e.usedKey()}, false); mark != nil {
		select {
		case _, used = <-mark:
		case <-ctx.Done():
		}
	}
	return used
}

// sleep reports whether ctx has outlasted the pause.
func sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-time.After(pause):
		return true
	case <-ctx.Done():
		return false
	}
}
