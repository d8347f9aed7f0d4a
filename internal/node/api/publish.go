package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
)

// Published is how things stand after a change of plan.
type Published struct {
	rollout.Outcome
	// Check comes with a published plan, for its warnings.
	Check *check.Report `json:"check,omitempty"`
}

func (s *server) publish(x *exchange) error {
	if err := s.requirePerson(x); err != nil {
		return err
	}
	return s.withDraft(x, func(draft Draft, snapshot routing.Snapshot) error {
		outcome, report, err := s.Plans.Publish(x.Context(), snapshot, rollout.Request{
			By: x.token.Name, Comment: draft.Comment, Base: draft.Base, At: draft.At, ConfirmDrop: draft.ConfirmDrop,
		})
		action := history.Publish
		if outcome.Pending != nil {
			action = history.Propose
		}
		s.audit(x, action, snapshot.Revision(), draft.Comment, err)
		if err != nil {
			return err
		}
		return reply(x, Published{outcome, &report})
	})
}

// requirePerson keeps the data folder's token out of approvals: with it and their
// own, one person could pass for two.
func (s *server) requirePerson(x *exchange) error {
	isLocal := slices.ContainsFunc(s.LocalTokens, func(t access.Token) bool { return t.SHA256 == x.token.SHA256 })
	if isLocal && s.Plans.State().NeedsApproval {
		return failf(http.StatusForbidden, "plans need a second person's approval here, so use your own token from http.tokens")
	}
	return nil
}

// RollbackRequest names the plan to go back to.
type RollbackRequest struct {
	// To is a revision or its first digits; by default the one before the live one.
	To string `json:"to,omitempty"`
	// Base, if set, must still be live.
	Base    string `json:"base,omitempty"`
	Comment string `json:"comment,omitempty"`
}

func (s *server) rollback(x *exchange) error {
	request, err := decode[RollbackRequest](x, maxBody)
	if err := cmp.Or(err, checkComment(request.Comment)); err != nil {
		return err
	}
	outcome, err := s.Plans.Rollback(x.Context(), request.To, rollout.Request{By: x.token.Name, Comment: request.Comment, Base: request.Base})
	s.audit(x, history.Rollback, cmp.Or(outcome.Revision, fmt.Sprintf("%.40s", request.To)), request.Comment, err)
	if err != nil {
		return err
	}
	return reply(x, Published{Outcome: outcome})
}

// PendingRequest names the pending plan, to approve or withdraw it.
type PendingRequest struct {
	// Revision may be left out of a withdrawal.
	Revision string `json:"revision,omitempty"`
	Comment  string `json:"comment,omitempty"`
}

func (s *server) approve(x *exchange) error {
	if err := s.requirePerson(x); err != nil {
		return err
	}
	return s.settlePending(x, history.Approve, s.Plans.Approve)
}

func (s *server) withdraw(x *exchange) error {
	return s.settlePending(x, history.Withdraw, s.Plans.Withdraw)
}

func (s *server) settlePending(x *exchange, action history.Action, settle func(context.Context, string, rollout.Request) (rollout.Outcome, error)) error {
	request, err := decode[PendingRequest](x, maxBody)
	if err := cmp.Or(err, checkComment(request.Comment)); err != nil {
		return err
	}
	outcome, err := settle(x.Context(), request.Revision, rollout.Request{By: x.token.Name, Comment: request.Comment})
	if err != nil {
		s.audit(x, action, fmt.Sprintf("%.40s", request.Revision), request.Comment, err)
		return err
	}
	revision := outcome.Revision
	if proposal := cmp.Or(outcome.Ended, outcome.Pending); proposal != nil {
		revision = proposal.Revision
	}
	s.audit(x, action, revision, request.Comment, nil)
	return reply(x, Published{Outcome: outcome})
}

// classifyPlanError gives the refusal of a change of plan its status and details.
func (e *Error) classifyPlanError(err error) {
	if failed, ok := errors.AsType[*rollout.CheckError](err); ok {
		e.Status, e.Message, e.Check = http.StatusUnprocessableEntity, "the plan fails its check", &failed.Report
	}
	if conflict, ok := errors.AsType[*rollout.ConflictError](err); ok {
		e.Status, e.Live = http.StatusConflict, &conflict.Live
	}
	if drop, ok := errors.AsType[*rollout.DropError](err); ok {
		e.Status, e.Drop = http.StatusConflict, drop.Drop
	}
	switch {
	case errors.Is(err, rollout.ErrPending), errors.As(err, new(*rollout.UndoError)):
		e.Status = http.StatusConflict
	case errors.Is(err, rollout.ErrInstant):
		e.Status = http.StatusBadRequest
	case errors.Is(err, rollout.ErrOwnProposal):
		e.Status = http.StatusForbidden
	case errors.Is(err, rollout.ErrNothingPending):
		e.Status = http.StatusNotFound
	}
}
