package journal

import (
	"context"
	"errors"
)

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
