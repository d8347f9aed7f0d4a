package callers

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

const (
	keyName = "callers:v1:key"
	// stampName changes with each new failure, so that a look for none costs one small read.
	stampName = "callers:v1:stamp"
	// refreshInterval is how often all is exchanged, in case Redis has lost a part.
	refreshInterval = 10 * time.Minute
	// lateness is how long before it is stored a failed call may have begun.
	lateness = 3 * time.Minute
)

// follower is how far this node has read the shared store. It belongs to that store's Sync.
type follower struct {
	refreshed, read time.Time
	stamp           []byte
}

// Sync exchanges what is new with one of the two stores. Only one goroutine may sync each.
func (c *Callers) Sync(ctx context.Context, s store.Store) (err error) {
	if s == c.Shared {
		err = c.follow(ctx)
	}
	c.digest()
	if err == nil {
		err = c.deliver(ctx, s)
	}
	if s != c.Shared {
		return err
	}
	if err != nil {
		c.follower = follower{} // Redis may come back empty.
		return err
	}
	return c.repeaters.Sync(ctx, s)
}

func (c *Callers) outbox(s store.Store, log string) []store.Entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.outboxes[s][log]
}

func (c *Callers) deliver(ctx context.Context, s store.Store) error {
	for _, log := range []string{failedLog, reachedLog} {
		batch := c.outbox(s, log)
		if len(batch) == 0 {
			continue
		}
		if _, err := s.Append(ctx, log, c.limits, batch...); err != nil {
			return err
		}
		if s != c.Local && log == failedLog {
			if err := s.Put(ctx, stampName, []byte(rand.Text()), 0); err != nil {
				return err
			}
		}
		c.mu.Lock()
		c.outboxes[s][log] = c.outboxes[s][log][len(batch):]
		c.mu.Unlock()
	}
	return nil
}

// follow learns of other nodes' failed calls, since their callers may get through here.
func (c *Callers) follow(ctx context.Context) error {
	f, now := &c.follower, time.Now()
	stamp, stamped, err := c.Shared.Get(ctx, stampName)
	switch {
	case err != nil:
		c.useOwnKey(ctx)
		return err
	case now.Sub(f.refreshed) > refreshInterval || !stamped && f.stamp != nil:
		f.refreshed = now
		err = c.refresh(ctx)
	case !bytes.Equal(stamp, f.stamp):
		err = c.readFailures(ctx, f.read.Add(-lateness))
	default:
		return nil
	}
	f.stamp, f.read = stamp, now
	return err
}

// readFailures reads ever more of the newest failures, until it has all from a time on.
func (c *Callers) readFailures(ctx context.Context, from time.Time) error {
	for depth := 64; ; depth *= 8 {
		values, err := c.Shared.Recent(ctx, failedLog, depth)
		if err != nil {
			return err
		}
		entries := c.entriesOf(values)
		if len(entries) == depth && entries[depth-1].At.After(from) {
			continue
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, e := range entries {
			if !e.At.Before(from) {
				c.noteOpen(e.Pseudonym, e.At)
			}
		}
		return nil
	}
}

// refresh agrees on the key, gives Redis all that is on this node's disk, deletes what
// is past its retention, and finds anew whose failure is open.
func (c *Callers) refresh(ctx context.Context) error {
	if err := c.agreeOnKey(ctx); err != nil {
		return err
	}
	var times [2]map[string]time.Time
	for i, log := range []string{failedLog, reachedLog} {
		if _, err := c.Shared.Append(ctx, log, c.limits, c.onDisk(ctx, log)...); err != nil {
			return err
		}
		entries, err := c.read(ctx, log, c.Shared)
		if err != nil {
			return err
		}
		times[i] = latest(entries)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for pseudonym, failed := range times[0] {
		c.noteOpen(pseudonym, failed)
	}
	for pseudonym, failed := range c.open {
		if times[1][pseudonym].After(failed) || time.Since(failed) > c.limits.Age {
			delete(c.open, pseudonym)
		}
	}
	return nil
}

func (c *Callers) onDisk(ctx context.Context, log string) (entries []store.Entry) {
	if c.Local == c.Shared {
		return nil
	}
	values, _ := c.Local.Recent(ctx, log, mostFailures) // Its own Sync reports a failing disk.
	for _, value := range values {
		var e entry
		if json.Unmarshal(value, &e) == nil {
			entries = append(entries, store.Entry{At: e.At, Value: value})
		}
	}
	return entries
}

// useOwnKey makes sure that there is a key: the one last agreed on, or else a new one.
func (c *Callers) useOwnKey(ctx context.Context) []byte {
	kept, found, _ := c.Local.Get(ctx, keyName)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.key != nil:
	case found:
		c.key = kept
	default:
		c.key = []byte(rand.Text())
	}
	return c.key
}

// agreeOnKey takes the key of the first node to offer one. Failures that were noted under
// another key can no longer be matched, and so stay listed.
func (c *Callers) agreeOnKey(ctx context.Context) error {
	if c.Secret != "" {
		return nil
	}
	key, found, err := c.Shared.Get(ctx, keyName)
	if err == nil && !found {
		if _, err = c.Shared.Swap(ctx, keyName, nil, c.useOwnKey(ctx), 0); err == nil {
			key, found, err = c.Shared.Get(ctx, keyName)
		}
	}
	if !found {
		c.useOwnKey(ctx)
		return err
	}
	if kept, _, _ := c.Local.Get(ctx, keyName); !bytes.Equal(kept, key) {
		_ = c.Local.Put(ctx, keyName, key, 0) // Its own Sync reports a failing disk.
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.key = key
	return nil
}
