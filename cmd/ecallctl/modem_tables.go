package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"

	"github.com/spf13/cobra"
)

func newModemTablesCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "tables",
		Short: "Print the modem's tables as a file for --tables, or check such a file",
		Example: `  ecallctl modem tables > tables.json
  ecallctl modem tables --tables tables.json > /dev/null`,
		Args: cobra.NoArgs,
	}
	jsonFlag(cmd, &asJSON)
	loadTables := tablesFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		tables, err := loadTables()
		if err != nil {
			return err
		}
		if asJSON {
			return printJSON(cmd.OutOrStdout(), tables)
		}
		text, err := json.MarshalIndent(tables, "", "  ")
		if err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", foldNumbers(text))
		return err
	}
	return cmd
}

// foldNumbers puts twenty of a list's numbers on a line, where indented JSON has one.
func foldNumbers(text []byte) []byte {
	return regexp.MustCompile(`\d+(,\n +\d+){1,19}`).ReplaceAllFunc(text, func(numbers []byte) []byte {
		return bytes.Join(bytes.Fields(numbers), []byte(" "))
	})
}
