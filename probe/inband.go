package probe

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/echometer"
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
func (v *vehicle) checkMedia(call *ua.UAC) verdict {
	ours, theirs := call.Media.Addr().Addr(), call.Remote.Addr.Addr()
	switch {
	case errors.Is(call.MediaErr, media.ErrNoCodec):
		return v.noCommonCodec("the answer takes none of the codecs")
	case call.MediaErr != nil:
		return verdict{BadSDP, call.MediaErr.Error()}
	case theirs.IsValid() && (ours.IsLoopback() && !theirs.IsLoopback() || ours.Is4() != theirs.Is4()):
		return failed(LocalError, "audio cannot flow between %s and %s: give the probe a media address that the PSAP can reach", ours, theirs)
	}
	return passed
}

// talk runs the audio of a call of any kind but [NG], until ctx ends at the latest.
func (v *vehicle) talk(ctx context.Context, session *media.Session) (end verdict) {
	if err := session.Remote().Codec.Check(); err != nil {
		return verdict{NoCodec, err.Error()}
	}
	r := &recorder{session: session}
	defer func() {
		v.keep(r)
		if rtp := v.result.RTP; end.reason != OK && rtp.Received > 0 && rtp.Discarded == rtp.Received {
			end = failed(NoCodec, "none of %s could be read as %s", words.Count(rtp.Received, "RTP packet"), session.Remote().Codec.Label())
		}
	}()
	switch v.options.Kind {
	case Voice:
		return v.listenAsPerson(ctx, r)
	case Echo:
		return v.measureEcho(ctx, r)
	default:
		return v.sendInBand(ctx, r)
	}
}

// talkOn is talk for a SIP call.
func (v *vehicle) talkOn(call *ua.UAC) verdict {
	if end := v.checkMedia(call); end.reason != OK {
		return end
	}
	return v.talk(call.Context(), call.Media)
}

// keep puts the evidence of the call's audio into the result.
func (v *vehicle) keep(r *recorder) {
	v.result.Audio = Audio{Uplink: r.sent, Downlink: r.received}
	v.result.Events = inOrder(r.events)
	v.result.RTP = countsOf(r.session.Stats())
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
func (v *vehicle) sendInBand(ctx context.Context, r *recorder) verdict {
	if request := v.options.Downlink; request != "" {
		// Twice, in case the PSAP's audio is connected late.
		r.run(ctx, &player{slices.Repeat(echometer.Request(request).Signal(), 2)})
	}
	report, end := v.transfer(ctx, r, modem.VehicleConfig{Push: true, MSD: v.msd})
	timings := &v.result.Timings
	timings.Start = milliseconds(report.Started)
	if end.reason != OK {
		return end
	}
	timings.Transfer = milliseconds(report.Acknowledged - report.Started)
	timings.MSD = milliseconds(time.Duration(timings.Answer*float64(time.Millisecond)) + report.Acknowledged)
	v.result.MSDDelivered, v.result.ALAck = true, report.ALAcked > 0
	if !v.options.ExpectUpdate {
		return passed
	}
	return v.sendUpdate(ctx, r)
}

// sendUpdate waits in silence for another START, which is how a PSAP asks for a
// second MSD during the call, and sends one.
func (v *vehicle) sendUpdate(ctx context.Context, r *recorder) verdict {
	config := modem.VehicleConfig{Timers: modem.Timers{T5: updateWait}}
	if v.options.Uplink == nil {
		var err error
		if config.MSD, err = laterMSD(v.msd, 1); err != nil {
			return verdict{LocalError, err.Error()}
		}
	}
	switch report, end := v.transfer(ctx, r, config); {
	case end.reason == OK:
		v.result.Updates++
		return passed
	case end.reason.Fault() == FaultProber:
		return end
	case report.Started == 0 && v.result.LikelyCause == "":
		return notAsked
	default:
		return failed(NoUpdate, "the second MSD: %s", end.detail)
	}
}

// transfer runs the modem for one MSD. The report's times count from the answer.
func (v *vehicle) transfer(ctx context.Context, r *recorder, config modem.VehicleConfig) (modem.VehicleReport, verdict) {
	config.Tables = v.options.Tables
	if v.options.Uplink != nil {
		config.MSD, config.Recording = nil, v.options.Uplink
	}
	vehicle, err := modem.NewVehicle(config)
	if err != nil {
		return modem.VehicleReport{}, verdict{InvalidOptions, err.Error()}
	}
	began, earlier := r.now(), len(r.heardSignals)
	r.run(ctx, &vehicleModem{Vehicle: vehicle})
	report := vehicle.Report()
	r.noteExpiry(report.Expired)
	for _, at := range []*time.Duration{&report.Started, &report.Acknowledged} {
		if *at > 0 {
			*at += began
		}
	}
	v.result.Feedback = compareFeedback(r.heardSignals[earlier:], report, r.now())
	if report.Acknowledged > 0 {
		return report, passed
	}
	stats := r.session.Stats()
	end := judgeTransfer(report, stats)
	if evidence := v.result.Feedback.cancellerEvidence(); evidence != "" && end.reason.Fault() == FaultMSD && !isLossy(stats) {
		v.result.LikelyCause = CauseEchoCanceller
		end.detail += "; the likely cause is an echo canceller: " + evidence
	}
	return report, end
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
func (v *vehicle) listenAsPerson(ctx context.Context, r *recorder) verdict {
	person := newListener(v.options.Tables, voiceTime)
	r.run(ctx, person)
	stats := r.session.Stats()
	switch {
	case r.heard(modem.EventStart):
		return failed(ModemOnVoice, "heard START: a PSAP in pull mode must get eCalls only")
	case !person.Finished():
		return failed(HungUp, "the call ended within %s of the answer", voiceTime)
	case stats.Received == 0:
		return noMedia(stats.Sent)
	}
	return passed
}
