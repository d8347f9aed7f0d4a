package rollout

import (
	"slices"
	"time"
)

// Proposal is a plan that was published to go live later: at a set instant, once
// a second person approves it, or both.
type Proposal struct {
	ID       string `json:"id"`
	Revision string `json:"revision"`
	// Base is the revision that it is to replace, and BaseAt when that went live.
	Base   string    `json:"base"`
	BaseAt time.Time `json:"base_at,omitzero"`
	// At is when every node switches. Without it, they do on approval.
	At            time.Time `json:"at,omitzero"`
	NeedsApproval bool      `json:"needs_approval,omitempty"`
	// Drop is the large drop that its author has confirmed.
	Drop string `json:"drop,omitempty"`

	Proposed  Signature `json:"proposed"`
	Approved  Signature `json:"approved,omitzero"`
	Withdrawn Signature `json:"withdrawn,omitzero"`

	// State is not stored: it follows from the rest, the history and the time.
	State ProposalState `json:"state,omitempty"`
}

// Signature says who took a step, when and why.
type Signature struct {
	By      string    `json:"by"`
	At      time.Time `json:"at"`
	Comment string    `json:"comment,omitempty"`
}

func (s Signature) given() bool { return !s.At.IsZero() }

// ProposalState tells what has become of a proposal.
type ProposalState string

// The states of a proposal. In the first two it is pending.
const (
	Unapproved ProposalState = "unapproved"
	Scheduled  ProposalState = "scheduled"
	Done       ProposalState = "done"
	Withdrawn  ProposalState = "withdrawn"
	// Lapsed is one whose base was replaced first. Going live would undo that change.
	Lapsed ProposalState = "lapsed"
	// Expired is one that nobody approved in time.
	Expired ProposalState = "expired"
)

const (
	day = 24 * time.Hour
	// furthestInstant is how far ahead a plan can be scheduled.
	furthestInstant = 366 * day
	// approvalPeriod is how long a plan without an instant waits for approval.
	approvalPeriod = 30 * day
	// proposalsKeptFor outlasts both.
	proposalsKeptFor = 400 * day
)

// deadline is the last moment for an approval.
func (p Proposal) deadline() time.Time {
	if p.At.IsZero() {
		return p.Proposed.At.Add(approvalPeriod)
	}
	return p.At
}

// entry is the same on every node, so that each can switch without asking another.
func (p Proposal) entry() Entry {
	entry := Entry{Revision: p.Revision, Origin: scheduled, By: p.Proposed.By, Comment: p.Proposed.Comment, ApprovedBy: p.Approved.By, Proposal: p.ID}
	entry.At = slices.MaxFunc([]time.Time{p.At, p.Approved.At, p.BaseAt.Add(time.Millisecond)}, time.Time.Compare)
	if p.At.IsZero() {
		entry.Origin = published
	}
	return entry
}

func (p Proposal) stateIn(h History, now time.Time) ProposalState {
	replacesBase := func(e Entry) bool { return e.At.After(p.BaseAt) && e.Revision != p.Base }
	switch {
	case slices.ContainsFunc(h, func(e Entry) bool { return e.Proposal == p.ID }):
		return Done
	case p.Withdrawn.given():
		return Withdrawn
	case h.head().Revision != p.Base || slices.ContainsFunc(h, replacesBase):
		return Lapsed
	case !p.NeedsApproval || p.Approved.given():
		return Scheduled
	case now.After(p.deadline()):
		return Expired
	}
	return Unapproved
}

// withdrawalRow names the row of a proposal's withdrawal. In a row of its own, it
// cannot be overwritten by an approval from another node.
func withdrawalRow(id string) string { return id + "/withdrawn" }

// proposalsIn gives the proposals as they stand beside a history, the newest first.
func (m *Manager) proposalsIn(h History) (all []Proposal) {
	now := time.Now()
	for _, p := range m.proposals.Values() {
		// Of one older than a full history, nothing tells whether it went live.
		forgotten := len(h) == historyLength && p.BaseAt.Before(h[len(h)-1].At)
		if p.Withdrawn.given() || forgotten {
			continue
		}
		p.Withdrawn = m.proposals.Get(withdrawalRow(p.ID)).Withdrawn
		p.State = p.stateIn(h, now)
		all = append(all, p)
	}
	slices.SortFunc(all, func(a, b Proposal) int { return b.Proposed.At.Compare(a.Proposed.At) })
	return all
}

// Proposals gives the latest proposals, the newest first.
func (m *Manager) Proposals() []Proposal {
	const most = 10
	all := m.proposalsIn(m.State().History)
	return all[:min(len(all), most)]
}

// pendingIn gives the proposal that waits. If two nodes have each taken one at the
// same moment, it is the older.
func (m *Manager) pendingIn(h History) *Proposal {
	for _, p := range slices.Backward(m.proposalsIn(h)) {
		if p.State == Unapproved || p.State == Scheduled {
			return &p
		}
	}
	return nil
}

// wasWithdrawn reports whether a node made an entry only because it had not heard
// of the withdrawal.
func (m *Manager) wasWithdrawn(e Entry) bool {
	withdrawn := m.proposals.Get(withdrawalRow(e.Proposal)).Withdrawn
	return withdrawn.given() && withdrawn.At.Before(e.At)
}
