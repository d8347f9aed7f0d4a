package main

import (
	"bytes"
	"encoding/json"
	"regexp"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/modem"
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
		text, err := formatTables(tables)
		if err != nil {
			return err
		}
		_, err = cmd.OutOrStdout().Write(text)
		return err
	}
	return cmd
}

// formatTables puts twenty of a list's numbers on a line, where indented JSON has one.
func formatTables(tables *modem.Tables) ([]byte, error) {
	text, err := json.MarshalIndent(tables, "", "  ")
	return regexp.MustCompile(`\d+(,\n +-?\d+){1,19}`).ReplaceAllFunc(append(text, '\n'), func(numbers []byte) []byte {
		return bytes.Join(bytes.Fields(numbers), []byte(" "))
	}), err
}
