package proxy

import (
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

const (
	sampleRate = 8000
	// Each user agent plays a pitch of its own.
	baresipPitch, sofiaPitch = 400, 1000
)

func buildSofia(t *testing.T) string {
	gcc := testkit.Peer(t, "gcc", "gcc")
	flags, err := exec.Command(testkit.Peer(t, "pkg-config", "pkg-config"), "--cflags", "--libs", "sofia-sip-ua").Output()
	if err != nil {
		testkit.Missing(t, "Sofia-SIP", "libsofia-sip-ua-dev")
	}
	program := filepath.Join(t.TempDir(), "sofia")
	arguments := append([]string{"-o", program, filepath.Join("testdata", "sofia.c")}, strings.Fields(string(flags))...)
	if output, err := exec.Command(gcc, arguments...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return program
}

func startSofia(t *testing.T, program string, target ...string) (*testkit.Process, string) {
	addr := testkit.FreeAddr(t)
	process := testkit.Start(t, exec.Command(program, append([]string{"sip:" + addr}, target...)...))
	awaitOutput(t, process, "listening")
	return process, addr
}

func startBaresip(t *testing.T, arguments ...string) *testkit.Baresip {
	samples := make([]int16, int(testkit.Patience.Seconds())*sampleRate)
	for i := range samples {
		samples[i] = int16(8000 * math.Sin(2*math.Pi*baresipPitch*(float64(i)+0.5)/sampleRate))
	}
	baresip := testkit.StartBaresip(t, "g711", wavfile.Encode(samples), arguments...)
	awaitOutput(t, baresip.Process, "baresip is ready")
	return baresip
}

func awaitOutput(t *testing.T, process *testkit.Process, text string) {
	t.Helper()
	testkit.Eventually(t, text, func() bool { return strings.Contains(process.Output(), text) })
}

func expectAudioBothWays(t *testing.T, sofia *testkit.Process, baresip *testkit.Baresip) {
	t.Helper()
	awaitOutput(t, sofia, "heard 400 Hz")
	testkit.Eventually(t, "baresip to hear Sofia-SIP", func() bool {
		const frame = sampleRate / 50
		return slices.ContainsFunc(slices.Collect(slices.Chunk(baresip.Heard(t), frame)), func(samples []int16) bool {
			rises := 0
			for i, sample := range samples {
				if sample < 0 && samples[(i+1)%len(samples)] > 0 {
					rises++
				}
			}
			return rises*sampleRate/frame == sofiaPitch
		})
	})
}

func TestSofiaSIPAndBaresip(t *testing.T) {
	t.Parallel()
	program := buildSofia(t)
	// With the tone the audio passes the relay, and with disable it goes direct.
	for _, echo := range []ecctl.Treatment{ecctl.Disable, ecctl.Tone} {
		t.Run("baresip calls three numbers on one Sofia-SIP gateway, with "+string(echo), func(t *testing.T) {
			t.Parallel()
			gateway, addr := startSofia(t, program)
			r := newRig(t, Config{NextHop: "sip:" + addr, AnswerTimeout: 10 * soon}, routesTo(echo, "tel:+447700900501", "tel:+447700900503", "tel:+447700900502"))
			caller := startBaresip(t, "-e", "/dial sip:112@"+r.Addr().String())
			equal(t, "treatment", r.expectOutcome("200 a:refused:486 b:timeout c:answered:200").Echo, echo)
			expectAudioBothWays(t, gateway, caller)
			gateway.Signal(syscall.SIGUSR1)
			awaitOutput(t, gateway, "nua_r_bye 200")
		})
		t.Run("Sofia-SIP calls baresip, with "+string(echo), func(t *testing.T) {
			t.Parallel()
			psap := startBaresip(t)
			r := newRig(t, Config{}, routesTo(echo, "sip:test@"+psap.Addr))
			caller, _ := startSofia(t, program, "sip:112@"+r.Addr().String())
			equal(t, "treatment", r.expectOutcome("200 a:answered:200").Echo, echo)
			expectAudioBothWays(t, caller, psap)
			caller.Signal(syscall.SIGUSR1)
			awaitOutput(t, caller, "nua_r_bye 200")
		})
	}
	t.Run("both take an NG-eCall as a voice call", func(t *testing.T) {
		t.Parallel()
		_, sofia := startSofia(t, program)
		for _, uri := range []string{"sip:psap@" + sofia, "sip:test@" + startBaresip(t).Addr} {
			caller, r := newPeer(t), newRig(t, Config{}, routesTo(ecctl.Disable, uri))
			car := ngInvite(r, caller)
			car.confirm()
			r.expectOutcome("200 a:answered:200")
			car.send("BYE", car.remote, body{})
			car.expect("200 BYE")
		}
	})
}
