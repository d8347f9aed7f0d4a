package main

import (
	"context"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

// TestProbeScripts runs the transcripts that need a PSAP to call, at $PSAP.
func TestProbeScripts(t *testing.T) {
	psap, err := probe.ListenPSAP("127.0.0.1:0", probe.PSAPConfig{Misbehave: probe.BusyWithAcknowledgement})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = psap.Shutdown(context.Background()) })
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script", "probe"),
		Setup: func(env *testscript.Env) error {
			env.Setenv("PSAP", psap.Addr().String())
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

func TestProbeCallsPSAP(t *testing.T) {
	t.Parallel()
	psap := testkit.Start(t, exec.Command("ecallctl", "psap", "--sip", "127.0.0.1:0", "--mode", "push", "--request-msd"))
	var addr string
	testkit.Eventually(t, "the PSAP to listen", func() bool {
		addr = regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(psap.Output())
		return addr != ""
	})
	holds := func(output string, wanted ...string) {
		t.Helper()
		for _, want := range wanted {
			if !strings.Contains(output, want) {
				t.Errorf("%q is missing from\n%s", want, output)
			}
		}
	}
	ecallctl := func(args ...string) string {
		t.Helper()
		output, err := exec.Command("ecallctl", args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
		return string(output)
	}

	uplink, recording := filepath.Join(t.TempDir(), "uplink.wav"), filepath.Join(t.TempDir(), "call.wav")
	ecallctl("modem", "send", "--msd", exampleMSD, "-o", uplink)
	holds(ecallctl("probe", "--via", addr, "--uplink", uplink, "--record", recording, "--verbose"),
		"OK: inband probe", "acknowledged in-band", "INVITE urn:service:test.sos.ecall", "->  initiation")
	holds(ecallctl("modem", "listen", "--json", recording), `"event":"start"`, `"event":"msd"`)
	holds(ecallctl("probe", "--via", addr, "--kind", "ng", "--expect-update", "--json"),
		`{"ok":true,"reason":"ok","psap":"sip:`+addr, `"msd_delivered":true`, `"msd_updates":1`, `"answer_ms":`)

	psap.Signal(syscall.SIGTERM)
	if code := psap.Wait(); code != 0 {
		t.Errorf("the PSAP ended with %d", code)
	}
	holds(psap.Output(), "MSD by inband", exampleMSD, "MSD by invite", "MSD by info", "ECALLCTLTEST00001")
}

func TestOneOfAThingIsSingular(t *testing.T) {
	const want = "1 packet sent, 2 received (0 reordered, 0 discarded, 1 frame concealed, 1 restart)"
	if got := describeRTP(probe.RTP{Sent: 1, Received: 2, Concealed: 1, Restarts: 1}); got != want {
		t.Errorf("got %q", got)
	}
}
