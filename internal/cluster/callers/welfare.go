package callers

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/setup"
)

// The logs. Their names hold the version of their entries.
const (
	failedLog  = "callers:v1:failed"
	reachedLog = "callers:v1:reached"
)

// FailedCall is a call that reached nobody, masked as in the decision log.
type FailedCall struct {
	At         time.Time     `json:"at"`
	DecisionID string        `json:"decision_id"`
	CallID     string        `json:"call_id,omitempty"`
	Node       string        `json:"node"`
	Class      ecflags.Class `json:"class"`
	Caller     setup.Caller  `json:"caller,omitzero"`
	Region     string        `json:"region,omitempty"`
	Cell       setup.Cell    `json:"cell,omitzero"`
	// Fate is failed, or abandoned after a long wait.
	Fate   engine.Fate `json:"fate"`
	Status int         `json:"status"`
}

// entry is an item of either log. That of a caller who got through has only a time.
type entry struct {
	Pseudonym string `json:"pseudonym,omitempty"`
	FailedCall
}

// clip bounds a text from the wire.
func clip(text string) string { return text[:min(len(text), 200)] }

func (c *Callers) noteFailure(d *engine.Decision, pseudonym string) {
	who := c.Mask(*d).Call.Caller
	c.enqueue(failedLog, entry{pseudonym, FailedCall{
		At: d.Timestamp, DecisionID: d.ID, CallID: clip(d.Call.CallID), Node: c.Node, Class: d.Call.Class,
		Caller: setup.Caller{Number: clip(who.Number), IMSI: clip(who.IMSI), IMEI: clip(who.IMEI)},
		Region: d.Region, Cell: d.Call.Cell, Fate: d.Ending().Fate, Status: d.Outcome.Status,
	}})
	c.noteOpen(pseudonym, d.Timestamp)
}

func (c *Callers) noteOpen(pseudonym string, failed time.Time) {
	if pseudonym != "" && failed.After(c.open[pseudonym]) {
		c.open[pseudonym] = failed
	}
}

func (c *Callers) noteReached(pseudonym string, at time.Time) {
	c.enqueue(reachedLog, entry{pseudonym, FailedCall{At: at}})
	delete(c.open, pseudonym)
}

func (c *Callers) enqueue(log string, e entry) {
	stored, err := store.JSONEntry(e.At, e)
	for _, outbox := range c.outboxes {
		if err == nil && len(outbox[log]) < mostFailures {
			outbox[log] = append(outbox[log], stored)
		} else if log == failedLog {
			c.dropped.Inc()
		}
	}
}

// entriesOf skips what cannot be read, or is past its retention.
func (c *Callers) entriesOf(values [][]byte) (entries []entry) {
	for _, value := range values {
		var e entry
		if json.Unmarshal(value, &e) == nil && time.Since(e.At) < c.limits.Age {
			entries = append(entries, e)
		}
	}
	return entries
}

// Unreached is a caller who has not got through since their last failed call.
type Unreached struct {
	// FailedCall is that call.
	FailedCall
	// Failures counts their failed calls since they last got through.
	Failures int `json:"failures"`
	// Unidentified callers cannot be matched, so they may have got through after all.
	Unidentified bool `json:"unidentified,omitempty"`
}

// List is the welfare list.
type List struct {
	// Callers has the latest failure first.
	Callers []Unreached `json:"callers"`
	// Masked tells that identities are hidden, as in the decision log.
	Masked   bool     `json:"masked"`
	Warnings []string `json:"warnings"`
}

// Unreached lists the callers whose call failed at or after an instant, and of whom no
// node has seen a later call answered. In doubt a caller is listed.
func (c *Callers) Unreached(ctx context.Context, since time.Time) List {
	c.digest()
	sample := setup.Call{Caller: setup.Caller{Number: "+447700900000"}}
	list := List{Callers: []Unreached{}, Warnings: []string{}, Masked: c.Mask(engine.Decision{Call: sample}).Call.Caller != sample.Caller}
	failed, err := c.readAll(ctx, failedLog)
	var reached []entry
	if err == nil {
		reached, err = c.readAll(ctx, reachedLog)
	} else {
		reached, _ = c.read(ctx, reachedLog, c.Local)
	}
	if err != nil {
		list.Warnings = append(list.Warnings, "The store could not be read, so other nodes' callers are missing: ask each node. "+err.Error())
	}
	lastReached := latest(reached)

	slices.SortStableFunc(failed, func(a, b entry) int { return cmp.Or(b.At.Compare(a.At), cmp.Compare(a.DecisionID, b.DecisionID)) })
	failed = slices.CompactFunc(failed, func(a, b entry) bool { return a.DecisionID == b.DecisionID })
	if len(failed) >= mostFailures && failed[mostFailures-1].At.After(since) {
		list.Warnings = append(list.Warnings, "So many calls have failed that those before "+
			failed[mostFailures-1].At.Format(time.RFC3339)+" may be missing. The nodes' decision logs have them.")
	}
	places := map[string]int{}
	for _, e := range failed {
		switch place, listed := places[e.Pseudonym]; {
		case e.At.Before(since), lastReached[e.Pseudonym].After(e.At):
		case listed && e.Pseudonym != "":
			list.Callers[place].Failures++
		default:
			places[e.Pseudonym] = len(list.Callers)
			list.Callers = append(list.Callers, Unreached{e.FailedCall, 1, e.Pseudonym == ""})
		}
	}
	return list
}

// latest gives each pseudonym's last time.
func latest(entries []entry) map[string]time.Time {
	times := map[string]time.Time{}
	for _, e := range entries {
		if e.At.After(times[e.Pseudonym]) {
			times[e.Pseudonym] = e.At
		}
	}
	return times
}

// readAll gives a log's entries from both stores, some of them twice. The error is
// that of the shared one.
func (c *Callers) readAll(ctx context.Context, log string) ([]entry, error) {
	entries, err := c.read(ctx, log, c.Shared)
	if c.Local != c.Shared {
		local, _ := c.read(ctx, log, c.Local)
		entries = append(entries, local...)
	}
	return entries, err
}

// read gives a log's entries in one store, and those on their way to it.
func (c *Callers) read(ctx context.Context, log string, s store.Store) ([]entry, error) {
	var values [][]byte
	for _, waiting := range c.outbox(s, log) {
		values = append(values, waiting.Value)
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	stored, err := s.Recent(ctx, log, mostFailures)
	return c.entriesOf(append(values, stored...)), err
}
