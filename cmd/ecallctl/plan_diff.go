package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/plan/diff"
	"github.com/ecallctl/ecallctl/routing"
)

func newPlanDiffCommand() *cobra.Command {
	var asJSON, asCSV, exitCode bool
	var logs []string
	var plans planSource
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Say whose calls a new plan routes differently",
		Long: `Try every kind of call from every cell on two plans, and say what differs.

A plan is a folder, or else "live" or a revision, which are fetched from a node.
Write @live or @9f1c2a7b to ask the node though a folder has that name.

The exit code is 0 whether or not they differ, unless --exit-code is given.`,
		Example: `  ecallctl plan diff live myplan
  ecallctl plan diff 9f1c2a7b live --server https://node.example:8080
  ecallctl plan diff live myplan --csv > changes.csv
  ecallctl plan diff live myplan --replay decisions.jsonl`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := diffPlans(cmd, plans, args[0], args[1], logs)
			switch out := cmd.OutOrStdout(); {
			case err != nil:
			case asJSON:
				err = printJSON(out, report)
			case asCSV:
				err = report.WriteCSV(out)
			default:
				err = printDiff(out, report)
			}
			if err == nil && exitCode && report.Changed {
				return errReported
			}
			return err
		},
	}
	plans = planSource{cmd, nodeFlags(cmd)}
	jsonFlag(cmd, &asJSON)
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print a table for a spreadsheet")
	cmd.Flags().BoolVar(&exitCode, "exit-code", false, "exit with 1 if the plans differ")
	cmd.Flags().StringArrayVar(&logs, "replay", nil, "also replay the decision log `FILE` (plain or gzipped, - for standard input; may be repeated)")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	return cmd
}

func diffPlans(cmd *cobra.Command, plans planSource, oldName, newName string, logs []string) (*diff.Report, error) {
	before, oldErr := plans.load(oldName)
	after, newErr := plans.load(newName)
	if err := errors.Join(oldErr, newErr); err != nil {
		return nil, err
	}
	report, err := diff.Compare(cmd.Context(), before, after)
	if err != nil {
		return nil, err
	}
	for _, name := range logs {
		log, err := openInput(cmd, name)
		if err != nil {
			return nil, err
		}
		if err := errors.Join(report.ReplayLog(cmd.Context(), before, after, name, log), log.Close()); err != nil {
			return nil, err
		}
	}
	return report, nil
}

// planSource gives a plan from a folder or from a node.
type planSource struct {
	cmd     *cobra.Command
	connect func() (*api.Client, error)
}

// onNode matches the names of the live plan and of a revision.
var onNode = regexp.MustCompile(`^@?(?:live|([0-9a-f]{4,12}))$`)

func (s planSource) snapshot(name string) (routing.Snapshot, error) {
	revision := onNode.FindStringSubmatch(name)
	if _, err := os.Stat(name); err == nil || revision == nil {
		return routing.ReadDir(name)
	}
	node, err := s.connect()
	if err != nil {
		return routing.Snapshot{}, err
	}
	ctx, cancel := context.WithTimeout(s.cmd.Context(), planTimeout)
	defer cancel()
	snapshot, err := node.Plan(ctx, revision[1])
	if err != nil {
		return snapshot, fmt.Errorf("%s is no folder, so a node was asked for it: %w", name, explainRefusal(s.cmd, err, false))
	}
	return snapshot, nil
}

func (s planSource) load(name string) (*engine.Compiled, error) {
	snapshot, err := s.snapshot(name)
	if err != nil {
		return nil, err
	}
	compiled, err := engine.Load(snapshot)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return compiled, nil
}

func printDiff(w io.Writer, report *diff.Report) error {
	var sections []string
	section := func(heading string, lines []string) {
		for _, line := range lines {
			heading += "\n  " + printable(line)
		}
		sections = append(sections, heading+"\n")
	}
	switch {
	case len(report.Changes) > 0:
		section("Calls that change:", diff.Summarise(report.Changes))
	case report.Stopped:
	case !report.Exhaustive && report.OldRevision != report.NewRevision:
		section("None of the calls that were tried changes, but others may.", nil)
	case report.Changed:
		section("No change in where a cell's calls go.", nil)
	default:
		section("No changes: both plans route every call alike.", nil)
	}
	if report.Stopped {
		section("The comparison is incomplete, because a policy overruns its budget.", nil)
	} else if !report.Exhaustive && report.OldRevision != report.NewRevision {
		section("The policies read so much of a call that only a sample of the calls was tried.", nil)
	}
	var edits []string
	for _, edit := range report.Edits {
		edits = append(edits, edit.Part+": "+edit.Text)
	}
	if edits != nil {
		section("What was edited:", edits)
	}
	if replay := report.Replay; replay != nil {
		lines := diff.Summarise(replay.Changes)
		if replay.Skipped > 0 {
			lines = append(lines, fmt.Sprintf("%s skipped, such as %s", words.Count(replay.Skipped, "line"), replay.FirstSkipped))
		}
		section(fmt.Sprintf("Replay: %d of %s would be routed differently.", replay.Changed, words.Count(replay.Calls, "logged call")), lines)
	}
	_, err := io.WriteString(w, strings.Join(sections, "\n"))
	return err
}
