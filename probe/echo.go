package probe

import (
	"context"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/modem"
)

// vehicleMeter is the vehicle's end of the echo measurement.
type vehicleMeter struct{ *echometer.Vehicle }

func (m vehicleMeter) transmit(frame *modem.Frame) modem.EventKind {
	m.Transmit(frame)
	return ""
}

// measureEcho fails a call only if the canceller was asked off and is measured
// on. That it cannot be measured is no fault of the route.
func (v *vehicle) measureEcho(ctx context.Context, r *recorder) verdict {
	meter := vehicleMeter{echometer.NewVehicle()}
	r.run(ctx, meter)
	report, stats := meter.Report(), r.session.Stats()
	switch {
	case report.NLP == echometer.Unknown:
	case stats.Stalled > maxStall:
		// The gaps in the uplink would have let an NLP open.
		report = doubted(report, fmt.Sprintf("the prober lost %s of audio time", stats.Stalled.Round(time.Millisecond)))
	case report.NLP == echometer.Active && isLossy(stats):
		report = doubted(report, "too many packets were lost to tell their gaps from an NLP's")
	}
	v.result.NLP, v.result.Measurement = report.NLP, &report

	switch {
	case !meter.Finished():
		return failed(HungUp, "the call ended during the measurement")
	case stats.Received == 0:
		return noMedia(stats.Sent)
	}
	return v.judgeCanceller(v.askedOff(r))
}

// judgeCanceller holds what was measured against the treatment that was asked for.
func (v *vehicle) judgeCanceller(asked ecctl.Treatment) verdict {
	if v.result.NLP == echometer.Active && asked != "" && asked != ecctl.Keep {
		return failed(CancellerActive, "the route asked for %s, but %s", asked, v.result.Measurement.Summary)
	}
	return passed
}

func doubted(report echometer.Report, why string) echometer.Report {
	report.NLP, report.Gate, report.Summary = echometer.Unknown, nil, why
	return report
}

// isLossy reports whether more than a fifth of the downlink was lost.
func isLossy(stats media.Stats) bool { return 5*stats.Concealed > stats.Sent }

// askedOff gives the treatment by which the canceller should be off, or "". Where
// no proxy reported one, it goes by what reached the vehicle.
func (v *vehicle) askedOff(r *recorder) ecctl.Treatment {
	switch {
	case v.result.Echo == ecctl.Keep:
		return ""
	case v.result.Echo != "":
		return v.result.Echo
	case r.heard(modem.EventTone):
		return ecctl.Tone
	case len(v.result.EchoSignals) > 0:
		return ecctl.Disable
	}
	return ""
}
