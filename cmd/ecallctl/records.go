package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/internal/node/api"
)

// jsonLiner is an answer that --json prints as several lines.
type jsonLiner interface{ printJSONLines(io.Writer) error }

func printEachJSON[T any](w io.Writer, items []T) error {
	for _, item := range items {
		if err := printJSON(w, item); err != nil {
			return err
		}
	}
	return nil
}

type records[T any] []T

func (r records[T]) printJSONLines(w io.Writer) error { return printEachJSON(w, r) }

// print writes a row for each record, or says that there is none.
func (r records[T]) print(w io.Writer, none string, headings []string, row func(T) []string) error {
	if len(r) == 0 {
		return printRows(w, [][]string{{none}})
	}
	rows := [][]string{headings}
	for _, record := range r {
		rows = append(rows, row(record))
	}
	return printRows(w, rows)
}

func localTime(at time.Time) string { return at.Local().Format("2006-01-02 15:04:05 MST") }

// pastFlag is a time in the past.
type pastFlag struct{ at time.Time }

const pastForms = "such as 2h for that long ago, 06:00 or \"2026-12-24 06:00\""

func (f *pastFlag) Type() string { return "TIME" }

func (f *pastFlag) String() string {
	if f.at.IsZero() {
		return ""
	}
	return f.at.UTC().Format(time.RFC3339)
}

func (f *pastFlag) Set(text string) (err error) {
	f.at, err = callinput.ParsePastTime(text, time.Now())
	return err
}

func newCallsCommand() *cobra.Command {
	var (
		class        classFlag
		since, until pastFlag
		psap         string
		limit        int
	)
	cmd := &cobra.Command{
		Use:   "calls [WORD...]",
		Short: "List the recent calls of all nodes, the newest first",
		Long: `List recent calls, masked as in the decision log. Each WORD must be somewhere in a
call. Test calls are left out, unless --class asks for them. --json gives whole decisions.`,
		Example: `  ecallctl calls --since 2h
  ecallctl calls north --class ecall-automatic --json`,
	}
	cmd.Flags().Var(&class, "class", "only calls of this class")
	cmd.Flags().StringVar(&psap, "psap", "", "only calls that were offered to the PSAP with this `ID`")
	cmd.Flags().Var(&since, "since", "only calls from this time on, "+pastForms)
	cmd.Flags().Var(&until, "until", "only calls before this time")
	cmd.Flags().IntVarP(&limit, "limit", "n", 20, "list at most `N` calls, up to 1000")
	return askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, words []string) (records[history.Call], error) {
		if class.Class == "" {
			words = append(words, `-"ecall-test"`)
		}
		found, err := node.Calls(ctx, url.Values{
			"q": {strings.Join(words, " ")}, "class": {class.String()}, "psap": {psap},
			"since": {since.String()}, "until": {until.String()}, "limit": {strconv.Itoa(limit)},
		})
		return found.Calls, err
	}, func(calls records[history.Call]) error {
		return calls.print(cmd.OutOrStdout(), "No recent call matches.", []string{"Time", "Class", "Region", "PSAP", "Outcome", "Node", "Decision"}, callRow)
	})
}

func callRow(call history.Call) []string {
	ending := call.Ending()
	psap, outcome := ending.PSAP, string(ending.Fate)
	if len(call.Routes) == 0 {
		outcome = "no route"
	} else {
		psap = cmp.Or(psap, call.Routes[0].PSAP)
	}
	if ending.Offers > 0 {
		outcome += fmt.Sprintf(" after %.1f s", ending.Waited.Seconds())
	}
	if ending.Offers > 1 {
		outcome += ", failed over"
	}
	if call.Fallback {
		outcome += ", fallback"
	}
	return []string{localTime(call.Timestamp), string(call.Call.Class), cmp.Or(call.Region, "-"), cmp.Or(psap, "-"), outcome, call.Node, call.ID}
}

func newChangesCommand() *cobra.Command {
	var limit int
	cmd := &cobra.Command{
		Use:     "changes",
		Short:   "List the audit trail, the newest first",
		Example: "  ecallctl changes -n 100 --json",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().IntVarP(&limit, "limit", "n", 20, "list at most `N` changes, up to 1000")
	return askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, _ []string) (records[history.Change], error) {
		trail, err := node.Changes(ctx, url.Values{"limit": {strconv.Itoa(limit)}})
		return trail.Changes, err
	}, func(changes records[history.Change]) error {
		return changes.print(cmd.OutOrStdout(), "Nothing has been changed.", []string{"Time", "By", "Node", "Action", "Subject", "Comment"}, changeRow)
	})
}

func changeRow(change history.Change) []string {
	comment := change.Comment
	if change.Refused != "" {
		comment = strings.TrimSpace(comment + " REFUSED: " + change.Refused)
	}
	return []string{localTime(change.At), change.By, change.Node, string(change.Action), change.Subject, comment}
}

func newWelfareCommand() *cobra.Command {
	var since pastFlag
	cmd := &cobra.Command{
		Use:   "welfare",
		Short: "List the callers whose emergency call failed, and who did not get through afterwards",
		Long: `List callers for welfare checks: no PSAP took their call, or they gave up after 10 s or
more, and no node has seen a later call of theirs answered. Only calls through the proxy
can be seen to fail.

It needs the role operator, and is noted in the audit trail. Identities are masked as in
the decision log.`,
		Example: "  ecallctl welfare --since 6h --token-file data/admin.token",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().Var(&since, "since", "only calls from this time on, "+pastForms+" (default: all that are kept)")
	return askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, _ []string) (records[callers.Unreached], error) {
		list, err := node.Welfare(ctx, url.Values{"since": {since.String()}})
		printWarnings(cmd, list.Warnings)
		if list.Masked && len(list.Callers) > 0 {
			cmd.PrintErrln("Identities are masked, since decision_log.reveal.identities is off. Find each caller in the core's records by time and Call-ID.")
		}
		return list.Callers, err
	}, func(list records[callers.Unreached]) error {
		return list.print(cmd.OutOrStdout(), "No caller is known to have failed to get through.",
			[]string{"Last failure", "Caller", "Failures", "Outcome", "Class", "Region", "Cell", "Call-ID"}, unreachedRow)
	})
}

func unreachedRow(u callers.Unreached) []string {
	return []string{
		localTime(u.At), cmp.Or(u.Caller.Number, u.Caller.IMSI, u.Caller.IMEI, "unknown"), strconv.Itoa(u.Failures),
		fmt.Sprintf("%s (%d)", u.Fate, u.Status), string(u.Class), cmp.Or(u.Region, "-"), cmp.Or(u.Cell.String(), "-"), u.CallID,
	}
}
