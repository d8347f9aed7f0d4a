package api

import (
	"net/http"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway"
	"github.com/ecallctl/ecallctl/setup"
)

// CallRequest is a call to decide.
type CallRequest struct {
	callinput.Request
	// Gateway, if given, is to carry out the echo treatment. A trial ignores it.
	Gateway *gateway.Target `json:"gateway,omitempty"`
}

func readCall(x *exchange) (CallRequest, setup.Call, error) {
	request, err := decode[CallRequest](x, maxBody)
	if err != nil {
		return request, setup.Call{}, err
	}
	call, err := request.Call()
	if err != nil {
		return request, call, failf(http.StatusBadRequest, "%v", err)
	}
	return request, call, nil
}

// decide routes a real call, so it is recorded like any other. It takes no time
// from the request, which would then stand in the records.
func (s *server) decide(x *exchange) error {
	request, call, err := readCall(x)
	if err != nil {
		return err
	}
	decision := s.Engine.Ask(x.Context(), call)
	decision.Unauthorised = !s.mayCommandGateways(x)
	if request.Gateway != nil {
		return reply(x, s.commandGateway(x, decision, *request.Gateway))
	}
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
	Calls []history.Call `json:"calls"`
}

func (s *server) calls(x *exchange) (err error) {
	query := history.Query{Text: x.URL.Query().Get("q"), PSAP: x.URL.Query().Get("psap")}
	if query.Since, err = x.instant("since"); err != nil {
		return err
	}
	if query.Until, err = x.instant("until"); err != nil {
		return err
	}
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

// instant reads a time from the query. It is zero if none is given.
func (x *exchange) instant(name string) (time.Time, error) {
	text := x.URL.Query().Get(name)
	at, err := time.Parse(time.RFC3339, text)
	if text != "" && err != nil {
		return at, failf(http.StatusBadRequest, "%s: %.40q is no time: write it like 2026-12-24T22:00:00Z", name, text)
	}
	return at, nil
}

func (s *server) call(x *exchange) error {
	call, err := s.Calls.Find(x.Context(), x.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(x, call)
}
