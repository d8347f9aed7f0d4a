package rollout

import (
	"context"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
)

// Request says who changes the plan and why.
type Request struct {
	By, Comment string
	// Base is the revision that the change means to replace. Without it, a plan
	// is published only over a folder's, or over one by the same person.
	Base string
	// At, if set, is when a published plan is to go live.
	At time.Time
	// ConfirmDrop lets a plan be published in spite of [State.LargeDrop].
	ConfirmDrop bool
}

// Outcome is how things stand after a change.
type Outcome struct {
	// Entry is the live plan's.
	Entry
	// Pending is the plan that waits to go live.
	Pending *Proposal `json:"pending,omitempty"`
	// Ended is the one that this change has withdrawn or overtaken.
	Ended *Proposal `json:"ended,omitempty"`
	// Unshared tells that only this node knows of the change, until Redis is back.
	Unshared bool `json:"unshared,omitempty"`
}

// ConflictError tells that someone else changed the plan meanwhile.
type ConflictError struct{ Live Entry }

func (e *ConflictError) Error() string {
	return e.Live.describe() + ": take that change in, and name it as the base"
}

// Publish checks a plan and makes it live on all nodes, or leaves it pending if it
// has an instant or needs approval. Publishing the live plan changes nothing.
func (m *Manager) Publish(ctx context.Context, snapshot routing.Snapshot, request Request) (Outcome, check.Report, error) {
	if err := checkInstant(request.At); err != nil {
		return Outcome{}, check.Report{}, err
	}
	checked, report, err := checkPlan(ctx, snapshot)
	if err != nil {
		return Outcome{}, report, err
	}
	outcome, err := m.publishChecked(ctx, checked, request)
	return outcome, report, err
}

func (m *Manager) publishChecked(ctx context.Context, c candidate, request Request) (Outcome, error) {
	if err := m.catchUp(ctx); err != nil {
		return Outcome{}, &storeError{err}
	}
	state := m.State()
	// A conflict comes first: the drop may be only what the other person has added.
	if drop := state.LargeDrop(c.compiled.Plan()); drop != "" && !request.ConfirmDrop && !request.conflictsWith(state.History.head()) {
		return Outcome{}, &DropError{drop}
	}
	if m.options.NeedsApproval || !request.At.IsZero() {
		return m.propose(ctx, c, request)
	}
	return m.commit(ctx, c, published, request)
}

// commitTimeout bounds how long a slow store holds up other changes.
const commitTimeout = 10 * time.Second

// commit puts a plan on top of the shared history, and only then runs it.
func (m *Manager) commit(ctx context.Context, c candidate, origin Origin, request Request) (Outcome, error) {
	packed, err := c.packed()
	if err != nil {
		return Outcome{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	m.mu.Lock()
	defer m.mu.Unlock()
	shared := m.options.Shared
	for ctx.Err() == nil {
		theirs, err := readHistory(ctx, shared)
		if err != nil {
			return Outcome{}, &storeError{err}
		}
		history := m.reconcile(shared, theirs.History)
		live := history.head()
		if live.Revision == c.revision() {
			return Outcome{Entry: live}, nil
		}
		if request.conflictsWith(live) {
			return Outcome{}, &ConflictError{live}
		}
		if err := shared.Put(ctx, filesKey(c.revision()), packed, 0); err != nil {
			return Outcome{}, &storeError{err}
		}
		history = history.with(Entry{Revision: c.revision(), Origin: origin, By: request.By, Comment: request.Comment})
		swapped, err := m.offer(ctx, shared, theirs, history)
		if err != nil {
			return Outcome{}, &storeError{err}
		}
		if swapped {
			return m.supersede(c, history), nil
		}
	}
	return Outcome{}, &storeError{ctx.Err()}
}

// supersede runs the plan of an entry that this node has just put on the history.
func (m *Manager) supersede(c candidate, history History) Outcome {
	outcome := Outcome{Entry: history.head()}
	if pending := m.State().Pending; pending != nil {
		lapsed := *pending
		lapsed.State, outcome.Ended = Lapsed, &lapsed
		m.auditLapse(lapsed, outcome.Entry)
	}
	m.headProblem = ""
	m.activate(c, history)
	return outcome
}

func (r Request) conflictsWith(live Entry) bool {
	switch {
	case live.Revision == "":
		return false
	case r.Base != "":
		return !abbreviates(r.Base, live.Revision)
	}
	return live.Origin != seeded && live.Origin != reloaded && live.By != r.By
}

// storeError tells that a change may or may not have been stored.
type storeError struct{ cause error }

func (e *storeError) Unwrap() error { return e.cause }

func (e *storeError) Error() string {
	return fmt.Sprintf("the store did not confirm the change; see `ecallctl plan history` before trying again: %v", e.cause)
}
