package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/probe"
)

// printProbe shows the verdict, and the evidence if the call failed or is wanted.
func printProbe(w io.Writer, r probe.Result, verbose bool) error {
	if r.OK {
		fmt.Fprintf(w, "OK: %s probe for %s\n", r.Kind, r.Class)
	} else {
		fmt.Fprintf(w, "FAILED: %s: %s\n", r.Reason, r.Reason.Meaning())
	}
	table := newTable(w)
	row := func(label, text string) {
		if text != "" {
			fmt.Fprintf(table, "  %s\t%s\n", label, printable(text))
		}
	}
	row("Detail", r.Detail)
	if r.Reason == probe.UnsafeTarget && strings.Contains(r.Detail, "allow it by name") {
		row("To allow", "give that URI with --allow-live")
	} else {
		row("Next", r.Reason.Advice())
	}
	row("Fault", string(r.Fault))
	row("PSAP", r.PSAP)
	row("Skipped", strings.Join(r.Skipped, ", "))
	row("Flag", string(r.Flag))
	if r.Status != 0 || r.Timings.Answer > 0 {
		row("Echo canceller", describeProbeEcho(r))
		row("NLP", describeNLP(r))
		row("Path", describePath(r.Measurement))
		row("MSD", describeDelivery(r))
		row("Timings", describeTimings(r.Timings))
		row("Codec", r.Codec)
		row("RTP", describeRTP(r.RTP))
	}
	if err := table.Flush(); err != nil || r.OK && !verbose || len(r.Transcript) == 0 {
		return err
	}
	if r.Measurement != nil && r.Measurement.Levels != nil {
		if err := printLevels(w, r.Measurement.Levels); err != nil {
			return err
		}
	}
	return printProbeEvidence(w, r)
}

func describeProbeEcho(r probe.Result) string {
	text := "asked for: " + string(r.Echo)
	if r.Echo == "" {
		text = "no treatment reported"
	}
	if len(r.EchoSignals) > 0 {
		text += " (the vehicle got: " + strings.Join(r.EchoSignals, ", ") + ")"
	}
	return text
}

func describeDelivery(r probe.Result) string {
	switch {
	case r.Kind == probe.Voice, r.Kind == probe.Echo:
		return ""
	case !r.MSDDelivered:
		return "not acknowledged"
	case r.Updates > 0 && (r.FellBack || r.Kind == probe.InBand):
		return "acknowledged in-band, and sent again on request"
	case r.FellBack:
		return "acknowledged in-band, after the answer had no acknowledgement"
	case r.Kind == probe.InBand:
		return "acknowledged in-band"
	case r.Updates > 0:
		return "acknowledged in the final response, and sent again on request"
	}
	return "acknowledged in the final response"
}

func describeTimings(t probe.Timings) string {
	var phases []string
	add := func(name string, milliseconds float64) {
		if milliseconds > 0 {
			phases = append(phases, fmt.Sprintf("%s %.0f ms", name, milliseconds))
		}
	}
	add("register", t.Register)
	add("redirect", t.Redirect)
	add("answer", t.Answer)
	add("START", t.Start)
	add("transfer", t.Transfer)
	add("total", t.Total)
	return strings.Join(phases, ", ")
}

func describeRTP(counts probe.RTP) string {
	if counts == (probe.RTP{}) {
		return ""
	}
	text := fmt.Sprintf("%s sent, %d received", words.Count(counts.Sent, "packet"), counts.Received)
	if counts != (probe.RTP{Sent: counts.Sent, Received: counts.Received}) {
		text += fmt.Sprintf(" (%d reordered, %d discarded, %s concealed, %s)",
			counts.Reordered, counts.Discarded, words.Count(counts.Concealed, "frame"), words.Count(counts.Restarts, "restart"))
	}
	return text
}

var directionArrows = map[probe.Direction]string{probe.Sent: "->", probe.Received: "<-"}

func printProbeEvidence(w io.Writer, r probe.Result) error {
	table := newTable(w)
	fmt.Fprintln(table, "\nSignalling")
	for _, m := range r.Transcript {
		fmt.Fprintf(table, "  %7.3f s\t%s\t%s\t%s\n", m.At/1000, directionArrows[m.Direction], printable(m.Peer), printable(m.FirstLine))
	}
	if len(r.Events) > 0 {
		fmt.Fprintln(table, "\nModem, from the answer")
	}
	alike := func(a, b probe.Event) bool { return a.Name == b.Name && a.Direction == b.Direction }
	for first, repeats := range words.Runs(r.Events, alike) {
		name := first.Name
		if repeats > 1 {
			name += fmt.Sprintf(", %d times", repeats)
		}
		fmt.Fprintf(table, "  %7.3f s\t%s\t%s\n", first.At/1000, directionArrows[first.Direction], name)
	}
	return table.Flush()
}
