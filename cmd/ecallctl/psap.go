package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/probe"
)

// psapShutdownTime lets the PSAP hang up on its callers.
const psapShutdownTime = 5 * time.Second

func newPSAPCommand() *cobra.Command {
	var (
		config   probe.PSAPConfig
		addr     string
		sources  []string
		downlink string
		asJSON   bool
	)
	cmd := &cobra.Command{
		Use:   "psap",
		Short: "Answer test calls as a PSAP, and show their MSDs",
		Long: `Answer test calls as a PSAP, and show their MSDs.

It takes SIP and SIP-I over UDP and TCP. An MSD in the INVITE is acknowledged in
the answer; any other call gets the in-band modem, or the signal for "probe
--kind echo" if it asks for that. Each call is shown when it ends.

Nobody listens to these calls: never route real ones here.`,
		Example: `  ecallctl psap --sip 127.0.0.1:5080
  ecallctl psap --sip 127.0.0.1:5080 --mode push --json
  ecallctl psap --sip 192.0.2.7:5060 --allow 192.0.2.0/24 --misbehave no-ack`,
		Args: cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&addr, "sip", "127.0.0.1:5080", "host and port to listen on (`ADDR`)")
	flags.StringVar((*string)(&config.Mode), "mode", string(probe.Pull), "the modem's `MODE`: pull, push, or voice for none")
	flags.StringVar(&downlink, "downlink", "raised", "`FORM` of the modem's feedback: raised, which keeps an echo canceller open, or plain")
	tables := tablesFlag(cmd)
	flags.BoolVar(&config.RequestMSD, "request-msd", false, "ask each vehicle for a second MSD, by INFO or in-band")
	flags.StringVar((*string)(&config.Misbehave), "misbehave", "", "`HOW` to fail: no-ack, negative-ack, busy-with-ack, silence or no-answer")
	flags.StringSliceVar(&sources, "allow", nil, "`NETWORKS` that may call (default loopback only)")
	password := credentialFlags(cmd, &config.User)
	flags.BoolVar(&config.Challenge, "challenge", false, "demand that user and password of each caller")
	flags.IntVar(&config.MaxCalls, "max-calls", probe.DefaultMaxCalls, "most calls at once")
	flags.DurationVar(&config.MaxDuration, "max-duration", probe.DefaultMaxDuration, "when to hang up")
	jsonFlag(cmd, &asJSON)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if downlink != "raised" && downlink != "plain" {
			return usagef("unknown downlink %q: use raised or plain", downlink)
		}
		config.PlainDownlink = downlink == "plain"
		for _, text := range sources {
			var network access.Network
			if err := network.UnmarshalText([]byte(text)); err != nil {
				return usagef("--allow: %w", err)
			}
			config.Sources = append(config.Sources, network.Prefix)
		}
		if err := cmp.Or(
			aboveZero("max-calls", config.MaxCalls, probe.DefaultMaxCalls),
			aboveZero("max-duration", config.MaxDuration, probe.DefaultMaxDuration),
		); err != nil {
			return err
		}
		if err := config.Validate(); err != nil {
			return usageError{err}
		}
		if config.Password, err = password(); err != nil {
			return err
		}
		if config.Tables, err = tables(); err != nil {
			return err
		}
		return runPSAP(cmd, addr, config, asJSON)
	}
	return cmd
}

func runPSAP(cmd *cobra.Command, addr string, config probe.PSAPConfig, asJSON bool) error {
	show := printPSAPCall
	if asJSON {
		show = printJSON[probe.PSAPCall]
	}
	config.OnCall = func(call probe.PSAPCall) {
		if err := show(cmd.OutOrStdout(), call); err != nil {
			cmd.PrintErrln("cannot show a call:", err)
		}
	}
	psap, err := probe.ListenPSAP(addr, config)
	if err != nil {
		return err
	}
	cmd.PrintErrf("Test PSAP in %s mode, listening on %s (UDP and TCP). Ctrl-C stops it.\n", config.Mode, psap.Addr())
	if !psap.Addr().Addr().IsLoopback() && len(config.Sources) == 0 {
		cmd.PrintErrln("Only loopback may call: name other networks with --allow.")
	}
	<-cmd.Context().Done()
	ctx, cancel := context.WithTimeout(context.Background(), psapShutdownTime)
	defer cancel()
	return psap.Shutdown(ctx)
}

func printPSAPCall(w io.Writer, call probe.PSAPCall) error {
	fmt.Fprintf(w, "%s  %s calls %s: %d, %.1f s\n",
		call.Started.Format(time.TimeOnly), printable(call.From), printable(call.URI), call.Status, call.Duration/1000)
	if call.Problem != "" {
		fmt.Fprintf(w, "  %s\n", printable(call.Problem))
	}
	if call.EchoMeasured {
		_, err := fmt.Fprintln(w, "  an echo measurement")
		return err
	}
	if call.Via == "" {
		_, err := fmt.Fprintln(w, "  no MSD")
		return err
	}
	for _, arrived := range append([]probe.ReceivedMSD{call.ReceivedMSD}, call.Updates...) {
		fmt.Fprintf(w, "  MSD by %s after %.2f s: %s\n", arrived.Via, arrived.At/1000, arrived.Hex)
		if arrived.Error != "" {
			fmt.Fprintf(w, "    %s\n", printable(arrived.Error))
		}
		if arrived.MSD != nil {
			if err := printMSD(w, "    ", arrived.MSD); err != nil {
				return err
			}
		}
	}
	return nil
}
