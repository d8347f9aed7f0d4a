package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/plan/diff"
	"github.com/ecallctl/ecallctl/routing"
)

// comparison says whose calls a plan changes against the live one.
type comparison struct {
	Diff    *diff.Report `json:"diff,omitempty"`
	Summary []string     `json:"summary,omitempty"`
}

// comparisonOf gives none if the node refuses to compare, as it does while it is
// busy with calls. That must not hold up a plan which may be the cure.
func comparisonOf(cmd *cobra.Command, checked api.Checked, err error) comparison {
	if err != nil {
		fmt.Fprintln(cmd.ErrOrStderr(), "ecallctl: whose calls change cannot be shown:", printable(err.Error()))
	}
	return comparison{checked.Diff, checked.Summary}
}

// publication is the JSON of plan publish.
type publication struct {
	api.Published
	comparison
}

func newPlanPublishCommand() *cobra.Command {
	var draft api.Draft
	var at string
	cmd := &cobra.Command{
		Use:   "publish DIR",
		Short: "Check a plan and make it live on all nodes",
		Long: `Send a plan to a node, which checks it, says whose calls change, and gives it to
all nodes. With --at, or where a second planner must approve, it is pending first.

If someone else published the live plan, this is refused until --base names that
plan's revision, which says that you have taken their change in. A plan that drops
over a quarter of the cells, regions or PSAPs needs --confirm-drop.`,
		Example: `  ecallctl plan publish myplan -m "New PSAP for the north" --token-file data/admin.token
  ecallctl plan publish myplan -m "Cutover" --at "2027-03-02 02:00"
  ecallctl plan publish myplan -m "Night handover" --base 9f1c2a7b --server https://node.example:8080`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVarP(&draft.Comment, "comment", "m", "", "why the plan changes, for the history")
	cmd.Flags().StringVar(&draft.Base, "base", "", "publish only if this `REVISION` is still live")
	cmd.Flags().StringVar(&at, "at", "", "switch all nodes at this local `TIME`, such as 02:00, \"2027-03-02 02:00\" or 2027-03-02T01:00:00Z")
	cmd.Flags().BoolVar(&draft.ConfirmDrop, "confirm-drop", false, "publish even if the plan drops over a quarter of the cells, regions or PSAPs")
	return askNode(cmd, planTimeout, func(ctx context.Context, node *api.Client, args []string) (_ publication, err error) {
		if cmd.Flags().Changed("at") {
			if draft.At, err = callinput.ParseComingTime(at, time.Now()); err != nil {
				return publication{}, usagef("--at: %w", err)
			}
		}
		snapshot, err := routing.ReadDir(args[0])
		if err != nil {
			return publication{}, err
		}
		// The node gets only the plan's files, so it cannot warn of the others.
		for _, problem := range snapshot.Unread() {
			fmt.Fprintln(cmd.ErrOrStderr(), printable(problem.String()))
		}
		if draft.Archive, err = snapshot.MarshalBinary(); err != nil {
			return publication{}, err
		}
		return compareAndPublish(ctx, cmd, node, draft)
	}, func(p publication) error { return printPublished(cmd, p.Published) })
}

// compareAndPublish shows whose calls change first, so that a refusal comes with it too.
func compareAndPublish(ctx context.Context, cmd *cobra.Command, node *api.Client, draft api.Draft) (p publication, err error) {
	checked, err := node.Check(ctx, draft)
	if refused, ok := errors.AsType[*api.Error](err); err != nil && (!ok || refused.Status != http.StatusServiceUnavailable) {
		return p, err
	}
	p.comparison = comparisonOf(cmd, checked, err)
	if asJSON, _ := cmd.Flags().GetBool("json"); !asJSON && p.Diff != nil {
		if err := printDiff(cmd.OutOrStdout(), p.Diff); err != nil {
			return p, err
		}
		fmt.Fprintln(cmd.OutOrStdout())
	}
	p.Published, err = node.PublishDraft(ctx, draft)
	return p, err
}

func printPublished(cmd *cobra.Command, published api.Published) error {
	if published.Check != nil {
		if err := printCheck(cmd.OutOrStdout(), *published.Check); err != nil {
			return err
		}
	}
	var out strings.Builder
	if proposal := cmp.Or(published.Pending, published.Ended); proposal != nil {
		fmt.Fprintln(&out, describeProposal(*proposal))
	}
	if published.Pending == nil && published.Revision != "" {
		fmt.Fprintf(&out, "Revision %s is live.\n", printable(published.Revision))
	}
	if published.Unshared {
		fmt.Fprintln(&out, "WARNING: the store is away, so only this node knows. It tells the others as soon as it can; until then, repeat this on each with --server.")
	}
	_, err := io.WriteString(cmd.OutOrStdout(), out.String())
	return err
}

func newPlanRollbackCommand() *cobra.Command {
	var request api.RollbackRequest
	cmd := &cobra.Command{
		Use:   "rollback [REVISION]",
		Short: "Make an earlier plan live again",
		Long: `Make a plan from the history live again: by default the one before the live one.
Right after a rollback that would be the plan just taken away, so the revision must
be named. While Redis is away, it acts on the node that is asked and spreads later.`,
		Example: `  ecallctl plan rollback -m "The new trunk is not ready" --token-file data/admin.token
  ecallctl plan rollback 9f1c2a7b`,
		Args: cobra.MaximumNArgs(1),
	}
	cmd.Flags().StringVarP(&request.Comment, "comment", "m", "", "why, for the history")
	cmd.Flags().StringVar(&request.Base, "base", "", "roll back only if this `REVISION` is still live")
	return askNode(cmd, planTimeout, func(ctx context.Context, node *api.Client, args []string) (api.Published, error) {
		if len(args) == 1 {
			request.To = args[0]
		}
		return node.Rollback(ctx, request)
	}, func(published api.Published) error { return printPublished(cmd, published) })
}

func newPlanHistoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "history",
		Short:   "List who made which plan live, when and why",
		Example: `  ecallctl plan history --server https://node.example:8080`,
		Args:    cobra.NoArgs,
	}
	return askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, _ []string) (api.PlanHistory, error) {
		return node.History(ctx)
	}, func(history api.PlanHistory) error {
		if len(history.History) == 0 {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "No plan has been published yet.")
			return err
		}
		rows, live := [][]string{{"", "REVISION", "WHEN", "WHO", "HOW", "WHY"}}, history.Live
		for _, entry := range history.History {
			mark := ""
			if entry.Revision == live {
				mark, live = "live", ""
			}
			who := entry.By
			if entry.ApprovedBy != "" {
				who += ", approved by " + entry.ApprovedBy
			}
			rows = append(rows, []string{mark, entry.Revision, entry.At.Format(time.RFC3339), who, string(entry.Origin), entry.Comment})
		}
		if history.Pending != nil {
			fmt.Fprintf(cmd.OutOrStdout(), "%s\n\n", describeProposal(*history.Pending))
		}
		return printRows(cmd.OutOrStdout(), rows)
	})
}

// pulled is the JSON of plan pull.
type pulled struct {
	Revision string `json:"revision"`
	Dir      string `json:"dir"`
}

func newPlanPullCommand() *cobra.Command {
	var revision string
	cmd := &cobra.Command{
		Use:   "pull DIR",
		Short: "Write the live plan, or an earlier one, into a new folder",
		Example: `  ecallctl plan pull live
  ecallctl plan pull before --revision 9f1c2a7b`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVar(&revision, "revision", "", "the `REVISION` to fetch (default: the live one)")
	return askNode(cmd, planTimeout, func(ctx context.Context, node *api.Client, args []string) (pulled, error) {
		snapshot, err := node.Plan(ctx, revision)
		if err != nil {
			return pulled{}, err
		}
		return pulled{snapshot.Revision(), args[0]}, snapshot.WriteDir(args[0])
	}, func(p pulled) error {
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "Revision %s is in %s.\n", p.Revision, printable(p.Dir))
		return err
	})
}
