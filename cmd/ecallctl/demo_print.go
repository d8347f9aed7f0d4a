package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/demo"
	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/routing"
)

const demoIndent = "   "

func printDemoOpening(w io.Writer, radio codec.Name) {
	fmt.Fprintf(w, `A crashed car dials 112 and sends its position (the MSD) as modem tones. The call
must reach an answering point (PSAP) that has a modem, and the network's echo
canceller must keep out of the way. Six calls and a test of a trunk are now running:

   car ── radio ── lab MSC ── SIP-I ── ecallctl proxy ── SIP-I ── test PSAPs
                      └── echo canceller (a model) ───── RTP ─────────┘

The radio codec is %s.
`, radio)
}

func printDemoCall(w io.Writer, number int, r demo.Report) error {
	fmt.Fprintf(w, "\n%d. %s\n", number, r.Call.Story)
	row := func(label, text string) { fmt.Fprintf(w, "%s%-11s%s\n", demoIndent, label, printable(text)) }
	if r.Call.Measure && r.Problem == "" {
		row("Route", fmt.Sprintf("%s → %s", r.Reason, r.PSAP))
		row("Canceller", fmt.Sprintf("%s: asked off, but the trunk leaves it on", r.Echo))
		row("MSD probe", describeTrunkDelivery(r))
		row("Echo probe", r.Measurement.Summary)
		_, err := fmt.Fprintf(w, "%s%s\n", demoIndent, describeTrunkVerdict(r))
		return err
	}
	if r.Call.Setup != nil {
		row("Sends", fmt.Sprintf("EMERGENCY SETUP % x", r.Call.Setup))
		row("Flags", fmt.Sprintf("%s, so the MSC dials %s", describeDemoFlags(r), r.Dialled))
	} else {
		row("Sends", "INVITE "+r.Dialled+", with the MSD attached")
	}
	if r.Problem != "" {
		_, err := fmt.Fprintf(w, "%s✗ The call failed: %s\n", demoIndent, printable(r.Problem))
		return err
	}
	row("Route", fmt.Sprintf("%s → %s (%s)", r.Reason, r.PSAP, psapModemNames[r.PSAPModem]))
	row("Canceller", describeCanceller(r))
	row("Hears", describeHeard(r.Heard))
	_, err := fmt.Fprintf(w, "%s%s\n", demoIndent, describeDemoResult(r))
	switch {
	case r.MSD != nil && number == 1:
		return printMSD(w, demoIndent+"  ", r.MSD)
	case r.MSD != nil:
		_, err = fmt.Fprintf(w, "%[1]s  %[2]s\n%[1]s  at %[3]s\n", demoIndent, describeVehicle(r.MSD), describePosition(r.MSD))
	}
	return err
}

var psapModemNames = map[routing.Modem]string{
	routing.ModemPull: "pull modem", routing.ModemPush: "push modem", routing.ModemNone: "voice only",
}

func describeDemoFlags(r demo.Report) string {
	if r.Category == nil {
		return "no service category"
	}
	return fmt.Sprintf("category %08b is %s", uint8(*r.Category), r.Category.Class())
}

var cancellerSignalNames = map[demo.Signal]string{
	demo.ISUPSignal: "ISUP bit N", demo.SDPSignal: "SDP a=ecan", demo.ToneSignal: "2100 Hz from the proxy's relay",
}

func describeCanceller(r demo.Report) string {
	var signals []string
	for _, signal := range r.CancellerOffBy {
		signals = append(signals, cancellerSignalNames[signal])
	}
	switch {
	case len(signals) > 0:
		return fmt.Sprintf("%s: switched off by %s", r.Echo, strings.Join(signals, " and "))
	case r.Muted > 0:
		return fmt.Sprintf("%s: stays on, and mutes %.0f %% of the PSAP's signal as if it were echo", r.Echo, 100*r.Muted)
	default:
		return fmt.Sprintf("%s: stays on, as it should for speech", r.Echo)
	}
}

// describeHeard lists signals, with a count for those that repeat.
func describeHeard(kinds []modem.EventKind) string {
	var runs []string
	for kind, count := range words.Runs(kinds, func(a, b modem.EventKind) bool { return a == b }) {
		run := strings.ToUpper(string(kind))
		if count > 1 {
			run += fmt.Sprintf(" ×%d", count)
		}
		runs = append(runs, run)
	}
	return cmp.Or(strings.Join(runs, ", "), "no modem tones")
}

func describeDemoResult(r demo.Report) string {
	switch {
	case r.Call.MSD == nil && !r.Failed():
		return "✓ Connected, and free to talk at once."
	case r.Call.MSD == nil:
		return "✗ A person was answered by a modem."
	case r.MSDDelivered && r.AckAt == 0:
		return "✓ MSD delivered byte for byte in the INVITE, acknowledged in the answer. The PSAP reads:"
	case r.MSDDelivered:
		return fmt.Sprintf("✓ MSD delivered byte for byte in %.1f s, acknowledged at %.1f s. The PSAP reads:", r.MSDAt, r.AckAt)
	case r.MSDReceived:
		return fmt.Sprintf("✗ The MSD arrived in %.1f s, but the car never got the two ACKs that stop it. After\n"+
			demoIndent+"  %.0f s it was still sending, with its occupants unable to talk. The PSAP reads:", r.MSDAt, r.Lasted)
	case r.StartAt == 0:
		return "✗ The car never heard START, so it never sent its MSD."
	default:
		return "✗ The MSD did not arrive."
	}
}

func describeTrunkDelivery(r demo.Report) string {
	if r.MSDDelivered {
		return "passes, because our test PSAP's feedback is louder than another maker's may be"
	}
	return "fails"
}

func describeTrunkVerdict(r demo.Report) string {
	if r.Failed() {
		return fmt.Sprintf("✗ Not caught: the NLP was measured as %s.", r.NLP)
	}
	return fmt.Sprintf("✓ Caught: asked off, measured on. The route fails with %s.", r.Verdict)
}

func printDemoClosing(w io.Writer, reports []demo.Report) error {
	table := newTable(w)
	fmt.Fprintf(table, "\n\tClass\tPSAP\tCanceller\tMSD\n")
	for i, r := range reports {
		result := "lost"
		switch {
		case r.Problem != "":
			result = "call failed"
		case r.Call.Measure && !r.Failed():
			result = "at risk: asked off, measured on"
		case r.Call.MSD == nil:
			result = "-"
		case r.MSDDelivered:
			result = "delivered"
		case r.MSDReceived:
			result = "arrived, but the ACK was lost"
		}
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\t%s\n", i+1, r.Class, r.PSAP, r.Echo, result)
	}
	fmt.Fprint(table, `
Next:
   ecallctl init myplan               a routing plan of your own to edit
   ecallctl decide --dtap 034e2e0140  why a call goes where it goes
   ecallctl modem simulate --matrix   what each remedy for the canceller buys
`)
	return table.Flush()
}
