package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/routing"
)

func newPlanPublishCommand() *cobra.Command {
	var base, comment string
	cmd := &cobra.Command{
		Use:   "publish DIR",
		Short: "Check a plan and make it live on all nodes",
		Long: `Send a plan to a node, which checks it and gives it to all nodes.

If someone else published the live plan, this is refused until --base names that
plan's revision, which says that you have taken their change in.`,
		Example: `  ecallctl plan publish myplan -m "New PSAP for the north" --token-file data/admin.token
  ecallctl plan publish myplan -m "Night handover" --base 9f1c2a7b --server https://node.example:8080`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVarP(&comment, "comment", "m", "", "why the plan changes, for the history")
	cmd.Flags().StringVar(&base, "base", "", "publish only if this `REVISION` is still live")
	return askNode(cmd, planTimeout, func(ctx context.Context, node *api.Client, args []string) (api.Published, error) {
		snapshot, err := routing.ReadDir(args[0])
		if err != nil {
			return api.Published{}, err
		}
		return node.Publish(ctx, snapshot, base, comment)
	}, func(published api.Published) error { return printPublished(cmd, published) })
}

func printPublished(cmd *cobra.Command, published api.Published) error {
	if published.Check != nil {
		if err := printCheck(cmd.OutOrStdout(), *published.Check); err != nil {
			return err
		}
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "Revision %s is live.\n", printable(published.Revision))
	return err
}

func newPlanRollbackCommand() *cobra.Command {
	var request api.RollbackRequest
	cmd := &cobra.Command{
		Use:   "rollback [REVISION]",
		Short: "Make an earlier plan live again",
		Long: `Make a plan from the history live again: by default the one before the live one.
A rollback is itself in the history, so a second one undoes the first.`,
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
			rows = append(rows, []string{mark, entry.Revision, entry.At.Format(time.RFC3339), entry.By, string(entry.Origin), entry.Comment})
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
