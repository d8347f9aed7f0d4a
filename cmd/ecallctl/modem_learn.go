package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/lab/recording"
	"github.com/ecallctl/ecallctl/modem"
)

// learntTables is what `modem learn --json` prints.
type learntTables struct {
	File   string       `json:"file"`
	Learnt int          `json:"learnt_from"`
	Proved int          `json:"proved_on"`
	Modes  []modem.Mode `json:"modes"`
}

// listedMSD is a line of `modem learn --list --json`.
type listedMSD struct {
	File string `json:"file"`
	Hex  string `json:"hex"`
}

func newModemLearnCommand() *cobra.Command {
	var (
		output       string
		list, asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "learn DIR -o FILE",
		Short: "Get the tables from recordings of another modem's uplink",
		Long: `Get the tables from recordings of another modem's uplink.

DIR holds 40 to 64 recordings of different random MSDs, each with all eight
redundancy versions and no speech codec. A recording is NAME.wav, in any form that
"modem listen" takes, or NAME.raw or NAME.pcm with 16-bit little-endian samples at
8 kHz. Its MSD is beside it, as NAME.msd (raw bytes) or NAME.hex. Make a few of the
recordings in robust mode, or that mode's layout stays as built in.

A tenth of the recordings are kept back, and the tables must explain every bit of
them. Otherwise no file is written, and the error names the step that failed.`,
		Example: `  ecallctl modem learn recordings --list
  ecallctl modem learn recordings -o tables.json`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the `FILE` of tables to write")
	cmd.Flags().BoolVar(&list, "list", false, "write 64 MSDs to record into DIR, and print them")
	jsonFlag(cmd, &asJSON)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case list == (output != ""):
			return usagef("give either -o FILE, to learn the tables, or --list, to write the MSDs to record")
		case list:
			return listMSDs(cmd.OutOrStdout(), args[0], asJSON)
		}
		return learnTables(cmd.OutOrStdout(), args[0], output, asJSON)
	}
	return cmd
}

func listMSDs(w io.Writer, dir string, asJSON bool) error {
	paths, err := recording.WriteMSDs(dir)
	if err != nil {
		return err
	}
	for i, msd := range modem.LearningMSDs() {
		if asJSON {
			err = printJSON(w, listedMSD{paths[i], fmt.Sprintf("%x", msd)})
		} else {
			_, err = fmt.Fprintf(w, "%s %x\n", printable(paths[i]), msd)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func learnTables(w io.Writer, dir, output string, asJSON bool) error {
	recordings, err := recording.ReadFolder(dir)
	if err != nil {
		return err
	}
	lesson, err := modem.Learn("learnt from "+filepath.Base(dir), recordings)
	if err != nil {
		return err
	}
	text, err := formatTables(lesson.Tables)
	if err != nil {
		return err
	}
	if err := os.WriteFile(output, text, 0o666); err != nil {
		return err
	}
	if asJSON {
		return printJSON(w, learntTables{output, lesson.Learnt, lesson.Proved, lesson.Modes})
	}
	_, err = fmt.Fprintf(w, "Wrote %s: learnt from %d recordings, and proved on %d more.\n", printable(output), lesson.Learnt, lesson.Proved)
	if len(lesson.Modes) == 1 {
		_, err = fmt.Fprintf(w, "All were in %s mode, so the other mode's layout is still the built-in one, from memory.\n", lesson.Modes[0])
	}
	return err
}
