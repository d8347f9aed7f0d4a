package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/modem"
)

// sentUplink is what `modem send --json` prints.
type sentUplink struct {
	File     string     `json:"file"`
	Bytes    int        `json:"bytes"`
	Mode     modem.Mode `json:"mode"`
	Versions int        `json:"versions"`
	Seconds  float64    `json:"seconds"`
	Tables   string     `json:"tables"`
}

func newModemSendCommand() *cobra.Command {
	var (
		sent   sentUplink
		msdHex string
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "send --msd HEX -o FILE.wav",
		Short: "Write a vehicle's uplink for an MSD as a WAV file",
		Example: `  ecallctl modem send --msd 0123456789abcdef -o uplink.wav
  ecallctl modem send --msd 0123456789abcdef --mode robust --versions 2 -o - | ecallctl modem listen -`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().StringVar(&msdHex, "msd", "", "the MSD: any 1 to 140 bytes in `HEX`")
	cmd.Flags().IntVar(&sent.Versions, "versions", modem.Versions, "send `N` redundancy versions, 1 to 8")
	cmd.Flags().StringVarP(&sent.File, "output", "o", "", "the WAV `FILE` to write, or - for standard output")
	cobra.CheckErr(cmd.MarkFlagRequired("msd"))
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	modeFlag(cmd, &sent.Mode)
	jsonFlag(cmd, &asJSON)
	loadTables := tablesFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if sent.Versions < 1 || sent.Versions > modem.Versions {
			return usagef("--versions is %d: use 1 to %d", sent.Versions, modem.Versions)
		}
		data, err := callinput.ParseHex(msdHex)
		if err != nil {
			return fmt.Errorf("--msd: %w", err)
		}
		tables, err := loadTables()
		if err != nil {
			return err
		}
		samples, err := modem.Uplink(data, sent.Mode, sent.Versions, tables)
		if err != nil {
			return err
		}
		sent.Bytes, sent.Seconds, sent.Tables = len(data), float64(len(samples))/modem.SampleRate, tables.Name()
		return writeUplink(cmd, sent, wavfile.Encode(samples), asJSON)
	}
	return cmd
}

func writeUplink(cmd *cobra.Command, sent sentUplink, wav []byte, asJSON bool) (err error) {
	report := cmd.OutOrStdout()
	if sent.File == "-" {
		_, err = report.Write(wav)
		report = cmd.ErrOrStderr()
	} else {
		err = os.WriteFile(sent.File, wav, 0o666)
	}
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(report, sent)
	}
	_, err = fmt.Fprintf(report, "Wrote %s: %.2f s in %s mode, with the tables %q.\n", printable(sent.File), sent.Seconds, sent.Mode, sent.Tables)
	return err
}
