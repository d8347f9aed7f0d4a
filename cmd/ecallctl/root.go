package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/node/config"
)

func init() { cobra.AddTemplateFunc("plainSwitches", plainSwitches) }

// plainSwitches blanks what pflag prints after each flag that takes no value.
func plainSwitches(usages string) string {
	const suffix = "[=true|false]"
	return strings.ReplaceAll(usages, suffix, strings.Repeat(" ", len(suffix)))
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ecallctl",
		Short: "Route eCalls, switch echo cancellers off, and prove that the MSD arrives",
		Example: `  ecallctl demo
  ecallctl init myplan
  ecallctl decide --plan myplan --dtap 034e2e0140 --cell geran:001-01-100-7`,
		Version:       thisBuild().String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages", ".FlagUsages | plainSwitches"))
	root.SetVersionTemplate("{{.Version}}\n")
	addGroup(root, "Getting started", newDemoCommand(), newInitCommand())
	addGroup(root, "Planning", newDecideCommand(), newPlanCommand(), newAuditCommand())
	addGroup(root, "Operating", newServeCommand(), newStatusCommand(), newDrainCommand(), newRestoreCommand(), newTokenCommand(), newReloadCommand())
	addGroup(root, "Looking back", newReportCommand(), newCallsCommand(), newWelfareCommand(), newChangesCommand())
	addGroup(root, "Testing a route", newProbeCommand(), newRemediesCommand(), newPSAPCommand(), newModemCommand(), newMSDCommand())
	root.AddCommand(newVersionCommand(), newManCommand())
	classifyErrors(root)
	return root
}

// addGroup adds commands that the help lists under one title.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	root.AddCommand(commands...)
}

// errReported fails a command whose output has already said why.
var errReported = errors.New("failed")

// usageError is a mistake in the command line that only the command can see.
type usageError struct{ error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// commandError is the failure of a command that was called correctly.
type commandError struct{ error }

func (e commandError) Unwrap() error { return e.error }

// classifyErrors marks what commands return as failures. Every other error
// comes from cobra's reading of the command line, and is wrong usage.
func classifyErrors(cmd *cobra.Command) {
	for _, child := range cmd.Commands() {
		classifyErrors(child)
	}
	run := cmd.RunE
	if run == nil {
		// By itself cobra answers a mistyped sub-command with help and success.
		cmd.Args, cmd.RunE = cobra.ArbitraryArgs, helpOrSuggest
		return
	}
	if cmd.Args != nil {
		cmd.Args = explainArgs(cmd.Args)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		if err == nil || errors.As(err, &usageError{}) || errors.As(err, &config.UsageError{}) {
			return err
		}
		return commandError{err}
	}
}

// explainArgs shows the command's form, where cobra only counts the arguments.
func explainArgs(check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if check(cmd, args) == nil {
			return nil
		}
		form := strings.TrimSuffix(cmd.UseLine(), " [flags]")
		for n := range args {
			if check(cmd, args[:n]) == nil && check(cmd, args[:n+1]) != nil {
				return usagef("unexpected argument %q; write: %s", args[n], form)
			}
		}
		return usagef("an argument is missing; write: %s", form)
	}
}

func helpOrSuggest(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	cmd.SuggestionsMinimumDistance = 2
	if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
		return usagef("unknown command %q; did you mean %s?", args[0], strings.Join(similar, " or "))
	}
	return usagef("unknown command %q", args[0])
}
