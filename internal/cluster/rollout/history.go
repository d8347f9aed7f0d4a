// Package rollout decides which plan a node runs, and gives a published plan to
// all nodes.
//
// Every plan that goes live, from a watched folder or through the API, is an
// entry in one history, and nodes run its newest entry. Each node keeps the
// history and the plans in its own store too. So it starts without Redis, and
// fills a Redis that has lost them.
package rollout

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Origin tells how a plan went live.
type Origin string

// The origins.
const (
	published  Origin = "publish"
	rolledBack Origin = "rollback"
	// scheduled is a plan that was published for a set instant.
	scheduled Origin = "schedule"
	// reloaded is a change in a node's watched folder.
	reloaded Origin = "folder"
	// seeded is the folder of a node that had no history. It stands only at the
	// start of a history, so that a new node with a stale folder changes nothing.
	seeded Origin = "seed"
)

// Entry says who made a plan live, when and why.
type Entry struct {
	Revision string    `json:"revision"`
	At       time.Time `json:"at"`
	Origin   Origin    `json:"origin"`
	// By is the name of a token, or of the node whose folder it was.
	By      string `json:"by"`
	Comment string `json:"comment,omitempty"`
	// ApprovedBy is the second person, if one was needed.
	ApprovedBy string `json:"approved_by,omitempty"`
	// Proposal is the id under which the plan was pending.
	Proposal string `json:"proposal,omitempty"`
}

// is ignores the fields that an earlier release drops when it rewrites the history.
func (e Entry) is(other Entry) bool {
	return e.At.Equal(other.At) && e.Revision == other.Revision && e.By == other.By
}

// isConditional reports whether a node made the entry by itself, on the condition
// that the plan before it was still the cluster's.
func (e Entry) isConditional() bool { return e.Origin == reloaded || e.Proposal != "" }

func (e Entry) describe() string {
	text := fmt.Sprintf("%s made revision %s live at %s", e.By, e.Revision, e.At.Format(time.RFC3339))
	if e.Comment != "" {
		text += fmt.Sprintf(" (%q)", e.Comment)
	}
	return text
}

// History holds the newest entry first.
type History []Entry

// historyLength is how many entries, with their plans, are kept.
const historyLength = 50

func (h History) head() Entry {
	if len(h) == 0 {
		return Entry{}
	}
	return h[0]
}

func (h History) has(revision string) bool {
	return slices.ContainsFunc(h, func(e Entry) bool { return e.Revision == revision })
}

func (h History) contains(entry Entry) bool { return slices.ContainsFunc(h, entry.is) }

// ErrUnknownRevision tells that what was given names no one plan that is kept.
var ErrUnknownRevision = errors.New("`ecallctl plan history` lists the revisions that are kept")

// shortestRevision keeps "plan rollback 1", meant as one step back, from taking
// whichever revision begins with that digit.
const shortestRevision = 4

func abbreviates(start, revision string) bool {
	return len(start) >= shortestRevision && strings.HasPrefix(revision, strings.ToLower(start))
}

// complete gives the one revision that begins as given.
func (h History) complete(start string) (revision string, err error) {
	if len(start) < shortestRevision {
		return "", fmt.Errorf("%q is too short for a revision, so give its first %d digits or more: %w", start, shortestRevision, ErrUnknownRevision)
	}
	for _, entry := range h {
		if entry.Revision == revision || !abbreviates(start, entry.Revision) {
			continue
		}
		if revision != "" {
			return "", fmt.Errorf("both %s and %s begin with %s, so give more digits: %w", revision, entry.Revision, start, ErrUnknownRevision)
		}
		revision = entry.Revision
	}
	if revision == "" {
		return "", errNotKept(start)
	}
	return revision, nil
}

func errNotKept(revision string) error {
	return fmt.Errorf("no plan of the revision %.40q is kept: %w", revision, ErrUnknownRevision)
}

// with puts an entry on top, whatever the clocks of its node and the last one say.
func (h History) with(entry Entry) History {
	entry.At = time.Now().UTC()
	if last := h.head().At; !entry.At.After(last) {
		entry.At = last.Add(time.Millisecond)
	}
	return h.merged(History{entry})
}

// merged joins two histories. Nodes that see the same entries get the same
// result, in whatever order they see them.
func (h History) merged(other History) History {
	all := slices.Concat(h, other)
	slices.SortFunc(all, func(a, b Entry) int {
		return cmp.Or(b.At.Compare(a.At), cmp.Compare(a.Revision, b.Revision), cmp.Compare(a.By, b.By), cmp.Compare(b.Proposal, a.Proposal))
	})
	all = slices.CompactFunc(all, Entry.is)
	if len(all) == 0 {
		return History{}
	}
	first := all[len(all)-1]
	all = slices.DeleteFunc(all, func(e Entry) bool { return e.Origin == seeded && e != first })
	return all[:min(len(all), historyLength)]
}

// withoutUnfounded takes off the conditional entries that have never reached the
// shared history, if that shows their condition to have been false.
func (h History) withoutUnfounded(shared History, sharedUpTo time.Time) History {
	n := 0
	for n < len(h) && h[n].isConditional() && h[n].At.After(sharedUpTo) && !shared.contains(h[n]) {
		n++
	}
	unshared, rest := h[:n], h[n:]
	// Where all nodes watch copies of one folder, another may have taken the same steps.
	if live := rest.merged(shared).head().Revision; live == rest.head().Revision || unshared.has(live) {
		return h
	}
	return rest
}
