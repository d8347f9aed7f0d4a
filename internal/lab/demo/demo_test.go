package demo

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

// The calls are checked from outside, by the command's transcript.

func startRig(t *testing.T) *Rig {
	t.Helper()
	rig, err := StartRig(t.Context())
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, rig.Shutdown(context.Background())) })
	return rig
}

func callNamed(name string) Call {
	calls := Calls(time.Now())
	return calls[slices.IndexFunc(calls, func(c Call) bool { return c.Name == name })]
}

func TestThePlanLeadsOnlyToTheRigsPSAPs(t *testing.T) {
	rig := startRig(t)
	plan, problems := routing.Load(rig.Plan)
	testkit.Check(t, problems.Err())
	for _, psap := range plan.PSAPs() {
		for uri, want := range map[string]netip.AddrPort{psap.URI: rig.psaps[psap.ID].Addr(), psap.TestURI: rig.testAddr(psap.ID)} {
			if address, _, _ := strings.Cut(uri, ";"); !strings.HasSuffix(address, "@"+want.String()) {
				t.Errorf("%s has the URI %s", psap.ID, uri)
			}
		}
	}
}

func TestWithoutTheProxyNothingSwitchesTheCanceller(t *testing.T) {
	rig := startRig(t)
	// A voice call to a pull PSAP also shows that a person would notice its modem.
	call := callNamed("automatic")
	call.MSD = nil
	report := MSC{Rig: rig, Proxy: rig.psaps["north-ecall"].Addr(), Codec: codec.ALaw}.Place(t.Context(), call)
	if report.PSAP != "north-ecall" || len(report.CancellerOffBy) != 0 || len(report.Heard) == 0 || !report.Failed() {
		t.Errorf("%+v", report)
	}
}

func TestEitherSignalAloneSwitchesTheCancellerOff(t *testing.T) {
	const sdp = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 4000 RTP/AVP 8\r\n"
	for name, c := range map[string]struct {
		mediaType, body string
		off             bool
	}{
		"ACM with bit N": {sip.TypeISUP, "\x06\x16\x34\x00", true},
		"ACM without":    {sip.TypeISUP, "\x06\x16\x14\x00", false},
		"broken ISUP":    {sip.TypeISUP, "\x06", false},
		"ecan off":       {sip.TypeSDP, sdp + "a=ecan:fb off -\r\n", true},
		"ecan on":        {sip.TypeSDP, sdp + "a=ecan:fb on -\r\n", false},
	} {
		a := attempt{network: &voicepath.Network{Canceller: voicepath.NewCanceller(voicepath.CancellerConfig{})}}
		a.obey(sip.Message{Status: 183, Headers: sip.Headers{{Name: "Content-Type", Value: c.mediaType}}, Body: []byte(c.body)})
		quiet := []int16{100}
		a.network.Canceller.Process([]int16{20000}, quiet)
		if off := quiet[0] == 100; off != c.off || (len(a.CancellerOffBy) > 0) != c.off {
			t.Errorf("%s: off is %t, by %v", name, off, a.CancellerOffBy)
		}
	}
}

func TestTheMSCNeedsAProxyOnLoopback(t *testing.T) {
	report := MSC{Proxy: netip.AddrPort{}}.Place(t.Context(), callNamed("plain-112"))
	if !report.Failed() || !strings.Contains(report.Problem, "must be on loopback") {
		t.Errorf("%+v", report)
	}
}

func TestRunHangsUpWhenItsReaderFails(t *testing.T) {
	full := errors.New("disk full")
	reports := 0
	err := Run(t.Context(), codec.ALaw, []Call{callNamed("ng"), callNamed("harm")}, func(Report) error {
		reports++
		return full
	})
	if !errors.Is(err, full) || reports != 1 {
		t.Errorf("error %v after %d reports", err, reports)
	}
}
