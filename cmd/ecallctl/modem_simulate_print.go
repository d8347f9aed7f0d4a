package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/modem"
)

// simulation is a scenario and its result: a line of modem simulate --json.
type simulation struct {
	Remedy    string          `json:"remedy,omitempty"`
	Treatment ecctl.Treatment `json:"treatment"`
	Downlink  string          `json:"downlink"`
	Modem     string          `json:"modem"`
	Mode      modem.Mode      `json:"mode"`
	T5        float64         `json:"t5_s"`
	Codec     codec.Name      `json:"codec"`
	Delay     int64           `json:"delay_ms"`
	Erasures  float64         `json:"erasures"`
	EchoLoss  float64         `json:"echo_loss_db"`
	EchoDelay int64           `json:"echo_delay_ms"`
	Margin    float64         `json:"margin_db"`
	Hangover  int64           `json:"hangover_ms"`
	BlockDC   bool            `json:"block_dc"`
	Seed      uint64          `json:"seed"`
	voicepath.Summary
}

func newSimulation(entry voicepath.MatrixEntry, seed uint64, summary voicepath.Summary) simulation {
	network, canceller := entry.Network, entry.Network.Canceller
	s := simulation{
		Remedy: entry.Remedy, Treatment: entry.Treatment, Downlink: "raised", Modem: "pull", Mode: entry.Mode, T5: entry.Timers.T5.Seconds(),
		Codec: network.Codec, Delay: network.Delay.Milliseconds(), Erasures: network.Erasures,
		EchoLoss: network.EchoLoss, EchoDelay: network.EchoDelay.Milliseconds(),
		Margin: canceller.Margin, Hangover: canceller.Hangover.Milliseconds(), BlockDC: canceller.BlockDC,
		Seed: seed, Summary: summary,
	}
	if entry.PlainDownlink {
		s.Downlink = "plain"
	}
	if entry.Push {
		s.Modem = "push"
	}
	return s
}

func printSimulations(w io.Writer, results []simulation, asJSON bool) error {
	switch {
	case asJSON:
		for _, result := range results {
			if err := printJSON(w, result); err != nil {
				return err
			}
		}
		return nil
	case len(results) == 1:
		return printSimulation(w, results[0])
	default:
		return printMatrix(w, results)
	}
}

func (s simulation) describeNetwork() string {
	echo := "no echo"
	if s.EchoLoss < voicepath.NoEcho {
		echo = fmt.Sprintf("echo %g dB down after %d ms", s.EchoLoss, s.EchoDelay)
	}
	if s.BlockDC {
		echo += ", DC blocked"
	}
	return fmt.Sprintf("%s, %d ms each way, %.4g %% of frames lost, %s", s.Codec, s.Delay, 100*s.Erasures, echo)
}

func printSimulation(w io.Writer, s simulation) error {
	canceller := fmt.Sprintf("%s (NLP margin %g dB, hangover %d ms)", s.Treatment, s.Margin, s.Hangover)
	if s.Treatment == ecctl.Disable {
		canceller = "disabled"
	}
	table := newTable(w)
	fmt.Fprintf(table, "Model\t%s\nCanceller\t%s\n", s.describeNetwork(), canceller)
	fmt.Fprintf(table, "Modem\t%s, %s mode, %s downlink, T5 %g s; seed %d\n\n", s.Modem, s.Mode, s.Downlink, s.T5, s.Seed)
	fmt.Fprintln(table, "\tTransfers\tShare\tMean time from answer\tSlowest")
	row := func(name string, step voicepath.Step) {
		fmt.Fprintf(table, "%s\t%d of %d\t%s\t%s\n", name, step.Count, s.Trials, describeRate(step), describeTiming(step.Time, "\t"))
	}
	row("START heard", s.StartHeard)
	row("MSD received", s.MSDReceived)
	row("ACK heard", s.AckHeard)
	fmt.Fprintln(table)
	if s.MSDReceived.Count > 0 {
		fmt.Fprintf(table, "From the sync frame to a good CRC: %s.\n", describeTiming(s.Transfer, ", at most "))
	}
	fmt.Fprintf(table, "Wrong MSDs: %d. In brackets: 95 %% confidence intervals.\n", s.WrongMSDs)
	return table.Flush()
}

func describeRate(step voicepath.Step) string {
	return fmt.Sprintf("%.1f %% (%.1f to %.1f)", 100*step.Rate, 100*step.RateInterval[0], 100*step.RateInterval[1])
}

// describeTiming gives the mean and, after the separator, the longest time.
func describeTiming(t voicepath.Timing, separator string) string {
	if t == (voicepath.Timing{}) {
		return "-" + separator + "-"
	}
	mean := fmt.Sprintf("%.2f s", t.Mean)
	if t.MeanInterval != nil {
		mean += fmt.Sprintf(" (%.2f to %.2f)", t.MeanInterval[0], t.MeanInterval[1])
	}
	return fmt.Sprintf("%s%s%.2f s", mean, separator, t.Max)
}

// printMatrix shows results in the order of voicepath.Matrix.
func printMatrix(w io.Writer, results []simulation) error {
	var out strings.Builder
	first, remedies := results[0], voicepath.Remedies()
	fmt.Fprintf(&out, "Model: %s\n", first.describeNetwork())
	fmt.Fprintf(&out, "%s a cell, %s mode, T5 %g s, seed %d\n", words.Count(first.Trials, "transfer"), first.Mode, first.T5, first.Seed)
	for half := range slices.Chunk(results, len(results)/2) {
		fmt.Fprintf(&out, "\n%-15s", strings.ToUpper(half[0].Modem))
		for _, remedy := range remedies {
			fmt.Fprintf(&out, " %15s", remedy.Name)
		}
		fmt.Fprintf(&out, "\nmargin hangover%s\n", strings.Repeat("    MSD ACK time", len(remedies)))
		for row := range slices.Chunk(half, len(remedies)) {
			fmt.Fprintf(&out, "%3g dB %5d ms", row[0].Margin, row[0].Hangover)
			for _, s := range row {
				mean := "-"
				if s.MSDReceived.Count > 0 {
					mean = fmt.Sprintf("%.1f", s.MSDReceived.Time.Mean)
				}
				fmt.Fprintf(&out, "    %3d %3d %4s", 100*s.MSDReceived.Count/s.Trials, 100*s.AckHeard.Count/s.Trials, mean)
			}
			out.WriteString("\n")
		}
	}
	var widest float64
	for _, s := range results {
		widest = max(widest, s.WidestError())
	}
	_, err := fmt.Fprintf(w, `%s
MSD: %% received by the PSAP. ACK: %% heard by the vehicle. Time: mean seconds from
answer to MSD. Shares are within %.0f points at 95 %% confidence; --json gives each interval.
`, &out, 100*widest)
	return err
}
