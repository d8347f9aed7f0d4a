package probe

import (
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/modem"
)

// Trunks with cancellers are in the tests of internal/lab/remedies.
func testEcho(t *testing.T) {
	measures := func(config PSAPConfig, want echometer.Verdict) func(*testing.T) {
		return func(t *testing.T) {
			psap := startPSAP(t, config)
			result := expect(t, OK, Options{Via: psap.addr, Kind: Echo})
			if call := psap.call(t); result.NLP != want || call.EchoMeasured != (want != echometer.Unknown) || result.MSD != "" {
				t.Errorf("measured %+v, and the PSAP reports %+v", result.Measurement, call)
			}
		}
	}
	atOnce(t, map[string]func(*testing.T){
		"pull":          measures(PSAPConfig{}, echometer.Inactive),
		"push":          measures(PSAPConfig{Mode: Push}, echometer.Inactive),
		"takes no part": measures(PSAPConfig{Misbehave: Silence}, echometer.Unknown),
		"hangs up": func(t *testing.T) {
			result := expect(t, HungUp, Options{Via: startPSAP(t, PSAPConfig{MaxDuration: 2 * time.Second}).addr, Kind: Echo})
			if result.NLP != echometer.Unknown {
				t.Errorf("the NLP is %s", result.NLP)
			}
		},
	})
}

func testInBandUpdates(t *testing.T) {
	atOnce(t, map[string]func(*testing.T){
		"asked": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{Mode: Push, RequestMSD: true})
			result := expect(t, OK, Options{Via: psap.addr, ExpectUpdate: true})
			call := psap.call(t)
			if result.Updates != 1 || len(call.Updates) != 1 || call.Updates[0].Via != ByModem || call.Updates[0].MSD.MessageID != call.MSD.MessageID+1 {
				t.Errorf("sent %d updates, and the PSAP got %+v", result.Updates, call.Updates)
			}
		},
		"not asked": func(t *testing.T) {
			if result := expect(t, NoUpdate, Options{Via: startPSAP(t, PSAPConfig{}).addr, ExpectUpdate: true}); !result.MSDDelivered {
				t.Error("the first MSD does not count")
			}
		},
	})
}

func TestOnlyFeedbackThatFadesWhileSendingBlamesTheCanceller(t *testing.T) {
	// Each letter is 400 ms of downlink. The vehicle sends from the third START on.
	for downlink, want := range map[string]bool{
		"SSSS..............": true,
		"SSSSSN............": true,
		"SSSSNNNNNNNNNNNNNN": false, // other tables
		"SSSSSSSSSSSSSSSSSS": false, // a deaf PSAP
		"SSSSN.NN.NN.N.NNN.": false, // lost packets
	} {
		var heard []modem.Event
		for i, letter := range downlink {
			if kind, found := (map[rune]modem.EventKind{'S': modem.EventStart, 'N': modem.EventNack})[letter]; found {
				heard = append(heard, modem.Event{Kind: kind, At: time.Duration(i) * messageTime})
			}
		}
		feedback := compareFeedback(heard, modem.VehicleReport{Started: 3 * messageTime}, 20*time.Second)
		if got := feedback.cancellerEvidence(); (got != "") != want {
			t.Errorf("%s: %+v gives %q", downlink, feedback, got)
		}
	}
	if got := compareFeedback(nil, modem.VehicleReport{}, 7*time.Second).cancellerEvidence(); got != "" {
		t.Errorf("a silent PSAP gives %q", got)
	}
}
