package test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/probe"
)

// runOsmocom runs the example, and gives its standard output.
func runOsmocom(t *testing.T, arguments ...string) []byte {
	for _, program := range []string{"osmo-msc", "osmo-hlr", "osmo-mgw", "gcc"} {
		testkit.Peer(t, program, program)
	}
	testkit.Peer(t, "ip", "iproute2")
	codectest.Open(t, codec.GSMFR)
	cmd := exec.Command(filepath.Join(testkit.Root(), "examples", "osmocom", "run"), arguments...)
	var errors bytes.Buffer
	cmd.Env, cmd.Stderr = append(os.Environ(), "ECALLCTL="+testkit.Binary(t)), &errors
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v\n%s%s", err, output, &errors)
	}
	return output
}

func TestOsmocomExample(t *testing.T) {
	t.Parallel()
	var got []string
	for line := range bytes.Lines(runOsmocom(t, "--json")) {
		var call struct {
			Class, Flag, PSAP string
			Echo              string `json:"echo_canceller"`
			EchoRequests      int    `json:"mgcp_echo_off"`
			Delivered         bool   `json:"msd_delivered"`
			MSD               msd.MSD
		}
		testkit.Check(t, json.Unmarshal(line, &call))
		// A call has two CRCX and at least one MDCX.
		got = append(got, fmt.Sprint(call.Class, " ", call.Flag, " ", call.PSAP, " ", call.Echo, " ", min(call.EchoRequests, 3), call.Delivered, call.MSD.Automatic, call.MSD.TestCall))
	}
	const want = `ecall-automatic survived north-automatic disable 3 true true true
ecall-manual survived north-manual disable 3 true false true
emergency survived north-voice keep 0 false false false`
	if got := strings.Join(got, "\n"); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// TestProbesThroughOsmocom has the example run this very test beside its core.
func TestProbesThroughOsmocom(t *testing.T) {
	const inside = "ECALLCTL_TEST_INSIDE_OSMOCOM"
	if os.Getenv(inside) != "" {
		probeThroughOsmocom(t)
		return
	}
	t.Parallel()
	testkit.Peer(t, "osmo-stp", "osmo-stp")
	codectest.Open(t, codec.AMR122)
	self, err := os.Executable()
	testkit.Check(t, err)
	if output := runOsmocom(t, "--", "env", inside+"=1", self, "-test.v", "-test.run=^"+t.Name()+"$"); !bytes.Contains(output, []byte("--- PASS: "+t.Name())) {
		t.Errorf("the test did not run:\n%s", output)
	}
}

func probeThroughOsmocom(t *testing.T) {
	server := os.Getenv("ECALLCTL_SERVER")
	if record := runTestRoute(t, server, `{"psap": "msc:osmo", "class": "ecall-manual", "kind": "echo"}`); !record.OK ||
		record.Result.NLP != echometer.Inactive || record.Result.PSAP != "north-manual" || record.Result.Flag != probe.FlagSurvived {
		t.Errorf("the node's own probe: %+v", record)
	}

	// From here on the probe connects to OsmoSTP, as a BSC does.
	testkit.Start(t, exec.Command("osmo-stp", "-c", "osmo-stp.cfg"))
	client, err := api.NewClient(server, "", access.TLSFiles{})
	testkit.Check(t, err)
	file, err := os.ReadFile("probe.yaml")
	testkit.Check(t, err)
	place := func(o probe.Options, edits ...string) probe.Result {
		edits = append(edits, "listen:", "name: as-probe\nconnect:")
		o.MSC, err = probe.ParseMSC("probe.yaml", []byte(strings.NewReplacer(edits...).Replace(string(file))))
		testkit.Check(t, err)
		o.Node = client.ProbeIdentity
		return probe.Run(t.Context(), o)
	}
	testkit.Eventually(t, "the MSC to refuse an unknown SIM", func() bool {
		return strings.Contains(place(probe.Options{}, "001010000000001", "001010000000002").Detail, "IMSI unknown in HLR")
	})
	if result := place(probe.Options{}, "k: 00", "k: ff"); result.Reason != probe.NoCredentials || !strings.Contains(result.Detail, "other keys") {
		t.Errorf("with a wrong key: %s, %s", result.Reason, result.Detail)
	}
	if result := place(probe.Options{Codec: "amr-octet-aligned"}, "point_code: 0.23.3", "send_reset: true\npoint_code: 0.23.3"); !result.MSDDelivered || result.PSAP != "national" || result.Flag != "" {
		t.Errorf("the test number in AMR: %s at %q, %s", result.Reason, result.PSAP, result.Detail)
	}
	// OsmoMGW passes AMR on in the form in which it comes, and the PSAP's is octet-aligned.
	if result := place(probe.Options{Codec: "amr", EmergencySetup: true, Class: ecflags.Ambiguous}); result.Reason != probe.NoCodec || result.Flag != probe.FlagSurvived {
		t.Errorf("in the other form of AMR: %s, %s", result.Reason, result.Detail)
	}
}

func runTestRoute(t *testing.T, server, route string) (record probes.Record) {
	token, err := os.ReadFile(filepath.Join("data", node.TokenFile))
	testkit.Check(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+server+"/v1/probes", strings.NewReader(route))
	testkit.Check(t, err)
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(string(token)))
	response, err := http.DefaultClient.Do(request)
	testkit.Check(t, err)
	defer response.Body.Close()
	testkit.Check(t, json.NewDecoder(response.Body).Decode(&record))
	return record
}
