package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/cluster/report"
	"github.com/ecallctl/ecallctl/internal/node/api"
)

// reportTimeout leaves time for a report that waits behind others.
const reportTimeout = 2 * time.Minute

type reportFlags struct {
	from, to, html string
	part           report.Part
	asCSV          bool
}

func newReportCommand() *cobra.Command {
	var f reportFlags
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Report the calls and probes of all nodes for a range of dates",
		Long: `Report calls by region, class and PSAP, with the answer ratio, the time to answer,
failovers and fallbacks, and what probes found of each test route.

A date is a day, 2026-12-24, or a month, 2026-12, in the plan's time zone. Both ends
are included. Without them the report is of this month.`,
		Example: `  ecallctl report
  ecallctl report --from 2026-11 --to 2026-11 --html november.html
  ecallctl report --from 2026-01-01 --csv --table time`,
		Args: cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.StringVar(&f.from, "from", "", "the first `DATE` (default: the first of the last date's month)")
	flags.StringVar(&f.to, "to", "", "the last `DATE` (default: today)")
	flags.BoolVar(&f.asCSV, "csv", false, "print one table as CSV")
	flags.StringVar((*string)(&f.part), "table", string(report.CallsPart), "the table of --csv or --json (`NAME`): calls, time or routes")
	flags.StringVar(&f.html, "html", "", "write the whole report, with charts, to one `FILE` that prints well; - for standard output")
	askNode(cmd, reportTimeout, func(ctx context.Context, node *api.Client, _ []string) (reportAnswer, error) {
		if err := f.check(); err != nil {
			return reportAnswer{}, usageError{err}
		}
		made, err := node.Report(ctx, f.from, f.to)
		printWarnings(cmd, made.Warnings)
		return reportAnswer{made, f.part}, err
	}, func(answer reportAnswer) error { return f.print(cmd, answer.Report) })
	cmd.MarkFlagsMutuallyExclusive("csv", "html", "json")
	return cmd
}

// check finds wrong usage. Whether the first date is after today, only the node knows.
func (f *reportFlags) check() error {
	latestToday := time.Now().UTC().Add(14 * time.Hour)
	if _, err := report.ParsePeriod(f.from, f.to, latestToday); err != nil {
		return fmt.Errorf("--%w", err)
	}
	return f.part.Validate()
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		cmd.PrintErrln("WARNING:", printable(warning))
	}
}

type reportAnswer struct {
	report.Report
	part report.Part
}

func (a reportAnswer) printJSONLines(w io.Writer) error {
	switch a.part {
	case report.TimePart:
		return printEachJSON(w, a.OverTime)
	case report.RoutesPart:
		return printEachJSON(w, a.Routes)
	}
	return printEachJSON(w, a.Calls)
}

func (f *reportFlags) print(cmd *cobra.Command, r report.Report) error {
	out := cmd.OutOrStdout()
	switch {
	case f.asCSV:
		return r.WriteCSV(out, f.part)
	case f.html == "":
		return printReport(out, r)
	case f.html == "-":
		return r.WriteHTML(out)
	}
	var page bytes.Buffer
	if err := r.WriteHTML(&page); err != nil {
		return err
	}
	if err := os.WriteFile(f.html, page.Bytes(), 0o666); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "Wrote %s: %s to %s.\n", printable(f.html), printable(r.From), printable(r.To))
	return err
}

func printReport(w io.Writer, r report.Report) error {
	lines := []string{printable(fmt.Sprintf("Emergency calls, %s to %s (%s)", r.From, r.To, r.TimeZone))}
	if r.Total.Calls == 0 {
		lines = append(lines, "No call is counted in this period.")
	}
	for _, table := range r.Tables() {
		lines = append(lines, "", table.Title)
		for _, line := range alignRows(append([][]string{table.Headings}, table.Rows...)) {
			lines = append(lines, "  "+line)
		}
	}
	for _, note := range r.Notes {
		lines = append(lines, "", printable(note))
	}
	_, err := fmt.Fprintln(w, strings.Join(lines, "\n"))
	return err
}
