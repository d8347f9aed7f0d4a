package main

import (
	"fmt"
	"io"

	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/probe"
)

func describeNLP(r probe.Result) string {
	switch {
	case r.Measurement == nil:
		return ""
	case r.Reason == probe.CancellerActive:
		return string(r.NLP) // The detail has said how.
	}
	return fmt.Sprintf("%s: %s", r.NLP, r.Measurement.Summary)
}

func describePath(report *echometer.Report) string {
	if report == nil || report.Path == nil {
		return ""
	}
	p := report.Path
	return fmt.Sprintf("loss %.1f dB, noise %.0f dBm0 (%.0f while the vehicle sends), round trip %.0f ms", p.Loss, p.Noise, p.Echo, p.RoundTrip)
}

// printLevels shows what arrived of the echo measurement's signal.
func printLevels(w io.Writer, levels []echometer.Level) error {
	rows := [][]string{{"  sent"}, {"  arrived, vehicle silent"}, {"  arrived, vehicle sending"}}
	for i := 1; i < len(levels); i += 2 {
		for row, level := range []float64{levels[i].Sent, levels[i].Silent, levels[i].Sending} {
			rows[row] = append(rows[row], fmt.Sprintf("%3.0f", level))
		}
	}
	fmt.Fprintln(w, "\nDownlink, in dBm0")
	return printRows(w, rows)
}
