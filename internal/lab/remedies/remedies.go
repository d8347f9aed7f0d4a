// Package remedies tries each remedy for an echo canceller on a route's test
// line, and says what to put in the plan.
package remedies

import (
	"context"
	"fmt"
	"slices"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/probe"
)

// Raised names the one remedy that is no treatment: the PSAP's modem applies it.
const Raised = "raised"

// Outcome says whether a remedy works on a trunk.
type Outcome string

// The outcomes.
const (
	Works Outcome = "yes"
	Fails Outcome = "no"
	// NotNeeded is a remedy on a trunk that is as good without it.
	NotNeeded Outcome = "not-needed"
	Unknown   Outcome = "unknown"
)

// Trial is what one remedy did, by itself.
type Trial struct {
	// Remedy is "keep", "disable", "tone" or "raised".
	Remedy string  `json:"remedy"`
	Works  Outcome `json:"works"`
	// NLP is as measured with the remedy. The raised downlink leaves it as "keep" does.
	NLP          echometer.Verdict `json:"nlp"`
	MSDDelivered bool              `json:"msd_delivered"`
	// Downlink is the form of feedback that the vehicle heard, if it heard any.
	Downlink probe.Downlink `json:"downlink,omitempty"`
	Detail   string         `json:"detail"`
}

// Report is the result of all the trials.
type Report struct {
	PSAP   string  `json:"psap"`
	Trials []Trial `json:"remedies"`
	// Echo is the value for the PSAP's echo column, or empty if none helps.
	Echo   ecctl.Treatment `json:"echo,omitempty"`
	Advice string          `json:"advice"`
}

// Prober places a test call, as [probe.Run] does.
type Prober func(context.Context, probe.Options) probe.Result

// Calls is how many test calls [Try] places.
const Calls = 7

// Try places its calls one after another, since a test line may take only one.
// The options say where to call, through an ecallctl proxy.
func Try(ctx context.Context, options probe.Options, run Prober) (Report, error) {
	line := &testLine{options: options, run: run}
	var trials []Trial
	for _, treatment := range []ecctl.Treatment{ecctl.Keep, ecctl.Disable, ecctl.Tone} {
		trial, err := line.tryTreatment(ctx, treatment)
		if err != nil {
			return Report{}, err
		}
		trials = append(trials, trial)
	}
	raised, err := line.tryRaised(ctx, trials[0].NLP)
	if err != nil {
		return Report{}, err
	}
	return conclude(line.options.PSAP, append(trials, raised)), nil
}

type testLine struct {
	options probe.Options
	run     Prober
}

// call fails if its result says nothing about the canceller.
func (l *testLine) call(ctx context.Context, kind probe.Kind, treatment ecctl.Treatment, downlink probe.Downlink) (probe.Result, error) {
	options := l.options
	options.Kind, options.Treatment, options.Downlink = kind, treatment, downlink
	if kind == probe.Echo {
		options.Uplink = nil
	}
	result := l.run(ctx, options)
	if !slices.Contains([]probe.Fault{"", probe.FaultMSD, probe.FaultCanceller}, result.Fault) {
		return result, fmt.Errorf("the %s call with %s failed: %s: %s", kind, treatment, result.Reason, result.Detail)
	}
	if result.Echo != "" {
		// The proxy has named the PSAP. Every later call must meet the same trunk.
		l.options.PSAP = result.PSAP
	}
	return result, nil
}

// whyUntried says why a call was no trial of a treatment, or gives "".
func whyUntried(treatment ecctl.Treatment, result probe.Result) string {
	switch {
	case result.Echo != "" && result.Echo != treatment:
		return fmt.Sprintf("the proxy applied %s instead", result.Echo)
	case treatment == ecctl.Tone && !slices.Contains(result.EchoSignals, "tone"):
		return "no tone reached the vehicle"
	case treatment == ecctl.Disable && result.Echo == "" && len(result.EchoSignals) == 0:
		return "nothing shows that an ecallctl proxy was on the path to ask for it"
	}
	return ""
}

// tryTreatment sends the MSD with the plain downlink, which needs the remedy most.
func (l *testLine) tryTreatment(ctx context.Context, treatment ecctl.Treatment) (Trial, error) {
	measured, err := l.call(ctx, probe.Echo, treatment, "")
	if err != nil {
		return Trial{}, err
	}
	sent, err := l.call(ctx, probe.InBand, treatment, probe.PlainDownlink)
	if err != nil {
		return Trial{}, err
	}
	trial := Trial{
		Remedy: string(treatment), Works: Unknown, NLP: measured.NLP, Detail: measured.Measurement.Summary,
		MSDDelivered: sent.MSDDelivered, Downlink: sent.Feedback.Downlink,
	}
	switch why := whyUntried(treatment, measured); {
	case why != "":
		trial.Detail = "not tried: " + why
	case trial.NLP == echometer.Inactive:
		trial.Works = Works
	case trial.NLP == echometer.Active:
		trial.Works = Fails
	default:
		trial.Works = byDelivery(sent)
		trial.Detail = "not measured, so judged by the MSD: " + trial.Detail
	}
	return trial, nil
}

func (l *testLine) tryRaised(ctx context.Context, nlp echometer.Verdict) (Trial, error) {
	sent, err := l.call(ctx, probe.InBand, ecctl.Keep, probe.RaisedDownlink)
	trial := Trial{
		Remedy: Raised, Works: byDelivery(sent), NLP: nlp, Detail: sent.Detail,
		MSDDelivered: sent.MSDDelivered, Downlink: sent.Feedback.Downlink,
	}
	switch {
	case trial.Downlink == probe.PlainDownlink:
		trial.Works, trial.Detail = Unknown, "this PSAP sends only the plain downlink"
	case trial.MSDDelivered:
		trial.Detail = "the louder feedback gets through with the canceller left on"
	}
	return trial, err
}

// byDelivery blames a remedy only for a failure that looks like the canceller's work.
func byDelivery(sent probe.Result) Outcome {
	switch {
	case sent.MSDDelivered:
		return Works
	case sent.LikelyCause == probe.CauseEchoCanceller:
		return Fails
	}
	return Unknown
}
