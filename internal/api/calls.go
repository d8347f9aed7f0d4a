package api

import (
	"net/http"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/callinput"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/journal"
	"github.com/ecallctl/ecallctl/setup"
)

func readCall(x *exchange) (callinput.Request, setup.Call, error) {
	request, err := decode[callinput.Request](x, maxBody)
	if err != nil {
		return request, setup.Call{}, err
	}
	call, err := request.Call()
	if err != nil {
		return request, call, failf(http.StatusBadRequest, "%v", err)
	}
	return request, call, nil
}

// decide routes a real call, so it is recorded like any other.
func (s *server) decide(x *exchange) error {
	request, call, err := readCall(x)
	if err != nil {
		return err
	}
	decision := s.Engine.DecideAt(x.Context(), call, request.Time())
	s.Recorder.Record(decision)
	return reply(x, decision)
}

// explain is a trial: it is not recorded, and uses up nothing that the tap saw.
func (s *server) explain(x *exchange) error {
	request, call, err := readCall(x)
	if err != nil {
		return err
	}
	trial := engine.New(s.Engine.Current(), engine.Options{Health: s.Health})
	return reply(x, trial.Explain(x.Context(), call, request.Time()))
}

// Calls lists recent calls, the newest first.
type Calls struct {
	Calls []journal.Call `json:"calls"`
}

func (s *server) calls(x *exchange) (err error) {
	query := journal.Query{Text: x.URL.Query().Get("q")}
	if query.Limit, err = x.limit(); err != nil {
		return err
	}
	if class := x.URL.Query().Get("class"); class != "" {
		if query.Class, err = ecflags.ParseClass(class); err != nil {
			return failf(http.StatusBadRequest, "class: %v", err)
		}
	}
	found, err := s.Calls.Search(x.Context(), query)
	if err != nil {
		return err
	}
	return reply(x, Calls{found})
}
