package api

import (
	"net/http"
	"time"

	"github.com/ecallctl/ecallctl/internal/atlas"
	"github.com/ecallctl/ecallctl/internal/coverage"
	"github.com/ecallctl/ecallctl/internal/planfiles"
)

func (s *server) coverage(x *exchange) error {
	evidence := coverage.Evidence{Health: s.Health, Probes: s.Probes.Standings(), At: time.Now()}
	report, err := s.surveyor.Survey(x.Context(), s.Engine.Current(), evidence)
	if err != nil {
		return err
	}
	return reply(x, report)
}

func (s *server) call(x *exchange) error {
	call, err := s.Calls.Find(x.Context(), x.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(x, call)
}

func (s *server) planFiles(x *exchange) error {
	done, err := s.takeTurn(x)
	if err != nil {
		return err
	}
	defer done()
	live := s.Engine.Current()
	snapshot, err := s.Plans.Snapshot(x.Context(), live.Plan().Revision())
	if err != nil {
		return err
	}
	files, err := planfiles.Of(snapshot, live)
	if err != nil {
		return err
	}
	return reply(x, files)
}

func (s *server) planMap(x *exchange) error {
	return reply(x, atlas.MapOf(s.Engine.Current().Plan()))
}

func (s *server) planCells(x *exchange) (err error) {
	query := atlas.Query{Text: x.URL.Query().Get("q")}
	if query.Limit, err = x.limit(); err != nil {
		return err
	}
	if near := x.URL.Query().Get("near"); near != "" {
		if query.Near, err = atlas.ParsePosition(near); err != nil {
			return failf(http.StatusBadRequest, "near: %v", err)
		}
	}
	return reply(x, atlas.Find(s.Engine.Current().Plan(), query))
}
