package history

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// Query picks up to Limit calls.
type Query struct {
	// Text holds words that must each be in the call's JSON, in any letter case.
	// One that starts with "-" must not be.
	Text  string
	Class ecflags.Class
	// PSAP picks the calls that were offered to it, or had it as their first route.
	PSAP string
	// Since and Until, if set, pick the calls from the one up to but not including the other.
	Since, Until time.Time
	Limit        int
}

func (q Query) picks(call Call) bool {
	return (q.Class == "" || call.Call.Class == q.Class) && (q.PSAP == "" || call.wentTo(q.PSAP)) &&
		!call.Timestamp.Before(q.Since) && (q.Until.IsZero() || call.Timestamp.Before(q.Until))
}

func (c Call) wentTo(psap string) bool {
	if c.Outcome == nil || len(c.Outcome.Attempts) == 0 {
		return len(c.Routes) > 0 && c.Routes[0].PSAP == psap
	}
	return slices.ContainsFunc(c.Outcome.Attempts, func(a engine.Attempt) bool { return a.PSAP == psap })
}

// Search gives the newest calls that match.
func (c *Calls) Search(ctx context.Context, query Query) ([]Call, error) {
	words := strings.Fields(strings.ToLower(query.Text))
	depth := c.limits.Count
	if len(words) == 0 && query.Class == "" && query.PSAP == "" && query.Until.IsZero() {
		depth = query.Limit
	}
	found := []Call{}
	for partition := range partitions {
		if query.Class != "" && partitionOf(query.Class) != partition {
			continue
		}
		values, err := c.store.Recent(ctx, partitionLogs[partition], depth)
		if err != nil {
			return nil, err
		}
		found = append(found, matches(values, words, query)...)
	}
	slices.SortStableFunc(found, func(a, b Call) int { return b.Timestamp.Compare(a.Timestamp) })
	return found[:min(len(found), query.Limit)], nil
}

func matches(values [][]byte, words []string, query Query) (found []Call) {
	for _, value := range values {
		text := strings.ToLower(string(value))
		var call Call
		if slices.ContainsFunc(words, func(word string) bool { return !fits(text, word) }) ||
			json.Unmarshal(value, &call) != nil || !query.picks(call) {
			continue
		}
		found = append(found, call)
		if len(found) == query.Limit {
			break
		}
	}
	return found
}

func fits(text, word string) bool {
	if unwanted, negated := strings.CutPrefix(word, "-"); negated && unwanted != "" {
		return !strings.Contains(text, unwanted)
	}
	return strings.Contains(text, word)
}

// ErrNotKept tells that a call has left the recent calls, or never was among them.
var ErrNotKept = errors.New("that call is not among the recent calls: the decision log keeps them longer")

// Find gives the call whose decision has an id.
func (c *Calls) Find(ctx context.Context, id string) (Call, error) {
	found, err := c.Search(ctx, Query{Text: `"decision_id":"` + id + `"`, Limit: 1})
	if err != nil {
		return Call{}, err
	}
	if len(found) == 0 || found[0].ID != id {
		return Call{}, ErrNotKept
	}
	return found[0], nil
}
