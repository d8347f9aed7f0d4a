package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/dtap"
	"github.com/ecallctl/ecallctl/setup/isup"
)

// decider holds the flags and the state of one "decide".
type decider struct {
	cmd             *cobra.Command
	request         callinput.Request
	planDir, at     string
	cell            cellFlag
	class           classFlag
	share           int
	asJSON, explain bool

	engine  *engine.Engine
	printed int
}

// callFlags are the flags that each give a whole call.
var callFlags = []string{"dtap", "isup", "gtp", "class"}

func newDecideCommand() *cobra.Command {
	d := &decider{}
	d.cmd = &cobra.Command{
		Use:   "decide [--plan DIR] [--cell CELL] (--dtap HEX | --isup HEX | --gtp HEX | --class CLASS | --called NUMBER | FILE...)",
		Short: "Show where a call would go, and why",
		Long: `Show where a call would go, and why. No call is placed.

FILE holds a SIP INVITE or a capture, and "-" is standard input.`,
		Example: `  ecallctl decide --dtap 034e2e0140 --cell geran:001-01-100-7
  ecallctl decide --plan myplan --class ecall-manual --cell geran:001-01-100-7 --at 23:30 --explain
  ecallctl decide --plan myplan --called 1127 --explain
  ecallctl decide --plan myplan --json invite.sip
  ecallctl decide --plan myplan a-link.pcapng.gz`,
		DisableFlagsInUseLine: true,
		RunE:                  func(_ *cobra.Command, files []string) error { return d.run(files) },
	}
	flags := d.cmd.Flags()
	flags.StringVar(&d.request.DTAP, "dtap", "", "an EMERGENCY SETUP or a SETUP, in `HEX`")
	flags.StringVar(&d.request.ISUP, "isup", "", "an IAM from its CIC on, in `HEX`")
	flags.StringVar(&d.request.GTP, "gtp", "", "a GTPv2-C Create Session or SRVCC request, in `HEX`")
	flags.Var(&d.class, "class", "no message, just a class, such as ecall-automatic")
	flags.Var(&d.cell, "cell", "the caller's cell, such as geran:001-01-100-7, in place of the message's")
	flags.StringVar(&d.request.IMSI, "imsi", "", "the caller's `IMSI`, in place of the message's")
	flags.StringVar(&d.request.Called, "called", "", "no message, just the `NUMBER` that a trunk calls; or that number in place of the message's")
	flags.StringVar(&d.request.MSD, "msd", "", "an MSD in `HEX`, in place of the message's")
	flags.StringVar(&d.request.Trunk, "trunk", "", "the `NAME` of the trunk that the call comes on, as in sip.trunks")
	flags.IntVar(&d.share, "share", 0, "the call's share, an `N` from 0 to 99, by which weights divide calls (default: by the Call-ID, or at random)")
	flags.StringVar(&d.at, "at", "", "the call's `TIME` in the plan's zone, such as 23:30 or 2026-12-24T23:30 (default: now, or the packet's)")
	flags.BoolVar(&d.explain, "explain", false, "also show the rows of the plan and the Rego rules that gave the answer")
	planFlag(d.cmd, &d.planDir)
	jsonFlag(d.cmd, &d.asJSON)
	return d.cmd
}

func (d *decider) run(files []string) (err error) {
	calls := min(len(files), 1)
	for _, name := range callFlags {
		if flag := d.cmd.Flag(name); flag.Changed {
			calls++
			if flag.Value.String() == "" {
				return fmt.Errorf("--%s is empty: give the message's octets in hex", name)
			}
		}
	}
	if calls > 1 || calls == 0 && d.request.Called == "" {
		return usagef("give exactly one of --dtap, --isup, --gtp, --class, --called and FILE")
	}
	if err := callinput.CheckIMSI(d.request.IMSI); d.cmd.Flag("imsi").Changed && err != nil {
		return usagef("--imsi: %w", err)
	}
	if d.cmd.Flag("share").Changed {
		d.request.Share = &d.share
	}
	if err := d.request.CheckAmendments(); err != nil {
		return usagef("--%w", err)
	}
	if d.engine, err = openEngine(d.cmd, d.planDir); err != nil {
		return err
	}
	d.request.Cell.Cell, d.request.Class = d.cell.Cell, d.class.String()
	if d.at != "" {
		if d.request.At, err = callinput.ParseTime(d.at, time.Now().In(d.engine.Current().Plan().TimeZone())); err != nil {
			return usagef("--at: %w", err)
		}
	}

	if len(files) == 0 {
		return d.decideFlag()
	}
	var failures []error
	for _, name := range files {
		failures = append(failures, d.decideFile(name))
	}
	return errors.Join(failures...)
}

func (d *decider) decideFile(name string) error {
	return withInput(d.cmd, name, func(in input) error {
		if callinput.IsCapture(in.Reader) {
			return d.decideCapture(in)
		}
		call, err := d.request.CallInFile(in)
		if err != nil {
			return err
		}
		return d.decide(call, d.request.Time(), frameRef{})
	})
}

// startHints are for hex that begins at the wrong octet, and so reads as some
// other message.
var startHints = map[setup.Anomaly]string{
	dtap.NotSetup: "--dtap is no SETUP or EMERGENCY SETUP; it must start like 030e, after any BSSAP header",
	isup.NotIAM:   "--isup is no IAM; it must start at the CIC, so put 0000 before a SIP-I body",
}

func (d *decider) decideFlag() error {
	call, err := d.request.Call()
	if err != nil {
		return err
	}
	for _, anomaly := range call.Anomalies {
		if hint, found := startHints[anomaly]; found && !call.Class.IsEmergency() {
			d.cmd.PrintErrln("ecallctl: warning:", hint)
		}
	}
	return d.decide(call, d.request.Time(), frameRef{})
}

// decide decides one call and prints the decision.
func (d *decider) decide(call setup.Call, at time.Time, seen frameRef) error {
	ctx, out := d.cmd.Context(), d.cmd.OutOrStdout()
	var decided engine.Explained
	if d.explain {
		decided = d.engine.Explain(ctx, call, at)
	} else {
		decided.Decision = d.engine.DecideAt(ctx, call, at)
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case d.asJSON && d.explain:
		return printJSON(out, struct {
			engine.Explained
			frameRef
		}{decided, seen})
	case d.asJSON:
		return printJSON(out, struct {
			engine.Decision
			frameRef
		}{decided.Decision, seen})
	}
	d.printed++
	if d.printed > 1 {
		fmt.Fprintln(out)
	}
	if seen.Frame > 0 {
		fmt.Fprintf(out, "%-10s %d, %s, %s\n", "Frame", seen.Frame, linkNames[seen.Link], at.UTC().Format(packetTime))
	}
	return printDecision(out, decided, d.explain)
}
