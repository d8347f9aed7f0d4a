package api

import (
	"net/http"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/internal/plan/diff"
	"github.com/ecallctl/ecallctl/internal/plan/edit"
	"github.com/ecallctl/ecallctl/routing"
)

// Draft is a plan that is not live yet: an archive, or else the base revision,
// with edits.
type Draft struct {
	// Base is the revision that the draft was made from and means to replace.
	Base string `json:"base,omitempty"`
	// Archive is a zip file of a whole plan.
	Archive []byte `json:"archive,omitempty"`
	Edits   []Edit `json:"edits,omitempty"`
	// PSAPs, if set, becomes psaps.csv.
	PSAPs *edit.Table `json:"psaps,omitempty"`
	// Moves become rows of the plan's overrides.
	Moves   []edit.Move `json:"moves,omitempty"`
	Comment string      `json:"comment,omitempty"`
	// At, if set, is when the plan is to go live.
	At time.Time `json:"at,omitzero"`
	// ConfirmDrop publishes a plan in spite of [Checked.Drop].
	ConfirmDrop bool `json:"confirm_drop,omitempty"`
}

// Edit adds, replaces or deletes one file of a plan.
type Edit struct {
	Name    string `json:"name"`
	Content []byte `json:"content,omitempty"`
	Delete  bool   `json:"delete,omitempty"`
}

// takeTurn waits until no other plan is unpacked. Call done after a success.
func (s *server) takeTurn(x *exchange) (done func(), err error) {
	select {
	case s.checking <- struct{}{}:
		return func() { <-s.checking }, nil
	case <-x.Context().Done():
		return nil, x.Context().Err()
	}
}

// withDraft reads a request's draft, and uses it while no other is in use.
func (s *server) withDraft(x *exchange, use func(Draft, routing.Snapshot) error) error {
	done, err := s.takeTurn(x)
	if err != nil {
		return err
	}
	defer done()
	draft, err := decode[Draft](x, maxPlanBody)
	if err != nil {
		return err
	}
	if err := checkComment(draft.Comment); err != nil {
		return err
	}
	snapshot, err := s.snapshotOf(x, draft)
	if err != nil {
		return err
	}
	return use(draft, snapshot)
}

func (s *server) snapshotOf(x *exchange, draft Draft) (snapshot routing.Snapshot, err error) {
	switch {
	case draft.Archive != nil:
		if err := snapshot.UnmarshalBinary(draft.Archive); err != nil {
			return snapshot, failf(http.StatusBadRequest, "archive: %v", err)
		}
	case draft.Base == "":
		return snapshot, failf(http.StatusBadRequest, "there is no plan: give an archive, or a base with edits")
	default:
		if snapshot, err = s.Plans.Snapshot(x.Context(), draft.Base); err != nil {
			return snapshot, err
		}
	}
	for _, edit := range draft.Edits {
		if edit.Delete {
			snapshot = snapshot.Without(edit.Name)
		} else if snapshot, err = snapshot.With(edit.Name, string(edit.Content)); err != nil {
			return snapshot, failf(http.StatusBadRequest, "edits: %v", err)
		}
	}
	if draft.PSAPs != nil {
		if snapshot, err = draft.PSAPs.Into(snapshot); err != nil {
			return snapshot, failf(http.StatusBadRequest, "psaps: %v", err)
		}
	}
	if snapshot, err = edit.WithMoves(snapshot, draft.Moves); err != nil {
		return snapshot, failf(http.StatusBadRequest, "moves: %v", err)
	}
	return snapshot, nil
}

// Checked is what publishing a draft would come to.
type Checked struct {
	Check check.Report `json:"check"`
	// Diff compares a draft that passes with the live plan. Summary is its changes
	// in sentences, with those that are alike joined.
	Diff    *diff.Report `json:"diff,omitempty"`
	Summary []string     `json:"summary,omitempty"`
	// Drop says what the draft drops of the live plan, if that needs a confirmation.
	Drop string `json:"drop,omitempty"`
}

func (s *server) checkPlan(x *exchange) error {
	return s.withDraft(x, func(_ Draft, snapshot routing.Snapshot) error {
		report, compiled := check.Isolated(x.Context(), snapshot)
		if compiled == nil {
			return reply(x, Checked{Check: report})
		}
		compared, err := diff.Compare(x.Context(), s.Engine.Current(), compiled)
		if err != nil {
			return err
		}
		return reply(x, Checked{report, compared, diff.Summarise(compared.Changes), s.Plans.State().LargeDrop(compiled.Plan())})
	})
}

// PlanHistory lists the plans that went live, the newest first.
type PlanHistory struct {
	// Live is the revision that this node runs.
	Live    string          `json:"live"`
	History rollout.History `json:"history"`
	// Pending is the plan that waits, and Proposals the latest that have waited.
	Pending   *rollout.Proposal  `json:"pending,omitempty"`
	Proposals []rollout.Proposal `json:"proposals,omitempty"`
}

func (s *server) planHistory(x *exchange) error {
	state := s.Plans.State()
	return reply(x, PlanHistory{state.Revision, state.History, state.Pending, s.Plans.Proposals()})
}

func (s *server) planArchive(x *exchange) error {
	archive, err := s.Plans.Archive(x.Context(), x.URL.Query().Get("revision"))
	if err != nil {
		return err
	}
	return x.send("application/zip", archive)
}
