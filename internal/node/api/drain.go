package api

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
)

// DrainRequest says why a PSAP is drained, and for how long.
type DrainRequest struct {
	Reason string `json:"reason"`
	// Until or Seconds ends the drain. With neither, only a restore does.
	Until   time.Time `json:"until,omitzero"`
	Seconds float64   `json:"seconds,omitempty"`
}

// longestDrain catches a wrong year or unit. A drain with no end has no limit.
const longestDrain = 366 * 24 * time.Hour

func (r DrainRequest) end(now time.Time) (time.Time, error) {
	seconds := r.Seconds
	switch {
	case r.Until.IsZero() && seconds == 0:
		return time.Time{}, nil
	case !r.Until.IsZero() && seconds != 0:
		return time.Time{}, failf(http.StatusBadRequest, "give until or seconds, not both")
	case seconds == 0:
		seconds = r.Until.Sub(now).Seconds()
	}
	if seconds <= 0 || seconds > longestDrain.Seconds() {
		return time.Time{}, failf(http.StatusBadRequest, "a drain must end in the future, and within a year: it is now %s", now.UTC().Format(time.RFC3339))
	}
	return cmp.Or(r.Until, now.Add(time.Duration(seconds*float64(time.Second)))), nil
}

// DrainResult is a PSAP's health after it was drained or restored.
type DrainResult struct {
	PSAP   string        `json:"psap"`
	Health health.Status `json:"health"`
	// Effects says which eCalls the drain leaves with no PSAP that can take an MSD.
	Effects []string `json:"effects,omitempty"`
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
	until, err := request.end(time.Now())
	if err != nil {
		return err
	}
	comment := request.Reason
	if !until.IsZero() {
		comment = strings.TrimSpace(comment + " (until " + until.UTC().Format(time.RFC3339) + ")")
	}
	effects := s.drainEffects(x, id, "reach")
	s.Health.Drain(id, x.token.Name, request.Reason, until)
	s.audit(x, history.Drain, id, comment, nil)
	return s.shareHealth(x, id, effects)
}

// previewDrain changes nothing.
func (s *server) previewDrain(x *exchange) error {
	id, err := s.psapOf(x)
	if err != nil {
		return err
	}
	return reply(x, DrainResult{PSAP: id, Health: s.Health.Status(id), Effects: s.drainEffects(x, id, "would reach")})
}

// drainEffects describes the gaps that a drain would open.
func (s *server) drainEffects(x *exchange, id, verb string) []string {
	before := s.msdGaps(x, s.Health)
	opened := slices.DeleteFunc(s.msdGaps(x, coverage.WithDrained(s.Health, id)), func(gap coverage.Gap) bool {
		return slices.ContainsFunc(before, func(old coverage.Gap) bool {
			return old.Region == gap.Region && old.Class == gap.Class && old.InBandOnly == gap.InBandOnly
		})
	})
	return coverage.Describe(opened, verb)
}

func (s *server) restore(x *exchange) error {
	id, err := s.psapOf(x)
	if err != nil {
		return err
	}
	s.Health.Restore(id)
	s.audit(x, history.Restore, id, "", nil)
	return s.shareHealth(x, id, nil)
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

func (s *server) shareHealth(x *exchange, id string, effects []string) error {
	result := DrainResult{PSAP: id, Health: s.Health.Status(id), Effects: effects}
	if err := s.Node.Share(x.Context()); err != nil {
		result.Warning = "this node has the change, and stores and shares it as soon as it can: " + err.Error()
	}
	return reply(x, result)
}
