package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/members"
	"github.com/ecallctl/ecallctl/internal/node/api"
)

func newStatusCommand() *cobra.Command {
	var check, needsAttention bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what needs attention, each node's revision, the PSAPs and the last probes",
		Example: `  ecallctl status
  ecallctl status --check --server https://node.example:8080 --json`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().BoolVar(&check, "check", false, "exit with 1 if anything needs attention")
	askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, _ []string) (api.Status, error) {
		status, err := node.Status(ctx)
		needsAttention = len(status.Attention) > 0
		return status, err
	}, func(status api.Status) error { return printStatus(cmd.OutOrStdout(), status) })
	show := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := show(cmd, args); err != nil || !check || !needsAttention {
			return err
		}
		return errReported
	}
	return cmd
}

func printStatus(w io.Writer, status api.Status) error {
	var out labelled
	for _, line := range status.Attention {
		out.add("ATTENTION", line)
	}
	out.addTable("Nodes", nodeRows(status))
	for _, node := range status.Nodes {
		if node.Plan.Problem != "" {
			fmt.Fprintf(&out, "%-10s on %s, %s\n", "PROBLEM", printable(node.Name), printableLines(node.Plan.Problem))
		}
	}
	if pending := status.Plan.Pending; pending != nil {
		out.add("Pending", describeProposal(*pending))
	}
	var stores, psaps [][]string
	for _, store := range status.Stores {
		state := "ok"
		if !store.OK {
			state = "FAILING"
		}
		stores = append(stores, []string{store.Name, state, store.Error})
	}
	out.addTable("Stores", stores)
	for _, psap := range status.PSAPs {
		psaps = append(psaps, []string{psap.ID, string(psap.Health.State), ago(status.Time, psap.Health.Since, ""), describeHealth(psap.Health)})
	}
	out.addTable("PSAPs", psaps)
	out.add("Pings", describeInterval(status.PingInterval, "health.ping_interval"))
	schedule := describeInterval(status.ProbeInterval, "probes.interval")
	for _, route := range status.Probes {
		if status.ProbeInterval == 0 && route.Interval > 0 {
			schedule = "scheduled for some test routes"
		}
	}
	out.add("Probes", schedule)
	out.addTable("", probeRows(status))
	_, err := io.WriteString(w, out.String())
	return err
}

var evidencePhrases = map[health.Evidence]string{
	health.ByCalls:  "it answers calls",
	health.ByPings:  "it answers pings",
	health.ByProbes: "its test address passes probes",
}

func describeHealth(status health.Status) string {
	switch {
	case status.Drain != nil:
		return "by " + status.Drain.By + drainEnd(status.Drain) + ": " + cmp.Or(status.Cause, "no reason given")
	case status.State == health.Unchecked:
		return cmp.Or(status.Cause, "no call, ping or probe shows that it works")
	}
	return cmp.Or(status.Cause, evidencePhrases[status.Evidence])
}

func nodeRows(status api.Status) (rows [][]string) {
	for _, node := range status.Nodes {
		plan := "revision " + node.Plan.Revision
		if node.Plan.Example {
			plan += " (the built-in example)"
		}
		seen := ""
		if node.State != members.Up {
			seen = "last heard " + ago(status.Time, node.Seen, "")
		}
		rows = append(rows, []string{node.Name, string(node.State), plan, "version " + node.Version, seen})
	}
	return rows
}

// probeRows leaves out the routes that nothing has probed, unless something will.
func probeRows(status api.Status) (rows [][]string) {
	for _, route := range status.Probes {
		last, msd, success := route.Last, "", ""
		if last.ID == "" && status.ProbeInterval == 0 && route.Interval == 0 {
			continue
		}
		if last.MSDMillis > 0 {
			msd = fmt.Sprintf("MSD in %.2f s", last.MSDMillis/1000)
		}
		if last.ID != "" && !last.OK {
			success = "last success " + ago(status.Time, route.LastSuccess.Started, "never")
		}
		result := cmp.Or(string(last.Reason), "not yet")
		if last.Unprovable() {
			result, success = "unprovable", "the prober lacks "+string(last.Lacks)+": see probes.psaps"
		}
		rows = append(rows, []string{
			route.PSAP, string(route.Class), string(route.Kind), result,
			ago(status.Time, last.Started, ""), cmp.Or(success, msd),
		})
	}
	return rows
}

func describeInterval(seconds float64, key string) string {
	if seconds == 0 {
		return "none scheduled; set " + key
	}
	return "every " + time.Duration(seconds*float64(time.Second)).String()
}

func ago(now, then time.Time, never string) string {
	if then.IsZero() {
		return never
	}
	return max(now.Sub(then), 0).Round(time.Second).String() + " ago"
}
