package probe

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

func hasEvent(events []Event, direction Direction, name string) bool {
	return slices.ContainsFunc(events, func(e Event) bool { return e.Direction == direction && e.Name == name })
}

func deliversInBand(mode Mode, plain bool) func(*testing.T) {
	return func(t *testing.T) {
		psap := startPSAP(t, PSAPConfig{Mode: mode, PlainDownlink: plain})
		result := expect(t, OK, Options{Via: psap.addr, Class: ecflags.Manual})
		call := psap.call(t)
		if !result.MSDDelivered || !result.ALAck || call.Via != "inband" || call.Hex != result.MSD || call.CallID != result.CallID {
			t.Fatalf("the vehicle sent %s, and the PSAP reports %+v", result.MSD, call)
		}
		if !call.MSD.TestCall || call.MSD.Automatic {
			t.Errorf("the MSD is not that of a manual test call: %+v", call.MSD)
		}
		if timings := result.Timings; timings.Start <= 0 || timings.Transfer <= 0 || timings.MSD < timings.Start+timings.Transfer {
			t.Errorf("timings: %+v", timings)
		}
		if !hasEvent(result.Events, Sent, "sync") || !hasEvent(result.Events, Received, "ack") || !hasEvent(call.Events, Received, "msd") {
			t.Errorf("events: %v and %v", result.Events, call.Events)
		}

		// The recordings must be good enough to show what happened.
		uplink := modem.NewListener(nil).Listen(result.Audio.Uplink)
		if !slices.ContainsFunc(uplink, func(e modem.Event) bool { return strings.HasPrefix(fmt.Sprintf("%X", e.MSD), result.MSD) }) {
			t.Error("the recorded uplink does not hold the MSD")
		}
		if downlink := modem.NewListener(nil).Listen(result.Audio.Downlink); downlink[0].Kind != modem.EventStart || downlink[0].Raised == plain {
			t.Errorf("the recorded downlink begins with %s, raised: %v", downlink[0].Kind, downlink[0].Raised)
		}
	}
}

func testAudio(t *testing.T) {
	atOnce(t, map[string]func(*testing.T){
		"pull":           deliversInBand(Pull, false),
		"push":           deliversInBand(Push, false),
		"plain downlink": deliversInBand(Pull, true),
		"recorded uplink": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{})
			uplink, err := modem.Uplink([]byte{0xff, 0xee}, modem.Robust, modem.Versions, nil)
			testkit.Check(t, err)
			result := expect(t, OK, Options{Via: psap.addr, Uplink: uplink})
			if call := psap.call(t); !strings.HasPrefix(call.Hex, "FFEE00") || call.Error == "" || result.MSD != "" {
				t.Errorf("the PSAP got %+v", call.ReceivedMSD)
			}
			if len(result.Audio.Uplink) >= len(uplink) {
				t.Error("the recording did not stop on ACK")
			}
		},
		"fallback": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{Mode: Push, Misbehave: NoAcknowledgement})
			result := expect(t, OK, Options{Via: psap.addr, Kind: NG})
			if call := psap.call(t); !result.FellBack || call.Via != "inband" || call.Hex != result.MSD {
				t.Errorf("fell back: %v; the PSAP got %+v", result.FellBack, call.ReceivedMSD)
			}
		},
		"silence": func(t *testing.T) {
			result := Run(t.Context(), Options{Via: startPSAP(t, PSAPConfig{Misbehave: Silence}).addr, Kind: NG})
			if result.Reason != NoStart && result.Reason != Overloaded {
				t.Errorf("got %s", result.Reason)
			}
			if result.MSDDelivered || !hasEvent(result.Events, "", "T5-expired") || len(result.Audio.Downlink) == 0 {
				t.Errorf("events: %v; %d samples", result.Events, len(result.Audio.Downlink))
			}
		},
		"hung up": func(t *testing.T) {
			expect(t, HungUp, Options{Via: startPSAP(t, PSAPConfig{Mode: VoiceOnly, MaxDuration: time.Second}).addr})
		},
		"a person at a pull PSAP": func(t *testing.T) {
			expect(t, ModemOnVoice, Options{Via: startPSAP(t, PSAPConfig{}).addr, Kind: Voice})
		},
		"a person at a push PSAP": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{Mode: Push})
			result := expect(t, OK, Options{Via: psap.addr, Kind: Voice})
			if result.Class != ecflags.Emergency {
				t.Errorf("a person's call stands in for %s", result.Class)
			}
			// A-law has no zero: its silence is 8.
			if loudest := slices.Max(result.Audio.Downlink); loudest > 8 || result.MSDDelivered || psap.call(t).Via != "" {
				t.Errorf("the PSAP was not silent: a sample is %d", loudest)
			}
		},
		"nothing listens": func(t *testing.T) {
			result := expect(t, Unreachable, Options{Via: testkit.FreeAddr(t)})
			if !strings.Contains(result.Detail, "udp:") || !strings.Contains(result.Detail, "tcp:") {
				t.Errorf("the detail does not name both transports: %s", result.Detail)
			}
		},
	})
}

func testNG(t *testing.T) {
	updates := func(transport string) func(*testing.T) {
		return func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{RequestMSD: true})
			result := expect(t, OK, Options{Via: psap.addr, Kind: NG, ExpectUpdate: true, Transport: transport})
			call := psap.call(t)
			if call.Via != "invite" || call.Hex != result.MSD || result.Updates != 1 || len(call.Updates) != 1 || call.Updates[0].MSD.MessageID != 2 {
				t.Errorf("the vehicle sent %d updates, and the PSAP reports %+v", result.Updates, call)
			}
			if result.FellBack || len(result.Events) > 0 {
				t.Errorf("the modem was used: %v", result.Events)
			}
		}
	}
	misbehaves := func(how Misbehaviour, want Reason, status int) func(*testing.T) {
		return func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{Misbehave: how})
			result := expect(t, want, Options{Via: psap.addr, Kind: NG, NoFallback: true})
			if result.MSDDelivered != (want == BusyWithAck) || result.Status != status || psap.call(t).Status != status {
				t.Errorf("status %d, delivered: %v", result.Status, result.MSDDelivered)
			}
		}
	}
	atOnce(t, map[string]func(*testing.T){
		"update over UDP": updates("udp"),
		"update over TCP": updates("tcp"),
		"no ack":          misbehaves(NoAcknowledgement, NoAck, 200),
		"negative ack":    misbehaves(NegativeAcknowledgement, MSDRejected, 200),
		"busy with ack":   misbehaves(BusyWithAcknowledgement, BusyWithAck, 486),
		"no update": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{MaxDuration: time.Second})
			expect(t, NoUpdate, Options{Via: psap.addr, Kind: NG, ExpectUpdate: true})
		},
		"no answer": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{Misbehave: NeverAnswer})
			expect(t, NoAnswer, Options{Via: psap.addr, Kind: NG, AnswerTimeout: 3 * time.Second})
			if status := psap.call(t).Status; status != 487 {
				t.Errorf("the PSAP's call ended with %d, so it was not cancelled", status)
			}
		},
		"stopped": func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			if result := Run(ctx, Options{Via: startPSAP(t, PSAPConfig{Mode: VoiceOnly}).addr}); result.Reason != Cancelled || result.Fault != FaultProber {
				t.Errorf("got %s", result.Reason)
			}
		},
	})
}

func TestRefusals(t *testing.T) {
	const routed = "Ecall-Route: psap=north%20west;echo=tone"
	for _, test := range []struct {
		status         int
		direct, atPSAP Reason
	}{
		{403, Forbidden, Rejected},
		{404, NoRoute, Rejected},
		{408, PSAPUnreachable, PSAPUnreachable},
		{480, NoAnswer, NoAnswer},
		{486, Busy, Busy},
		{488, NoCodec, NoCodec},
		{407, NoCredentials, NoCredentials},
		{421, NoExtension, NoExtension},
		{500, Rejected, Rejected},
		{503, Unreachable, PSAPUnreachable},
		{603, Busy, Busy},
		{200, BadSDP, BadSDP},
	} {
		expect(t, test.direct, Options{Via: startResponder(t, test.status)})
		if result := expect(t, test.atPSAP, Options{Via: startResponder(t, test.status, routed)}); result.PSAP != "north west" || result.Echo != "tone" {
			t.Errorf("%d: got PSAP %q with %q", test.status, result.PSAP, result.Echo)
		}
	}
	expect(t, WrongPSAP, Options{Via: startResponder(t, 200, routed), PSAP: "south"})
}

func TestTransferVerdicts(t *testing.T) {
	flowing := media.Stats{Received: 1}
	for want, got := range map[Reason]verdict{
		HungUp:     judgeTransfer(modem.VehicleReport{Started: 1}, flowing),
		NoMedia:    judgeTransfer(modem.VehicleReport{Expired: modem.T5}, media.Stats{}),
		NoStart:    judgeTransfer(modem.VehicleReport{Expired: modem.T5}, flowing),
		NoSync:     judgeTransfer(modem.VehicleReport{Expired: modem.T7, Started: 1}, flowing),
		NoModemAck: judgeTransfer(modem.VehicleReport{Expired: modem.T7, Started: 1, Nacks: 2}, flowing),
		Overloaded: judgeTransfer(modem.VehicleReport{Expired: modem.T7, Started: 1}, media.Stats{Received: 1, Stalled: 2 * maxStall}),
	} {
		if got.reason != want {
			t.Errorf("got %s, want %s", got.reason, want)
		}
	}
}

func TestAPanicIsTheProbersFault(t *testing.T) {
	psap := startPSAP(t, PSAPConfig{})
	for _, kind := range []Kind{InBand, NG, Voice} {
		v := &vehicle{options: Options{Via: psap.addr, Kind: kind}.withDefaults()}
		testkit.Check(t, v.chooseMSD())
		call, end := v.connect(t.Context())
		if call == nil {
			t.Fatal(end)
		}
		call.Guard(func() { panic("in a goroutine of the call") })
		if end := v.converse(call); end.reason != LocalError || !strings.Contains(end.detail, "a bug in ecallctl") {
			t.Errorf("%s: got %v", kind, end)
		}
		call.Close()
	}

	var missing context.Context // Deriving from it panics on Run's own goroutine.
	if result := Run(missing, Options{Via: psap.addr}); result.Reason != LocalError || !strings.Contains(result.Detail, "a bug in ecallctl") {
		t.Errorf("got %s (%s)", result.Reason, result.Detail)
	}
}
