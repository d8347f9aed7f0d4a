package main

import (
	"cmp"
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/node/api"
)

func newReloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Have a node read its tokens and certificates again",
		Long: `Have one node read its configuration again, as SIGHUP does, and say what came of it.
The node takes over http.tokens, http.allow, http.hosts, admin.token and all
certificates, and looks at its plan's folder. No call or connection is dropped.`,
		Example: `  ecallctl reload --token-file data/admin.token`,
		Args:    cobra.NoArgs,
	}
	return askNode(cmd, answerTimeout, func(ctx context.Context, node *api.Client, _ []string) (api.Reloaded, error) {
		return node.Reload(ctx)
	}, func(reloaded api.Reloaded) error {
		var out labelled
		out.add("Node", printable(reloaded.Node))
		out.add("Changed", cmp.Or(printable(strings.Join(reloaded.Changed, ", ")), "nothing"))
		if len(reloaded.NeedRestart) > 0 {
			out.add("Restart", "needed for the changes in "+printable(strings.Join(reloaded.NeedRestart, ", ")))
		}
		_, err := io.WriteString(cmd.OutOrStdout(), out.String())
		return err
	})
}
