package api

import (
	"net/http"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/internal/plan/diff"
	"github.com/ecallctl/ecallctl/internal/plan/edit"
)

// DraftTrial is a call to try on a plan that is not live.
type DraftTrial struct {
	Draft Draft             `json:"draft"`
	Call  callinput.Request `json:"call"`
}

// explainDraft runs only a policy that has passed the check, in this process.
func (s *server) explainDraft(x *exchange) error {
	done, err := s.takeTurn(x)
	if err != nil {
		return err
	}
	defer done()
	request, err := decode[DraftTrial](x, maxPlanBody)
	if err != nil {
		return err
	}
	call, err := request.Call.Call()
	if err != nil {
		return failf(http.StatusBadRequest, "call: %v", err)
	}
	snapshot, err := s.snapshotOf(x, request.Draft)
	if err != nil {
		return err
	}
	report, compiled := check.Isolated(x.Context(), snapshot)
	if compiled == nil {
		return &Error{Status: http.StatusUnprocessableEntity, Message: "the draft fails its check: " + report.Problems[0].String(), Check: &report}
	}
	trial := engine.New(compiled, engine.Options{Health: s.Health})
	return reply(x, trial.Explain(x.Context(), call, request.Call.Time()))
}

// Compared is the difference between two revisions.
type Compared struct {
	Diff *diff.Report `json:"diff"`
	// Summary is the diff's changes in sentences.
	Summary []string      `json:"summary"`
	Files   []edit.Change `json:"files"`
}

func (s *server) comparePlans(x *exchange) error {
	compared, err := s.compareRevisions(x, x.URL.Query().Get("old"), x.URL.Query().Get("new"))
	if err != nil {
		return err
	}
	return reply(x, compared)
}

// compareRevisions ends its turn before the reply, as [server.liveFiles] does.
func (s *server) compareRevisions(x *exchange, oldRevision, newRevision string) (Compared, error) {
	done, err := s.takeTurn(x)
	if err != nil {
		return Compared{}, err
	}
	defer done()
	before, oldFiles, err := s.loadRevision(x, oldRevision)
	if err != nil {
		return Compared{}, err
	}
	after, newFiles, err := s.loadRevision(x, newRevision)
	if err != nil {
		return Compared{}, err
	}
	report, err := diff.Compare(x.Context(), before, after)
	if err != nil {
		return Compared{}, err
	}
	return Compared{report, append([]string{}, diff.Summarise(report.Changes)...), edit.Changes(oldFiles, newFiles)}, nil
}

// loadRevision takes "" for the live plan.
func (s *server) loadRevision(x *exchange, revision string) (*engine.Compiled, edit.Files, error) {
	snapshot, err := s.Plans.Snapshot(x.Context(), revision)
	if err != nil {
		return nil, edit.Files{}, err
	}
	compiled := s.Engine.Current()
	if compiled.Plan().Revision() != snapshot.Revision() {
		if compiled, err = engine.Load(snapshot); err != nil {
			return nil, edit.Files{}, failf(http.StatusUnprocessableEntity, "revision %s: %v", snapshot.Revision(), err)
		}
	}
	files, err := edit.Of(snapshot, compiled)
	return compiled, files, err
}
