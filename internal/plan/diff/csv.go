package diff

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/table"
)

// WriteCSV writes a row for each change, replayed change and edit.
func (r *Report) WriteCSV(w io.Writer) error {
	rows := [][]string{{
		"kind", "old_region", "new_region", "class", "cells", "calls", "when",
		"old_psap", "new_psap", "old_routes", "new_routes", "example_cells", "text",
	}}
	for _, change := range r.Changes {
		rows = append(rows, change.row("change"))
	}
	if r.Replay != nil {
		for _, change := range r.Replay.Changes {
			rows = append(rows, change.row("replay"))
		}
	}
	for _, edit := range r.Edits {
		row := make([]string, len(rows[0]))
		row[0], row[len(row)-1] = "edit", edit.Part+": "+edit.Text
		rows = append(rows, row)
	}
	for _, row := range rows {
		for i, value := range row {
			row[i] = table.Inert(value)
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func (c Change) row(kind string) []string {
	return []string{
		kind, c.OldRegion, c.NewRegion, string(c.Class), strconv.Itoa(c.Cells), strconv.Itoa(c.Calls), c.When,
		firstPSAP(c.OldRoutes), firstPSAP(c.NewRoutes), routeList(c.OldRoutes), routeList(c.NewRoutes),
		strings.Join(c.Examples, " "), c.Text,
	}
}

func routeList(routes []engine.Route) string {
	items := make([]string, len(routes))
	for i, route := range routes {
		items[i] = route.PSAP + ":" + string(route.Echo)
	}
	return strings.Join(items, " ")
}
