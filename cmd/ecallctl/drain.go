package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/internal/node/api"
)

// drainTimeout leaves a person time to answer the question.
const drainTimeout = 10 * time.Minute

type drainFlags struct {
	request     api.DrainRequest
	until       string
	length      time.Duration
	yes, dryRun bool
}

func newDrainCommand() *cobra.Command {
	var f drainFlags
	cmd := &cobra.Command{
		Use:   "drain PSAP",
		Short: "Have all nodes try a PSAP last",
		Long: `Move a PSAP to the end of every call's routes, until it is restored or the drain's
time is over. It still gets the calls that no other PSAP takes.

If that would leave a region's eCalls with no PSAP that can take an MSD, drain says
so first. At a terminal it then asks whether to go on.`,
		Example: `  ecallctl drain north-ecall --for 2h -m "Trunk works" --token-file data/admin.token
  ecallctl drain north-ecall --dry-run`,
		Args: cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.request.Reason, "comment", "m", "", "why, for the status and the audit trail")
	flags.DurationVar(&f.length, "for", 0, "end the drain after this `DURATION`, such as 90m")
	flags.StringVar(&f.until, "until", "", "end the drain at this local `TIME`, such as 06:00 or \"2027-01-05 06:00\"")
	flags.BoolVarP(&f.yes, "yes", "y", false, "do not ask at a terminal")
	flags.BoolVar(&f.dryRun, "dry-run", false, "only say what the drain would do to eCalls")
	cmd.MarkFlagsMutuallyExclusive("for", "until")
	return askNode(cmd, drainTimeout, func(ctx context.Context, node *api.Client, args []string) (api.DrainResult, error) {
		return f.drain(ctx, cmd, node, args[0])
	}, func(result api.DrainResult) error { return printDrain(cmd, result) })
}

func (f *drainFlags) drain(ctx context.Context, cmd *cobra.Command, node *api.Client, psap string) (api.DrainResult, error) {
	if cmd.Flags().Changed("for") && f.length <= 0 {
		return api.DrainResult{}, usagef("--for must be above 0, such as 90m")
	}
	f.request.Seconds = f.length.Seconds()
	if cmd.Flags().Changed("until") {
		until, err := callinput.ParseComingTime(f.until, time.Now())
		if err != nil {
			return api.DrainResult{}, usagef("--until: %w", err)
		}
		f.request.Until = until
	}

	asking, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	preview, err := node.PreviewDrain(asking, psap)
	if err != nil && (f.dryRun || !api.IsUnsupported(err)) {
		return preview, err
	}
	for _, effect := range preview.Effects {
		cmd.PrintErrln("WARNING: with " + printable(psap) + " drained, " + printable(effect) + ".")
	}
	if f.dryRun {
		if len(preview.Effects) == 0 {
			cmd.PrintErrln("The drain would leave no more eCalls without a PSAP that can take an MSD.")
		}
		return preview, nil
	}
	if len(preview.Effects) > 0 && !f.yes && !agrees(ctx, cmd, "Drain it all the same?") {
		return preview, errors.New("nothing was drained")
	}
	draining, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	return node.Drain(draining, psap, f.request)
}

// agrees asks a person at a terminal. A script has agreed by running the command.
func agrees(ctx context.Context, cmd *cobra.Command, question string) bool {
	if !term.IsTerminal(int(os.Stdin.Fd())) || !term.IsTerminal(int(os.Stderr.Fd())) {
		return true
	}
	cmd.PrintErr(question + " [y/N] ")
	answer, _ := bufio.NewReader(interruptible(ctx, os.Stdin)).ReadString('\n')
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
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
	_, err := fmt.Fprintln(cmd.OutOrStdout(), printable(result.PSAP+" is "+string(result.Health.State)+drainEnd(result.Health.Drain)+"."))
	return err
}

func drainEnd(drain *health.Drain) string {
	if drain == nil || drain.Until.IsZero() {
		return ""
	}
	return " until " + localTime(drain.Until)
}
