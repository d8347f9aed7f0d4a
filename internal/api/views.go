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

func (s *server) planFiles(x *exchange) error {
	files, err := s.liveFiles(x)
	if err != nil {
		return err
	}
	return reply(x, files)
}

// liveFiles ends its turn before the reply, or a reader on a slow line would hold
// up publishing.
func (s *server) liveFiles(x *exchange) (files planfiles.Files, err error) {
	done, err := s.takeTurn(x)
	if err != nil {
		return files, err
	}
	defer done()
	live := s.Engine.Current()
	snapshot, err := s.Plans.Snapshot(x.Context(), live.Plan().Revision())
	if err != nil {
		return files, err
	}
	return planfiles.Of(snapshot, live)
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
