package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
)

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Check, compare and publish routing plans",
		Example: `  ecallctl plan check myplan
  ecallctl plan diff live myplan`,
	}
	cmd.AddCommand(
		newPlanCheckCommand(), newPlanDiffCommand(), newPlanImportCommand(),
		newPlanPublishCommand(), newPlanHistoryCommand(), newPlanRollbackCommand(), newPlanPullCommand(),
		newPlanPendingCommand(), newPlanApproveCommand(), newPlanWithdrawCommand(),
	)
	return cmd
}

// planFlag adds --plan to a command.
func planFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().StringVar(dir, "plan", "", "the plan's folder `DIR` (default: the built-in example)")
	cobra.CheckErr(cmd.MarkFlagDirname("plan"))
}

// readPlan reads the folder given with --plan. With none it reads the example,
// and says so.
func readPlan(cmd *cobra.Command, dir string) (routing.Snapshot, error) {
	if dir != "" {
		return routing.ReadDir(dir)
	}
	if cmd.Flags().Changed("plan") {
		// A script's unset variable must not pass for a wish to see the example.
		return routing.Snapshot{}, usagef("--plan is empty: name the plan's folder")
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "ecallctl: no --plan given, so using the built-in example plan")
	return routing.ReadFS(policies.Example())
}

// openEngine gives an engine for the folder given with --plan.
func openEngine(cmd *cobra.Command, dir string) (*engine.Engine, error) {
	snapshot, err := readPlan(cmd, dir)
	if err != nil {
		return nil, err
	}
	compiled, err := engine.Load(snapshot)
	if err != nil {
		return nil, err
	}
	return engine.New(compiled, engine.Options{}), nil
}
