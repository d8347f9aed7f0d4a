package rollout

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/store"
)

// The refusals that concern a pending plan.
var (
	ErrNothingPending = errors.New("`ecallctl plan pending` shows what waits")
	ErrPending        = errors.New("one plan can wait at a time")
	ErrInstant        = errors.New("give an instant within the next year")
	ErrOwnProposal    = errors.New("a second person must approve it")
)

func proposedKey(id string) string { return "plan:proposed:" + id }

// keepFor is how long the stores keep a proposal's plan.
func (p Proposal) keepFor() time.Duration { return max(time.Until(p.deadline()), 0) + approvalPeriod }

func (r Request) signature() Signature {
	return Signature{By: r.By, At: time.Now().UTC(), Comment: r.Comment}
}

func checkInstant(at time.Time) error {
	switch ahead := time.Until(at); {
	case at.IsZero():
		return nil
	case ahead <= 0:
		return fmt.Errorf("%s has passed: %w", at.Format(time.RFC3339), ErrInstant)
	case ahead > furthestInstant:
		return fmt.Errorf("%s is too far off: %w", at.Format(time.RFC3339), ErrInstant)
	}
	return nil
}

// propose gives all nodes a plan that is to go live later.
func (m *Manager) propose(ctx context.Context, c candidate, request Request) (Outcome, error) {
	packed, err := c.packed()
	if err != nil {
		return Outcome{}, err
	}
	state := m.State()
	live := state.History.head()
	p := Proposal{
		ID: rand.Text(), Revision: c.revision(), Base: live.Revision, BaseAt: live.At, At: request.At.UTC(),
		NeedsApproval: m.options.NeedsApproval, Drop: state.LargeDrop(c.compiled.Plan()), Proposed: request.signature(),
	}
	switch {
	case live.Revision == c.revision():
		return Outcome{Entry: live}, nil
	case request.conflictsWith(live):
		return Outcome{}, &ConflictError{live}
	case state.Pending != nil:
		return Outcome{}, state.Pending.errInTheWay()
	}
	storing, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	if err := m.options.Shared.Put(storing, proposedKey(p.ID), packed, p.keepFor()); err != nil {
		return Outcome{}, &storeError{err}
	}
	return m.sign(ctx, func(pending *Proposal) error {
		if pending != nil {
			return pending.errInTheWay()
		}
		if err := checkInstant(p.At); err != nil { // The check may have taken minutes.
			return err
		}
		m.proposals.Set(p.ID, p)
		return nil
	})
}

func (p Proposal) errInTheWay() error {
	return fmt.Errorf("revision %s by %s is pending, and %w: withdraw it first", p.Revision, p.Proposed.By, ErrPending)
}

// Approve lets the pending plan go live. The revision must be named, so that
// nobody approves another plan than the one that they have read.
func (m *Manager) Approve(ctx context.Context, revision string, request Request) (Outcome, error) {
	if err := m.catchUp(ctx); err != nil {
		return Outcome{}, &storeError{err}
	}
	return m.sign(ctx, func(pending *Proposal) error {
		switch {
		case pending == nil || pending.State != Unapproved || !abbreviates(revision, pending.Revision):
			return fmt.Errorf("revision %.40q does not wait for approval: %w", revision, ErrNothingPending)
		case pending.Proposed.By == request.By:
			return fmt.Errorf("you published revision %s: %w", pending.Revision, ErrOwnProposal)
		}
		approved := m.proposals.Get(pending.ID)
		approved.Approved = request.signature()
		m.proposals.Set(approved.ID, approved)
		return nil
	})
}

// Withdraw keeps the pending plan from going live. A revision, if given, must be
// that plan's. It works without Redis, as a rollback does.
func (m *Manager) Withdraw(ctx context.Context, revision string, request Request) (Outcome, error) {
	_ = m.catchUp(ctx) // The outcome tells if Redis is away.
	var withdrawn Proposal
	outcome, err := m.sign(ctx, func(pending *Proposal) error {
		switch {
		case pending == nil:
			return fmt.Errorf("no plan is pending; one that is live can be rolled back: %w", ErrNothingPending)
		case revision != "" && !abbreviates(revision, pending.Revision):
			return fmt.Errorf("revision %.40q is not pending: %w", revision, ErrNothingPending)
		case pending.State == Scheduled && !time.Now().Before(pending.entry().At):
			return fmt.Errorf("revision %s is going live now, so roll it back: %w", pending.Revision, ErrNothingPending)
		}
		withdrawn = *pending
		withdrawn.Withdrawn = request.signature()
		m.proposals.Set(withdrawalRow(pending.ID), Proposal{Withdrawn: withdrawn.Withdrawn})
		return nil
	})
	withdrawn.State = Withdrawn
	outcome.Ended = &withdrawn
	return outcome, err
}

// sign has write change the proposals, gives the result to the stores, and acts on it.
func (m *Manager) sign(ctx context.Context, write func(pending *Proposal) error) (Outcome, error) {
	m.mu.Lock()
	err := write(m.pendingIn(m.State().History))
	m.refresh()
	m.mu.Unlock()
	if err != nil {
		return Outcome{}, err
	}
	unshared := false
	for _, s := range m.stores() {
		storing, cancel := context.WithTimeout(ctx, catchUpTimeout)
		unshared = m.proposals.Sync(storing, s) != nil // The last store is the shared one.
		cancel()
	}
	if !m.State().Pending.isDueWithin(0) {
		state := m.State()
		return Outcome{Entry: state.History.head(), Pending: state.Pending, Unshared: unshared}, nil
	}
	_, err = m.advance(ctx)
	return Outcome{Entry: m.State().History.head(), Unshared: unshared}, err
}

func (p *Proposal) isDueWithin(span time.Duration) bool {
	// Without an instant it is due on approval, whatever the approving node's clock said.
	return p != nil && p.State == Scheduled && (p.At.IsZero() || time.Until(p.At) <= span)
}

const (
	// loadAhead is how long before its instant a plan is loaded. Until then it
	// takes no memory.
	loadAhead = 15 * time.Minute
	// pendingInterval is how soon a node acts on what it hears of a pending plan.
	pendingInterval = 100 * time.Millisecond
	// pendingRetry spaces the attempts to load one that fails.
	pendingRetry = 5 * time.Second
)

// Run makes each pending plan live when it is due, until ctx is done. It goes by
// the node's own clock and disk, so all nodes switch together even without Redis.
func (m *Manager) Run(ctx context.Context) {
	_ = m.catchUp(ctx) // The plan may have been withdrawn while this node was down.
	for {
		wait, err := m.advance(ctx)
		if err != nil {
			wait = pendingRetry
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}

// advance loads the pending plan when it is nearly due, and makes it live when it
// is. It tells how soon to call it again.
func (m *Manager) advance(ctx context.Context) (time.Duration, error) {
	m.advancing.Lock()
	defer m.advancing.Unlock()
	p := m.State().Pending
	if !p.isDueWithin(loadAhead) {
		m.loaded = candidate{}
		return pendingInterval, nil
	}
	if m.loaded.compiled == nil || m.loaded.revision() != p.Revision {
		if err := m.loadPending(ctx, *p); err != nil {
			return 0, err
		}
	}
	if !p.isDueWithin(0) {
		return min(time.Until(p.At), pendingInterval), nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	history := m.State().History
	if still := m.pendingIn(history); still.isDueWithin(0) && still.ID == p.ID {
		m.headProblem = ""
		m.activate(m.loaded, history.merged(History{still.entry()}))
		m.auditSwitch(p.Revision, "as published by "+p.Proposed.By)
	}
	m.refresh()
	return 0, nil
}

func (m *Manager) loadPending(ctx context.Context, p Proposal) error {
	packed, err := m.fetchProposed(ctx, p)
	var c candidate
	if err == nil {
		c, err = unpack(packed)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	defer m.refresh()
	if err != nil {
		m.pendingProblem = cmp.Or(m.pendingProblem, m.reportRefusal("the pending revision "+p.Revision, err))
		return err
	}
	m.loaded, m.pendingProblem = c, ""
	return nil
}

func (m *Manager) fetchProposed(ctx context.Context, p Proposal) ([]byte, error) {
	return firstOf(ctx, m.stores(), proposedKey(p.ID), errNotKept(p.Revision))
}

// sharePending gives a store the pending plan's files if it lacks them.
func (m *Manager) sharePending(ctx context.Context, s store.Store) error {
	p := m.State().Pending
	if p == nil {
		return nil
	}
	return putIfLacking(ctx, s, proposedKey(p.ID), p.keepFor(), func() ([]byte, error) { return m.fetchProposed(ctx, *p) })
}
