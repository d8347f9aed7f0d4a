package probe

import (
	"cmp"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/modem"
)

const (
	// voiceTime is long enough to hear several messages of a pull PSAP.
	voiceTime = 3 * time.Second
	// maxStall is how much audio time the prober may lose and still blame a route.
	maxStall = time.Second
)

// checkMedia says whether the answer lets audio flow.
func (v *vehicle) checkMedia(call *ua.Outgoing) verdict {
	ours, theirs := call.Media.Addr().Addr(), call.Remote.Addr.Addr()
	switch {
	case call.MediaErr != nil:
		return verdict{BadSDP, call.MediaErr.Error()}
	case theirs.IsValid() && (ours.IsLoopback() && !theirs.IsLoopback() || ours.Is4() != theirs.Is4()):
		return failed(LocalError, "audio cannot flow between %s and %s: give the probe a media address that the PSAP can reach", ours, theirs)
	}
	return passed
}

// keep puts the evidence of the call's audio into the result.
func (v *vehicle) keep(r *recorder, call *ua.Outgoing) {
	v.result.Audio = Audio{Uplink: r.sent, Downlink: r.received}
	v.result.Events = inOrder(r.events)
	v.result.RTP = countsOf(call.Media.Stats())
	if r.heard(modem.EventTone) {
		v.result.EchoSignals = append(v.result.EchoSignals, "tone")
	}
}

// inOrder sorts events by their start. A signal is recognised only at its end.
func inOrder(events []Event) []Event {
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return events
}

func countsOf(s media.Stats) RTP {
	return RTP{Sent: s.Sent, Received: s.Received, Reordered: s.Reordered, Discarded: s.Discarded, Concealed: s.Concealed, Restarts: s.Restarts}
}

// sendInBand does what a vehicle does on answer (EN 16062): it sends INITIATION,
// and the MSD when it hears START.
func (v *vehicle) sendInBand(call *ua.Outgoing) verdict {
	if end := v.checkMedia(call); end.reason != OK {
		return end
	}
	config := modem.VehicleConfig{Push: true, Tables: v.options.Tables, Recording: v.options.Uplink}
	if config.Recording == nil {
		config.MSD = v.msd
	}
	vehicle, err := modem.NewVehicle(config)
	if err != nil {
		return verdict{InvalidOptions, err.Error()}
	}
	r := &recorder{talker: &vehicleModem{Vehicle: vehicle}}
	call.Media.Run(call.Context(), r)
	report := vehicle.Report()
	r.noteExpiry(report.Expired)
	v.keep(r, call)

	timings := &v.result.Timings
	timings.Start = milliseconds(report.Started)
	if report.Acknowledged == 0 {
		return judgeTransfer(report, call.Media.Stats())
	}
	timings.Transfer = milliseconds(report.Acknowledged - report.Started)
	timings.MSD = milliseconds(time.Duration(timings.Answer*float64(time.Millisecond)) + report.Acknowledged)
	v.result.MSDDelivered, v.result.ALAck = true, report.ALAcked > 0
	return passed
}

// judgeTransfer says why a transfer ended without an acknowledgement.
func judgeTransfer(report modem.VehicleReport, stats media.Stats) verdict {
	switch {
	case report.Expired == "":
		return failed(HungUp, "the call ended before the MSD was acknowledged")
	case stats.Received == 0:
		return noMedia(stats.Sent)
	case stats.Stalled > maxStall:
		return failed(Overloaded, "%s expired, and the prober had lost %s", report.Expired, stats.Stalled.Round(time.Millisecond))
	case report.Started == 0:
		return failed(NoStart, "%s expired with no START heard", report.Expired)
	case report.Nacks == 0:
		return failed(NoSync, "%s expired with no NACK or ACK heard", report.Expired)
	}
	return failed(NoModemAck, "%s expired after %s and %s", report.Expired, words.Count(report.Nacks, "NACK"), words.Count(report.Restarts, "restart"))
}

func noMedia(sent int) verdict {
	return failed(NoMedia, "sent %s and received none", words.Count(sent, "RTP packet"))
}

// listenAsPerson checks what somebody who dialled 112 would hear.
func (v *vehicle) listenAsPerson(call *ua.Outgoing) verdict {
	if end := v.checkMedia(call); end.reason != OK {
		return end
	}
	person := newListener(v.options.Tables, voiceTime)
	r := &recorder{talker: person}
	call.Media.Run(call.Context(), r)
	v.keep(r, call)
	switch {
	case r.heard(modem.EventStart):
		return failed(ModemOnVoice, "heard START: a PSAP in pull mode must get eCalls only")
	case !person.Finished():
		return failed(HungUp, "the call ended within %s of the answer", voiceTime)
	case v.result.RTP.Received == 0:
		return noMedia(v.result.RTP.Sent)
	}
	return passed
}
