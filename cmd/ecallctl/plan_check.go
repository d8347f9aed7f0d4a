package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func newPlanCheckCommand() *cobra.Command {
	var asJSON, asCSV, strict bool
	cmd := &cobra.Command{
		Use:   "check DIR",
		Short: "Prove a plan before it goes live",
		Long: `Read a plan's files, compile its policy strictly, run its Rego tests, and try
every kind of call that the policy can tell apart, in every region.

The exit code is 1 if there is an error. Warnings fail only a --strict check,
and notes none.`,
		Example: `  ecallctl plan check myplan
  ecallctl plan check --strict --json myplan
  ecallctl plan check --csv myplan > findings.csv`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			snapshot, err := routing.ReadDir(args[0])
			if err != nil {
				return err
			}
			report, _ := check.Check(cmd.Context(), snapshot)
			if strict {
				report = report.Strict()
			}
			switch out := cmd.OutOrStdout(); {
			case asJSON:
				err = printJSON(out, report.WithAllCells())
			case asCSV:
				err = report.WriteCSV(out)
			default:
				err = printCheck(out, report)
			}
			if err == nil && !report.OK {
				return errReported
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on warnings too")
	jsonFlag(cmd, &asJSON)
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print the problems, and every cell in doubt, for a spreadsheet")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	return cmd
}

func printCheck(w io.Writer, report check.Report) error {
	var out labelled
	for _, problem := range report.Problems {
		fmt.Fprintln(&out, printable(problem.String()))
	}
	for _, note := range report.Notes {
		fmt.Fprintln(&out, "note:", printable(note))
	}
	if len(report.Problems)+len(report.Notes) > 0 {
		fmt.Fprintln(&out)
	}
	var read [][]string
	for _, reading := range report.Read {
		read = append(read, []string{routing.Source{File: reading.File, Sheet: reading.Sheet}.String(), describeReading(reading)})
	}
	out.addTable("Read", read)
	if report.CellsInDoubt > 0 {
		out.add("In doubt", words.Count(report.CellsInDoubt, "cell")+`; "plan check --csv" lists them`)
	}
	if c := report.Covered; c != nil {
		out.add("Plan", fmt.Sprintf("%s, %s, %s", words.Count(c.Cells, "cell row"), words.Count(c.Regions, "region"), words.Count(c.PSAPs, "PSAP")))
		out.add("Rego tests", fmt.Sprintf("%d passed, %d failed", c.TestsPassed, c.TestsFailed))
		out.add("Tried", words.Count(c.Calls, "kind")+" of call: "+describeCoverage(c))
	} else {
		out.add("Tried", "no calls, since the plan cannot be loaded")
	}
	verdict := "passed"
	if !report.OK {
		verdict = "FAILED"
	}
	out.add("Result", fmt.Sprintf("%s with %s and %s, revision %s",
		verdict, words.Count(report.Errors, "error"), words.Count(report.Warnings, "warning"), report.Revision))
	_, err := io.WriteString(w, out.String())
	return err
}

func describeReading(r routing.Reading) string {
	switch {
	case r.Skipped:
		return "not read"
	case r.Features > 0:
		return words.Count(r.Features, "feature")
	}
	var counts []string
	for _, rat := range []setup.RAT{setup.GERAN, setup.UTRAN, setup.EUTRAN, setup.NR} {
		if count := r.Technologies[rat]; count > 0 {
			counts = append(counts, fmt.Sprint(count, " ", rat))
		}
	}
	text := words.Count(r.Rows, "row")
	if counts != nil {
		text += ": " + strings.Join(counts, ", ")
	}
	if r.UnreadColumns != nil {
		text += "; columns not read: " + words.List(r.UnreadColumns, "and", 12)
	}
	return text
}

func describeCoverage(c *check.Coverage) string {
	if c.Stopped {
		return "stopped early"
	}
	factors := []string{"every region and none", fmt.Sprintf("%d classes", len(c.Classes))}
	for _, input := range c.Inputs {
		factors = append(factors, fmt.Sprintf("%s (%s)", input.Name, words.Count(input.Cases, "case")))
	}
	if c.Exhaustive {
		return strings.Join(factors, " x ")
	}
	return strings.Join(factors, " x ") + "; only a sample of the calls that the policy can tell apart"
}
