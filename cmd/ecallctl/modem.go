package main

import (
	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/modem"
)

func newModemCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "modem",
		Short: "Write, read and simulate the in-band modem's audio",
		Long: `Write, read and simulate the in-band modem's audio.

The built-in tables are stand-ins for the standard's. With them an MSD cannot
be exchanged with another maker's modem; --tables replaces them, and "modem learn"
makes such a file from recordings.`,
		Example: `  ecallctl modem send --msd 0123456789abcdef -o uplink.wav
  ecallctl modem listen uplink.wav`,
	}
	cmd.AddCommand(newModemSendCommand(), newModemListenCommand(), newModemSimulateCommand(), newModemTablesCommand(), newModemLearnCommand())
	return cmd
}

// tablesFlag adds --tables to a command, and gives the function that loads them.
func tablesFlag(cmd *cobra.Command) func() (*modem.Tables, error) {
	path := cmd.Flags().String("tables", "", "`FILE` of modem tables to use instead of the built-in stand-ins")
	return func() (*modem.Tables, error) { return config.ReadModemTables(*path) }
}

// modeFlag adds --mode to a command.
func modeFlag(cmd *cobra.Command, mode *modem.Mode) {
	cmd.Flags().TextVar(mode, "mode", modem.Fast, "the uplink's `MODE`: fast or robust")
}
