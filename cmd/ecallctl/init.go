package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/plan/edit"
)

func newInitCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "init DIR",
		Short: "Write the example plan into a folder, to start your own from",
		Long: `Write the example plan and the shipped policy into DIR, which is made if need be.

Nothing is ever overwritten: if DIR has any file of a plan, nothing is written.`,
		Example: `  ecallctl init myplan`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := args[0]
			if dir == "" {
				return usagef("DIR is empty: name a folder")
			}
			snapshot, err := edit.Starter()
			if err != nil {
				return err
			}
			if err := snapshot.WriteDir(dir); err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), struct {
					Dir      string   `json:"dir"`
					Revision string   `json:"revision"`
					Files    []string `json:"files"`
				}{dir, snapshot.Revision(), snapshot.Names()})
			}
			text := "Wrote the example plan into " + printable(dir) + ":\n"
			text += "  " + strings.Join(snapshot.Names(), "\n  ") + "\n"
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%sPut in your own cells and PSAPs, then run: ecallctl plan check %s\n", text, printable(dir))
			return err
		},
	}
	jsonFlag(cmd, &asJSON)
	return cmd
}
