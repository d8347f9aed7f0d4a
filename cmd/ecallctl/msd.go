package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/msd"
)

// maxMSDInput bounds the text of one MSD, as JSON or hex.
const maxMSDInput = 1 << 20

func newMSDCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "msd",
		Short:   "Read and write a vehicle's Minimum Set of Data (EN 15722)",
		Example: "  ecallctl msd decode " + exampleMSD,
	}
	cmd.AddCommand(newMSDDecodeCommand(), newMSDEncodeCommand())
	return cmd
}

const exampleMSD = "0324101A034732D38722098A1C000000002096B28F8A08B43E9407FBB55E02D801F1805F1020"

func newMSDDecodeCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "decode HEX",
		Short: "Show what an MSD of version 1, 2 or 3 says",
		Long: `Show what an MSD of version 1, 2 or 3 says.

HEX may hold spaces and colons; - reads it from standard input. Padding after
the message is ignored. If only the part after the main fields is broken, they
are shown and the command still fails.`,
		Example: "  ecallctl msd decode " + exampleMSD + "\n  xxd -p msd.bin | ecallctl msd decode --json -",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			data, err := readMSDHex(cmd, strings.Join(args, " "))
			if err != nil {
				return err
			}
			m, err := msd.Decode(data)
			switch {
			case m == nil:
				return err
			case asJSON:
				return errors.Join(err, printJSON(cmd.OutOrStdout(), m))
			default:
				return errors.Join(err, printMSD(cmd.OutOrStdout(), "", m))
			}
		},
	}
	jsonFlag(cmd, &asJSON)
	return cmd
}

// readMSDHex reads hex from the argument, or from standard input for "-".
func readMSDHex(cmd *cobra.Command, argument string) (data []byte, err error) {
	if argument != "-" {
		return callinput.ParseHex(argument)
	}
	err = withInput(cmd, argument, func(in input) error {
		text, err := readMSDText(cmd, in)
		if err == nil {
			data, err = callinput.ParseHex(string(text))
		}
		return err
	})
	return data, err
}

func newMSDEncodeCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "encode [FILE]",
		Short: "Turn an MSD written as JSON into hex",
		Long: `Turn an MSD written as JSON into hex.

The JSON comes from FILE or standard input, and has the keys that
"msd decode --json" prints. Only vin and vehicle_type are required.`,
		Example: `  echo '{"vin": "TESTVEH1CLE000001", "vehicle_type": "M1", "latitude": 52.5, "longitude": -1.25}' | ecallctl msd encode
  ecallctl msd encode crash.json`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := "-"
			if len(args) > 0 {
				path = args[0]
			}
			data, err := encodeMSD(cmd, path)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), struct {
					Hex    string `json:"hex"`
					Length int    `json:"length"`
				}{fmt.Sprintf("%X", data), len(data)})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%X\n", data)
			return err
		},
	}
	jsonFlag(cmd, &asJSON)
	return cmd
}

// encodeMSD encodes the MSD of a JSON file, and warns of what looks wrong in it.
func encodeMSD(cmd *cobra.Command, path string) (data []byte, err error) {
	err = withInput(cmd, path, func(in input) error {
		text, err := readMSDText(cmd, in)
		if err != nil {
			return err
		}
		m, err := msd.ParseJSON(text)
		if err != nil {
			return err
		}
		if data, err = m.Encode(); err != nil {
			return err
		}
		for _, warning := range m.Warnings() {
			cmd.PrintErrln("warning:", warning)
		}
		if m.HasExtensions {
			cmd.PrintErrln("warning: the original's extensions are left out")
		}
		return nil
	})
	return data, err
}

func readMSDText(cmd *cobra.Command, in input) ([]byte, error) {
	if in.name == "standard input" && term.IsTerminal(int(os.Stdin.Fd())) {
		cmd.PrintErrln("Reading from the terminal; end with Ctrl-D.")
	}
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(in), maxMSDInput+1))
	if len(text) > maxMSDInput {
		return nil, errors.New("the input is longer than 1 MiB: give one MSD")
	}
	return text, err
}
