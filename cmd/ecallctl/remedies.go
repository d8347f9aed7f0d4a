package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/lab/remedies"
	"github.com/ecallctl/ecallctl/probe"
)

func newRemediesCommand() *cobra.Command {
	var f probeFlags
	cmd := &cobra.Command{
		Use:   "remedies --via ADDR",
		Short: "Try each remedy for the echo canceller on a route, and say what to put in the plan",
		Long: `Try each remedy for the echo canceller on a route, and say what to put in the plan.

It places seven test calls through the ecallctl proxy at ADDR, which takes one
to two minutes. With keep, disable and tone in turn it measures the canceller and
sends an MSD against the plain downlink. Then it sends one against the raised
downlink. The plan and real calls are not affected.

It fails if no value of the plan's echo column makes the route work.`,
		Example: `  ecallctl remedies --via 127.0.0.1:5060 --psap north-ecall
  ecallctl remedies --via 127.0.0.1:5060 --cell geran:001-01-100-7 --json`,
		Args: cobra.NoArgs,
	}
	f.addRouteFlags(cmd)
	jsonFlag(cmd, &f.asJSON)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		options, err := f.read(cmd)
		if err != nil {
			return err
		}
		progress := newProgress(remedies.Calls, "calling")
		report, err := remedies.Try(cmd.Context(), options, func(ctx context.Context, o probe.Options) probe.Result {
			defer func() { _ = progress.Add(1) }() // The bar is only decoration.
			return probe.Run(ctx, o)
		})
		_ = progress.Finish()
		if err != nil {
			return err
		}
		show := printRemedies
		if f.asJSON {
			show = printJSON[remedies.Report]
		}
		if err = show(cmd.OutOrStdout(), report); err == nil && report.Echo == "" {
			return errReported
		}
		return err
	}
	return cmd
}

func printRemedies(w io.Writer, report remedies.Report) error {
	rows := [][]string{{"REMEDY", "WORKS", "NLP", "MSD", "DETAIL"}}
	for _, trial := range report.Trials {
		msd := "not acknowledged"
		if trial.MSDDelivered {
			msd = "acknowledged"
		}
		rows = append(rows, []string{trial.Remedy, string(trial.Works), string(trial.NLP), msd, trial.Detail})
	}
	if err := printRows(w, rows); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\n%s\n", report.Advice)
	if report.Echo != "" {
		_, err = fmt.Fprintf(w, "In the plan, set echo to %s for %s.\n", report.Echo, printable(report.PSAP))
	}
	return err
}
