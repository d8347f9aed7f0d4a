package api

import (
	"net/http"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
)

// DrainRequest says why a PSAP is drained.
type DrainRequest struct {
	Reason string `json:"reason"`
}

// DrainResult is a PSAP's health after it was drained or restored.
type DrainResult struct {
	PSAP   string        `json:"psap"`
	Health health.Status `json:"health"`
	// Warning tells that for now the change is in this node's memory only.
	Warning string `json:"warning,omitempty"`
}

func (s *server) drain(x *exchange) error {
	id, err := s.psapOf(x)
	if err != nil {
		return err
	}
	request, err := decode[DrainRequest](x, maxBody)
	if err != nil {
		return err
	}
	if err := checkComment(request.Reason); err != nil {
		return err
	}
	s.Health.Drain(id, x.token.Name, request.Reason)
	s.audit(x, history.Drain, id, request.Reason, nil)
	return s.shareHealth(x, id)
}

func (s *server) restore(x *exchange) error {
	id, err := s.psapOf(x)
	if err != nil {
		return err
	}
	s.Health.Restore(id)
	s.audit(x, history.Restore, id, "", nil)
	return s.shareHealth(x, id)
}

func (s *server) psapOf(x *exchange) (string, error) {
	id, plan := x.PathValue("id"), s.Engine.Current().Plan()
	if psap, found := plan.PSAP(id); found {
		return psap.ID, nil
	}
	var known []string
	for _, psap := range plan.PSAPs() {
		known = append(known, psap.ID)
	}
	if closest, found := words.Closest(id, known); found {
		return "", failf(http.StatusNotFound, "the live plan has no PSAP %q: did you mean %s?", id, closest)
	}
	return "", failf(http.StatusNotFound, "the live plan has no PSAP %q: `ecallctl status` lists them", id)
}

func (s *server) shareHealth(x *exchange, id string) error {
	result := DrainResult{PSAP: id, Health: s.Health.Status(id)}
	if err := s.Node.Share(x.Context()); err != nil {
		result.Warning = "this node has the change, and stores and shares it as soon as it can: " + err.Error()
	}
	return reply(x, result)
}
