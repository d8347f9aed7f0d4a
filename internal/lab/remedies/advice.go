package remedies

import (
	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/echometer"
)

// conclude takes the trials of keep, disable, tone and the raised downlink.
func conclude(psap string, trials []Trial) Report {
	keep, disable, tone, raised := &trials[0], &trials[1], &trials[2], &trials[3]
	report := Report{PSAP: psap, Trials: trials}
	switch {
	case keep.Works == Works && disable.Works == Works:
		report.Echo = ecctl.Disable
		report.Advice = "This trunk needs no remedy today. Asking for one did no harm, and covers a canceller that is added later."
		if keep.NLP == echometer.Unknown {
			report.Advice = "This PSAP's feedback gets through with no remedy, but the canceller could not be measured. Asking for one did no harm."
		}
	case disable.Works == Works:
		report.Echo, report.Advice = ecctl.Disable, "This trunk switches its canceller off when asked."
	case keep.Works == Works && disable.Works == Fails:
		report.Echo, report.Advice = ecctl.Keep, "This trunk works as it is, and not when its canceller is asked off: tell its operator."
	case tone.Works == Works:
		report.Echo = ecctl.Tone
		report.Advice = "This trunk obeys only the tone. That delays the MSD by 3.3 s, and the canceller may be back for a second MSD."
	case disable.Works == Unknown:
		report.Advice = "These calls do not show what the canceller does. Call through an ecallctl proxy, with \"ecallctl psap\" at the test address."
	case raised.Works == Works:
		report.Advice = "No value in the plan switches this canceller off. An MSD arrives only if the live PSAP's modem sends the raised downlink: " +
			"confirm that with the PSAP, and ask the trunk's operator to honour the request."
	default:
		report.Advice = "No remedy works on this trunk. Ask its operator to switch the canceller off for eCalls, or route them over another trunk."
	}
	for _, remedy := range []*Trial{disable, tone, raised} {
		if keep.Works == Works && remedy.Works == Works {
			remedy.Works = NotNeeded
		}
	}
	return report
}
