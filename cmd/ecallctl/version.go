package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/version"
)

func init() { register("", newVersionCommand) }

// build is the JSON of the version command.
type build struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func newVersionCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: `  ecallctl version --json`,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			this := build{version.String(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), this)
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "ecallctl %s (%s, %s)\n", this.Version, this.Go, this.Platform)
			return err
		},
	}
	jsonFlag(cmd, &asJSON)
	return cmd
}
