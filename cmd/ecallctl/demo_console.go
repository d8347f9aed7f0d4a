package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/demo"
)

const consoleWelcome = `The console is at

  %s

That address signs you in as a planner and an operator. Lab calls come in, and
every route is probed every %.0f seconds. Two PSAPs have a fault: in about
half a minute the overview shows which, and leads you to the recordings.

All of it runs on this machine, and nothing is kept. Ctrl-C stops it.
`

func runConsoleDemo(cmd *cobra.Command, radio codec.Name, httpAddr string, asJSON bool) error {
	var printing error
	err := demo.RunLive(cmd.Context(), demo.LiveOptions{HTTP: httpAddr, Codec: radio, Ready: func(url string) {
		if !asJSON {
			_, printing = fmt.Fprintf(cmd.OutOrStdout(), consoleWelcome, url, demo.ProbeInterval.Seconds())
			return
		}
		printing = printJSON(cmd.OutOrStdout(), struct {
			Console string `json:"console"`
		}{url})
	}})
	return errors.Join(err, printing)
}
