package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/node/api"
)

// pendingPlan is the JSON of plan pending.
type pendingPlan struct {
	// Proposal is the plan that waits, or else the last one that did.
	Proposal *rollout.Proposal `json:"proposal,omitempty"`
	comparison
}

func newPlanPendingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "pending",
		Short: "Show the plan that waits for its instant or for approval",
		Long: `Show the plan that waits to go live, and to a planner whose calls it changes.
If none waits, say what became of the last one.`,
		Example: `  ecallctl plan pending --token-file my.token`,
		Args:    cobra.NoArgs,
	}
	return askNode(cmd, planTimeout, func(ctx context.Context, node *api.Client, _ []string) (pendingPlan, error) {
		history, err := node.History(ctx)
		switch {
		case err != nil || len(history.Proposals) == 0:
			return pendingPlan{}, err
		case history.Pending == nil:
			return pendingPlan{Proposal: &history.Proposals[0]}, nil
		}
		checked, err := node.Check(ctx, api.Draft{Base: history.Pending.Revision})
		return pendingPlan{history.Pending, comparisonOf(cmd, checked, err)}, nil
	}, func(pending pendingPlan) error { return printPending(cmd.OutOrStdout(), pending) })
}

func printPending(w io.Writer, pending pendingPlan) error {
	p := pending.Proposal
	if p == nil {
		_, err := fmt.Fprintln(w, "No plan is pending.")
		return err
	}
	var out labelled
	fmt.Fprintln(&out, describeProposal(*p))
	for _, step := range []struct {
		label string
		rollout.Signature
	}{{"Published", p.Proposed}, {"Approved", p.Approved}, {"Withdrawn", p.Withdrawn}} {
		if step.By != "" {
			out.addTable(step.label, [][]string{{"by " + step.By, describeInstant(step.At), step.Comment}})
		}
	}
	if p.Drop != "" {
		out.add("WARNING", printable(p.Drop))
	}
	if _, err := io.WriteString(w, out.String()); err != nil || pending.Diff == nil {
		return err
	}
	fmt.Fprintln(w)
	return printDiff(w, pending.Diff)
}

// describeInstant gives local time with its offset, which leaves no doubt.
func describeInstant(at time.Time) string { return at.Local().Format("2006-01-02 15:04:05 -07:00") }

func describeProposal(p rollout.Proposal) string {
	when := "at " + describeInstant(p.At)
	if p.At.IsZero() {
		when = "at once"
	}
	fate := map[rollout.ProposalState]string{
		rollout.Unapproved: fmt.Sprintf("goes live %s if a second planner runs `ecallctl plan approve %s`", when, p.Revision),
		rollout.Scheduled:  "goes live on all nodes " + when + ", unless it is withdrawn",
		rollout.Done:       "went live; no plan is pending",
		rollout.Withdrawn:  "is withdrawn, and will not go live",
		rollout.Lapsed:     "will not go live, since another plan did so first: take that change in, and publish it again",
		rollout.Expired:    "will not go live, since nobody approved it in time",
	}[p.State]
	return printable(fmt.Sprintf("Revision %s %s.", p.Revision, fate))
}

func newPlanApproveCommand() *cobra.Command {
	return settlePending(&cobra.Command{
		Use:   "approve REVISION",
		Short: "Let another planner's pending plan go live",
		Long: `Give the second signature that require_approval asks for. The plan goes live at
once, or at the instant that it was published for. Read "plan pending" first.`,
		Example: `  ecallctl plan approve 9f1c2a7b -m "Checked against the PSAP's letter" --token-file my.token`,
		Args:    cobra.ExactArgs(1),
	}, (*api.Client).Approve)
}

func newPlanWithdrawCommand() *cobra.Command {
	return settlePending(&cobra.Command{
		Use:     "withdraw [REVISION]",
		Short:   "Keep the pending plan from going live",
		Example: `  ecallctl plan withdraw -m "The cutover is put off" --token-file data/admin.token`,
		Args:    cobra.MaximumNArgs(1),
	}, (*api.Client).Withdraw)
}

func settlePending(cmd *cobra.Command, settle func(*api.Client, context.Context, api.PendingRequest) (api.Published, error)) *cobra.Command {
	var request api.PendingRequest
	cmd.Flags().StringVarP(&request.Comment, "comment", "m", "", "why, for the audit trail")
	return askNode(cmd, planTimeout, func(ctx context.Context, node *api.Client, args []string) (api.Published, error) {
		if len(args) == 1 {
			request.Revision = args[0]
		}
		return settle(node, ctx, request)
	}, func(published api.Published) error { return printPublished(cmd, published) })
}
