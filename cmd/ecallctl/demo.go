package main

import (
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/demo"
)

func newDemoCommand() *cobra.Command {
	var asJSON, console bool
	var httpAddr string
	var radio codec.Name
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch six emergency calls go through, with nothing to set up",
		Long: `Watch six emergency calls go through, with nothing to set up.

A lab MSC sends them through the real proxy to test PSAPs, with real signalling
and real audio. Its echo canceller is a model that obeys only what it receives.
Test calls then catch a trunk that does not obey.
It takes about 12 seconds, and nothing leaves this machine.`,
		Example: "  ecallctl demo\n  ecallctl demo --console\n  ecallctl demo --json --codec amr-4.75",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if radio, err = chooseCodec(cmd, radio); err != nil {
				return err
			}
			if console {
				return runConsoleDemo(cmd, radio, httpAddr, asJSON)
			}
			if cmd.Flags().Changed("http") {
				return usagef("--http is the console's address: add --console")
			}
			return runDemo(cmd, radio, asJSON)
		},
	}
	cmd.Flags().BoolVar(&console, "console", false, "keep a node running with calls and probes, and print its console's address")
	cmd.Flags().StringVar(&httpAddr, "http", "127.0.0.1:0", "the console's `ADDRESS`; port 0 takes a free one")
	codecFlag(cmd, &radio)
	jsonFlag(cmd, &asJSON)
	return cmd
}

func runDemo(cmd *cobra.Command, radio codec.Name, asJSON bool) error {
	out := cmd.OutOrStdout()
	if !asJSON {
		printDemoOpening(out, radio)
	}
	var reports []demo.Report
	err := demo.Run(cmd.Context(), radio, demo.Calls(time.Now()), func(report demo.Report) error {
		reports = append(reports, report)
		if asJSON {
			return printJSON(out, report)
		}
		return printDemoCall(out, len(reports), report)
	})
	if err == nil && !asJSON {
		err = printDemoClosing(out, reports)
	}
	if err == nil && slices.ContainsFunc(reports, demo.Report.Failed) {
		return errors.New("a call failed; the audio runs in real time, so try again if this machine is very busy")
	}
	return err
}
