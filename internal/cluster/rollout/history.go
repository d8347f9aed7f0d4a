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
		return cmp.Or(b.At.Compare(a.At), cmp.Compare(a.Revision, b.Revision), cmp.Compare(a.By, b.By))
	})
	all = slices.Compact(all)
	if len(all) == 0 {
		return History{}
	}
	first := all[len(all)-1]
	all = slices.DeleteFunc(all, func(e Entry) bool { return e.Origin == seeded && e != first })
	return all[:min(len(all), historyLength)]
}
