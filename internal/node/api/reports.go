package api

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/report"
)

func (s *server) report(x *exchange) error {
	query := x.URL.Query()
	format, part := cmp.Or(query.Get("format"), "json"), report.Part(cmp.Or(query.Get("table"), string(report.CallsPart)))
	period, err := report.ParsePeriod(query.Get("from"), query.Get("to"), time.Now().In(s.Engine.Current().Plan().TimeZone()))
	if err = cmp.Or(err, part.Validate()); err != nil {
		return failf(http.StatusBadRequest, "%v", err)
	}
	if format != "json" && format != "csv" && format != "html" {
		return failf(http.StatusBadRequest, "there is no format %.40q: write json, csv or html", format)
	}
	made, err := s.makeReport(x.Context(), period)
	switch {
	case err != nil:
		return err
	case format == "json":
		return reply(x, made)
	}

	var file bytes.Buffer
	if format == "csv" {
		err = made.WriteCSV(&file, part)
	} else {
		err = made.WriteHTML(&file)
	}
	if err != nil {
		return failf(http.StatusInternalServerError, "the report cannot be written: %v", err)
	}
	x.writer.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="report-%s-%s.%s"`, made.From, made.To, format))
	return x.send("text/"+format+"; charset=utf-8", file.Bytes())
}

// makeReport makes one at a time, so that readers cannot take every core from calls.
func (s *server) makeReport(ctx context.Context, period report.Period) (report.Report, error) {
	s.reporting.Lock()
	defer s.reporting.Unlock()
	return report.Make(ctx, s.Totals, period)
}

func (s *server) welfare(x *exchange) (err error) {
	var since time.Time
	subject := "all"
	if text := x.URL.Query().Get("since"); text != "" {
		if since, err = time.Parse(time.RFC3339, text); err != nil {
			return failf(http.StatusBadRequest, "since is %.40q: write a time like 2026-12-24T18:00:00Z", text)
		}
		subject = "since " + since.UTC().Format(time.RFC3339)
	}
	list := s.Callers.Unreached(x.Context(), since)
	s.audit(x, history.Welfare, subject, words.Count(len(list.Callers), "caller"), nil)
	return reply(x, list)
}

// Report gives the report from one date to another. Each may be "".
func (c *Client) Report(ctx context.Context, from, to string) (report.Report, error) {
	return fetch[report.Report](ctx, c, http.MethodGet, "/v1/report?"+url.Values{"from": {from}, "to": {to}}.Encode(), nil)
}

// Welfare lists the callers who did not get through. Its query is that of the endpoint,
// as are those of the next two.
func (c *Client) Welfare(ctx context.Context, query url.Values) (callers.List, error) {
	return fetch[callers.List](ctx, c, http.MethodGet, "/v1/welfare?"+query.Encode(), nil)
}

// Calls lists recent calls.
func (c *Client) Calls(ctx context.Context, query url.Values) (Calls, error) {
	return fetch[Calls](ctx, c, http.MethodGet, "/v1/calls?"+query.Encode(), nil)
}

// Changes lists the audit trail.
func (c *Client) Changes(ctx context.Context, query url.Values) (Changes, error) {
	return fetch[Changes](ctx, c, http.MethodGet, "/v1/changes?"+query.Encode(), nil)
}
