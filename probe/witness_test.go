package probe

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
	"github.com/ecallctl/ecallctl/modem"
)

func testWitnesses(t *testing.T) {
	atOnce(t, map[string]func(*testing.T){
		"Kamailio challenges and forks": kamailioChallengesAndForks,
		"baresip answers in AMR":        baresipAnswers("amr-octet-aligned"),
		"baresip answers in GSM":        baresipAnswers("gsm"),
		"baresip calls":                 baresipCalls,
	})
}

func kamailioChallengesAndForks(t *testing.T) {
	config := PSAPConfig{RequestMSD: true, User: "psap", Password: "secret"}
	first, second, addr, dir := startPSAP(t, config), startPSAP(t, config), testkit.FreeAddr(t), t.TempDir()
	testkit.Start(t, exec.Command(testkit.Peer(t, "kamailio", "kamailio"), "-f", testdata("ims.cfg"), "-DD", "-E", "-m", "16", "-Y", dir, "-w", dir,
		"-l", "udp:"+addr, "-A", `FIRST="sip:`+first.addr+`"`, "-A", `SECOND="sip:`+second.addr+`"`))
	options := Options{Via: addr, Kind: NG, Target: "sip:test@ims.example", User: "probe", Password: "wrong"}
	expectOnceUp(t, options, NoCredentials)

	options.Password, options.ExpectUpdate = "secret", true
	result := expect(t, OK, options)
	// Both forks ring reliably, and end with a CANCEL or a BYE.
	calls := []PSAPCall{first.call(t), second.call(t)}
	if !slices.ContainsFunc(calls, func(c PSAPCall) bool { return len(c.Updates) == 1 && c.Problem == "" }) || strings.Count(ladder(result), "sent PRACK") < 2 {
		t.Errorf("the PSAPs report %+v after\n%s", calls, ladder(result))
	}
}

func startBaresip(t *testing.T, module string, samples []int16, arguments ...string) *testkit.Baresip {
	codectest.Open(t, codec.AMR122)
	codectest.Open(t, codec.GSMFR)
	return testkit.StartBaresip(t, module, wavfile.Encode(samples), arguments...)
}

// baresipAnswers has each side decode the other's modem signals.
func baresipAnswers(label string) func(*testing.T) {
	return func(t *testing.T) {
		psap, starts := modem.NewPSAP(modem.PSAPConfig{}), make([]int16, 4*8000)
		for frame := range slices.Chunk(starts, len(modem.Frame{})) {
			psap.Transmit((*modem.Frame)(frame))
		}
		module, _, _ := strings.Cut(label, "-")
		phone := startBaresip(t, module, starts)
		result := expectOnceUp(t, Options{Via: phone.Addr, Target: "sip:test@127.0.0.1", Codec: label}, HungUp)
		if result.Codec != label || !hasEvent(result.Events, Received, "start") {
			t.Errorf("in %s the probe heard %v: %+v", result.Codec, result.Events, result.RTP)
		}
		testkit.Eventually(t, "baresip's recording to hold the vehicle's signal", func() bool {
			return slices.ContainsFunc(modem.NewListener(nil).Listen(phone.Heard(t)), func(e modem.Event) bool {
				return e.Kind == modem.EventSync || e.Kind == modem.EventInitiation
			})
		})
	}
}

func baresipCalls(t *testing.T) {
	psap := startPSAP(t, PSAPConfig{User: "test", Password: "secret", Challenge: true})
	uplink, err := modem.Uplink([]byte{0xff, 0xee}, modem.Fast, 4, nil)
	testkit.Check(t, err)
	startBaresip(t, "amr", append(make([]int16, 8000), uplink...), "-e", "/dial sip:psap@"+psap.addr)
	if call := psap.call(t); !strings.HasPrefix(call.Codec, "amr") || !strings.HasPrefix(call.Hex, "FFEE00") || call.Problem != "" {
		t.Errorf("the PSAP reports %+v", call)
	}
}
