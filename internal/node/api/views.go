package api

import (
	"net/http"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
	"github.com/ecallctl/ecallctl/internal/plan/cellmap"
	"github.com/ecallctl/ecallctl/internal/plan/edit"
)

func (s *server) coverage(x *exchange) error {
	evidence := coverage.Evidence{Health: s.Health, Probes: s.Probes.RouteStatuses(), At: time.Now()}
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
func (s *server) liveFiles(x *exchange) (files edit.Files, err error) {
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
	return edit.Of(snapshot, live)
}

func (s *server) planMap(x *exchange) error {
	return reply(x, cellmap.MapOf(s.Engine.Current().Plan()))
}

func (s *server) planCells(x *exchange) (err error) {
	query := cellmap.Query{Text: x.URL.Query().Get("q")}
	if query.Limit, err = x.limit(); err != nil {
		return err
	}
	if near := x.URL.Query().Get("near"); near != "" {
		if query.Near, err = cellmap.ParsePosition(near); err != nil {
			return failf(http.StatusBadRequest, "near: %v", err)
		}
	}
	return reply(x, cellmap.Find(s.Engine.Current().Plan(), query))
}
