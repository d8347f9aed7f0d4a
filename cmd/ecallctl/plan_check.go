package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
)

func newPlanCheckCommand() *cobra.Command {
	var asJSON, strict bool
	cmd := &cobra.Command{
		Use:   "check DIR",
		Short: "Prove a plan before it goes live",
		Long: `Read a plan's files, compile its policy strictly, run its Rego tests, and try
every kind of call that the policy can tell apart, in every region.

The exit code is 1 if there is an error. Warnings fail only a --strict check,
and notes none.`,
		Example: `  ecallctl plan check myplan
  ecallctl plan check --strict --json myplan`,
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
			if asJSON {
				err = printJSON(cmd.OutOrStdout(), report)
			} else {
				err = printCheck(cmd.OutOrStdout(), report)
			}
			if err == nil && !report.OK {
				return errReported
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on warnings too")
	jsonFlag(cmd, &asJSON)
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
	return strings.Join(factors, " x ") + "; each case in each region, but only a sample of their combinations"
}
