package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/internal/frontend/capture/audit"
)

func newAuditCommand() *cobra.Command {
	var (
		planDir string
		window  time.Duration
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "audit [--plan DIR] FILE",
		Short: "Compare where a capture's eCalls went with where the plan would send them",
		Long: `Compare where a capture's eCalls went with where the plan would send them,
and show whether echo control was signalled.

FILE is a capture of both the radio side (A, Iu-CS or Abis) and the trunk (ISUP,
SIP or SIP-I), and "-" is standard input. The exit code is 1 if an eCall did not
follow the plan, or if there was none.`,
		Example: `  ecallctl audit --plan myplan msc.pcapng
  mergecap -w - a-link.pcap trunk.pcap | ecallctl audit --plan myplan --json -`,
		Args: cobra.ExactArgs(1),
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := aboveZero("window", window, audit.DefaultWindow); err != nil {
			return err
		}
		decider, err := openEngine(cmd, planDir)
		if err != nil {
			return err
		}
		var calls, faulty int
		report := func(call audit.ECall) error {
			calls++
			if !call.OK {
				faulty++
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), call)
			}
			return printAudited(cmd.OutOrStdout(), call)
		}
		err = withInput(cmd, args[0], func(in input) error {
			return readCapture(cmd, in, func(ctx context.Context, packets capture.Source) (capture.Stats, error) {
				return audit.Run(ctx, packets, decider, window, report)
			})
		})
		switch {
		case err != nil:
			return err
		case calls == 0:
			return errors.New("the capture holds no eCall, so nothing was checked; 'ecallctl decide' lists the calls that it does hold")
		case !asJSON:
			fmt.Fprintf(cmd.OutOrStdout(), "eCalls that followed the plan: %d of %d\n", calls-faulty, calls)
		}
		if faulty > 0 {
			return errReported
		}
		return nil
	}
	planFlag(cmd, &planDir)
	cmd.Flags().DurationVar(&window, "window", audit.DefaultWindow, "how long after its EMERGENCY SETUP a call may appear on the trunk")
	jsonFlag(cmd, &asJSON)
	return cmd
}

var verdictPhrases = map[audit.Verdict]string{
	audit.AsPlanned:     "routed as planned",
	audit.LaterRoute:    "routed to a later route of the plan",
	audit.Misrouted:     "routed to the wrong PSAP",
	audit.UnknownTarget: "sent to no PSAP of the plan",
	audit.NotOnTrunk:    "not seen on the trunk",
}

func printAudited(w io.Writer, call audit.ECall) error {
	var out labelled
	planned := call.Planned
	out.add("eCall", fmt.Sprintf("%s, %s", planned.Call.Class, planned.Timestamp.Format(packetTime)))
	out.add("Caller", describeCaller(planned.Call.Caller))
	out.add("Cell", planned.Call.Cell.String())
	out.add("Seen", describeObservations(call))
	if len(planned.Routes) > 0 {
		first := planned.Routes[0]
		out.add("Plan", fmt.Sprintf("%s, %s, %s", first.PSAP, first.URI, treatmentPhrases[first.Echo]))
	}
	if went := call.Went; went != nil {
		answer := "no answer seen"
		if went.Answered {
			answer = "answered"
		} else if went.Status != 0 {
			answer = fmt.Sprintf("status %d", went.Status)
		}
		out.add("Went", strings.TrimPrefix(fmt.Sprintf("%s, %s at %s, %s", went.PSAP, went.Target, went.Receiver, answer), ", "))
		out.add("Echo", fmt.Sprintf("forward: %s; backward: %s", cmp.Or(joinNames(call.Echo.Forward), "nothing"), cmp.Or(joinNames(call.Echo.Backward), "nothing")))
	}
	result := "FAULT: "
	if call.OK {
		result = "ok: "
	}
	result += verdictPhrases[call.Routing]
	if call.Echo.Missing {
		result += "; echo control was not signalled both ways"
	}
	out.add("Result", result)
	_, err := fmt.Fprintln(w, out.String())
	return err
}

func describeObservations(call audit.ECall) string {
	var parts []string
	for _, seen := range []*audit.Observation{call.Radio, call.Trunk} {
		if seen != nil {
			parts = append(parts, fmt.Sprintf("frame %d (%s)", seen.Frame, linkNames[seen.Link]))
		}
	}
	text := strings.Join(parts, " and ")
	switch call.JoinedBy {
	case "":
		return text
	case audit.ByOrder:
		return text + ", joined by order alone: other calls were waiting, so this is a guess"
	}
	return fmt.Sprintf("%s, joined by %s", text, call.JoinedBy)
}
