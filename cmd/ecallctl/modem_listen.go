package main

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/lab/recording"
	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/msd"
)

func newModemListenCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "listen FILE.wav",
		Short: "Show the modem signals and the MSD in a recording of either direction",
		Long: `Show the modem signals and the MSD in a recording of either direction.

FILE is a WAV file in PCM, float, A-law or µ-law at any rate, or - for standard
input. Each channel is heard apart.`,
		Example: `  ecallctl modem listen call.wav
  sox call.gsm -t wav -e signed - | ecallctl modem listen --json -`,
		Args: cobra.ExactArgs(1),
	}
	jsonFlag(cmd, &asJSON)
	loadTables := tablesFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		tables, err := loadTables()
		if err != nil {
			return err
		}
		heard, err := readTimeline(cmd, args[0], tables)
		if err != nil {
			return err
		}
		if heard.Cut {
			cmd.PrintErrf("The file is shorter than its header says; its %.2f s were read.\n", heard.Length.Seconds())
		}
		if !asJSON {
			return printTimeline(cmd.OutOrStdout(), &heard)
		}
		for _, entry := range heard.Entries {
			if err := printJSON(cmd.OutOrStdout(), newHeardEvent(entry)); err != nil {
				return err
			}
		}
		return nil
	}
	return cmd
}

func readTimeline(cmd *cobra.Command, path string, tables *modem.Tables) (heard recording.Timeline, err error) {
	err = withInput(cmd, path, func(in input) error {
		bar := newProgress(in.size, "listening")
		defer bar.Close()
		heard, err = recording.Read(io.TeeReader(in, bar), tables)
		return err
	})
	return heard, err
}

// heardEvent is a line of `modem listen --json`.
type heardEvent struct {
	Event    modem.EventKind `json:"event"`
	At       float64         `json:"at"`
	Channel  int             `json:"channel"`
	Duration float64         `json:"duration,omitempty"`
	Inverted bool            `json:"inverted,omitempty"`
	Raised   bool            `json:"raised,omitempty"`
	Value    *modem.ALAck    `json:"value,omitempty"`
	Mode     *modem.Mode     `json:"mode,omitempty"`
	Versions int             `json:"versions,omitempty"`
	Hex      string          `json:"hex,omitempty"`
}

func newHeardEvent(e recording.Entry) heardEvent {
	event := heardEvent{
		Event: e.Kind, Channel: e.Channel, Inverted: e.Inverted, Raised: e.Raised, Versions: e.Versions,
		At: float64(e.At.Microseconds()) / 1e6, Duration: float64(e.Duration.Microseconds()) / 1e6,
	}
	switch e.Kind {
	case modem.EventALAck:
		event.Value = &e.ALAck
	case modem.EventSync:
		event.Mode = &e.Mode
	case modem.EventMSD:
		event.Mode, event.Hex = &e.Mode, hex.EncodeToString(e.MSD[:])
	}
	return event
}

func printTimeline(w io.Writer, heard *recording.Timeline) error {
	if len(heard.Entries) == 0 {
		_, err := fmt.Fprintf(w, "No modem signal in %.2f s of audio.\n", heard.Length.Seconds())
		return err
	}
	for _, run := range heard.Runs() {
		name, channel := strings.ToUpper(string(run.Kind)), ""
		if run.Count > 1 {
			name += fmt.Sprintf(" x%d", run.Count)
		}
		if heard.Channels > 1 {
			channel = fmt.Sprintf("channel %d  ", run.Channel)
		}
		if _, err := fmt.Fprintf(w, "%6.2f s  %s%-14s %s\n", run.At.Seconds(), channel, name, describeModemEvent(run.Event)); err != nil {
			return err
		}
		if run.Kind == modem.EventMSD {
			if err := printMSDField(w, run.MSD[:]); err != nil {
				return err
			}
		}
	}
	if heard.Has(modem.EventSync) && !heard.Has(modem.EventMSD) {
		_, err := fmt.Fprintln(w, "No MSD passed its CRC: the uplink is too short, too damaged, or made with other tables (see --tables).")
		return err
	}
	return nil
}

func describeModemEvent(e modem.Event) string {
	text := map[modem.EventKind]string{
		modem.EventInitiation: "the vehicle offers an MSD",
		modem.EventStart:      "the PSAP asks for the MSD",
		modem.EventNack:       "the PSAP needs more",
		modem.EventAck:        "the PSAP has the MSD",
		modem.EventALAck:      fmt.Sprintf("the PSAP's application answers %04b", e.ALAck),
		modem.EventTone:       fmt.Sprintf("%.2f s of 2100 Hz with phase reversals", e.Duration.Seconds()),
		modem.EventSync:       fmt.Sprintf("the uplink begins, in %s mode", e.Mode),
		modem.EventMSD:        fmt.Sprintf("good CRC %.2f s after the sync frame began, in version %d of %d", e.Duration.Seconds(), e.Versions, modem.Versions),
	}[e.Kind]
	if e.ALAck&modem.ALAckClearDown != 0 {
		text += ": clear down"
	}
	if e.Raised {
		text += " (raised)"
	}
	if e.Inverted {
		text += " (inverted)"
	}
	return text
}

// printMSDField shows the field without its padding, and what it says if it is an MSD.
func printMSDField(w io.Writer, field []byte) error {
	const indent = "          "
	data := field[:max(1, len(bytes.TrimRight(field, "\x00")))]
	padding := ""
	if zeros := len(field) - len(data); zeros > 0 {
		padding = fmt.Sprintf(", then zeros to %d bytes", len(field))
	}
	_, err := fmt.Fprintf(w, "%s%x%s\n", indent, data, padding)
	decoded, damage := msd.Decode(field)
	if err != nil || decoded == nil {
		return err
	}
	if damage != nil {
		fmt.Fprintf(w, "%s%v; its main fields say:\n", indent, damage)
	}
	return printMSD(w, indent, decoded)
}
