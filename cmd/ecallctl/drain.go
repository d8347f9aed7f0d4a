package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/node/api"
)

func newDrainCommand() *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use:   "drain PSAP",
		Short: "Have all nodes try a PSAP last",
		Long: `Move a PSAP to the end of every call's routes, until it is restored.
It still gets the calls that no other PSAP takes.`,
		Example: `  ecallctl drain north-ecall -m "Trunk works until 06:00" --token-file data/admin.token`,
		Args:    cobra.ExactArgs(1),
	}
	cmd.Flags().StringVarP(&reason, "comment", "m", "", "why, for the status and the audit trail")
	return askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, args []string) (api.DrainResult, error) {
		return node.Drain(ctx, args[0], reason)
	}, func(result api.DrainResult) error { return printDrain(cmd, result) })
}

func newRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore PSAP",
		Short: "Give a PSAP its place back",
		Long: `End a PSAP's drain, and forget the failed calls and probes that marked it down.
One that does not answer pings stays down.`,
		Example: `  ecallctl restore north-ecall --token-file data/admin.token`,
		Args:    cobra.ExactArgs(1),
	}
	return askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, args []string) (api.DrainResult, error) {
		return node.Restore(ctx, args[0])
	}, func(result api.DrainResult) error { return printDrain(cmd, result) })
}

func printDrain(cmd *cobra.Command, result api.DrainResult) error {
	if result.Warning != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "ecallctl:", printable(result.Warning))
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), printable(result.PSAP+" is "+string(result.Health.State)+"."))
	return err
}
