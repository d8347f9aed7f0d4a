package test

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

func TestReloadsLoseNoCallAndKeepTheLastGoodPlan(t *testing.T) {
	// The plan is behind a link, as Kubernetes mounts it.
	root := t.TempDir()
	plan := filepath.Join(root, "plan")
	swapTo := func(psap string) {
		testkit.Check(t, os.Symlink(writePlan(t, filepath.Join(root, psap), twoPSAPs(psap)...), plan+".new"))
		testkit.Check(t, os.Rename(plan+".new", plan))
	}
	swapTo("first")
	n := startNode(t, "", "--plan", plan)
	stopCalling := keepCalling(t, []*testNode{n, n, n, n})
	swapTo("second")
	awaitRoutes(t, []*testNode{n}, sos, "second", "backup")
	writePlan(t, plan, twoPSAPs("third")...)
	n.Signal(syscall.SIGHUP)
	awaitRoutes(t, []*testNode{n}, sos, "third", "backup")

	writePlan(t, plan, twoPSAPs("no-default")[0])
	testkit.Eventually(t, "the refusal", func() bool { return n.isZero("ecallctl_plan_last_reload_successful") })
	stopCalling()
	n.Signal(syscall.SIGTERM)
	n.Wait()
	n.start()
	awaitRoutes(t, []*testNode{n}, sos, "third", "backup")
	testkit.Eventually(t, "the refusal after the restart", func() bool { return n.isZero("ecallctl_plan_last_reload_successful") })
	if status := n.run("status"); !strings.Contains(status, "PROBLEM") || !strings.Contains(status, "psaps.csv") || !strings.Contains(n.Output(), "plan is refused") {
		t.Errorf("the status is:\n%s", status)
	}
}

func TestSystemdIsToldOfStartAndStop(t *testing.T) {
	name := fmt.Sprintf("@ecallctl-test-%d", os.Getpid())
	systemd, err := net.ListenPacket("unixgram", name)
	if err != nil {
		t.Skipf("no abstract sockets here: %v", err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", name)
	startNode(t, "").Signal(syscall.SIGTERM)
	testkit.Check(t, systemd.SetReadDeadline(time.Now().Add(testkit.Patience)))
	for _, want := range []string{"READY=1", "STOPPING=1"} {
		message := make([]byte, 64)
		if size, _, err := systemd.ReadFrom(message); err != nil || string(message[:size]) != want {
			t.Fatalf("got %q, %v; want %s", message[:size], err, want)
		}
	}
}

func listenPSAP(t *testing.T, addr string, config probe.PSAPConfig) *probe.PSAP {
	psap, err := probe.ListenPSAP(addr, config)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = psap.Shutdown(context.Background()) })
	return psap
}

func TestPingsMarkAPSAPDownAndUp(t *testing.T) {
	north, backup := testkit.FreeAddr(t), listenPSAP(t, "127.0.0.1:0", probe.PSAPConfig{}).Addr().String()
	plan := writePlan(t, t.TempDir(), "north,north,emergency,1,sip:112@"+north+",none,no,,", "backup,*,emergency,1,sip:112@"+backup+",none,no,,")
	n := startNode(t, "health: {ping_interval: 100ms, ping_timeout: 500ms}", "--plan", plan)
	awaitRoutes(t, []*testNode{n}, sos, "backup", "north")
	listenPSAP(t, north, probe.PSAPConfig{})
	awaitRoutes(t, []*testNode{n}, sos, "north", "backup")
}

func TestAFailedProbeOfAnOptedInPSAPDemotesForECallsOnAllNodesAndKeepsItsEvidence(t *testing.T) {
	row := func(id, region string, config probe.PSAPConfig) string {
		addr := listenPSAP(t, "127.0.0.1:0", config).Addr()
		return fmt.Sprintf("%s,%s,ecall-automatic emergency,1,sip:112@%s.example,none,yes,,sip:test@%s", id, region, id, addr)
	}
	plan := writePlan(t, t.TempDir(),
		row("north", "north", probe.PSAPConfig{Mode: probe.Push, Misbehave: probe.NegativeAcknowledgement}),
		row("backup", "*", probe.PSAPConfig{Mode: probe.Push}))
	redis := "redis://" + testkit.StartRedis(t).Addr()
	var nodes []*testNode
	for range 2 {
		nodes = append(nodes, startNode(t, "probes: {interval: 1h, jitter: 1ms, keep_all_audio: true, psaps: {north: {steer: true}}}", "--plan", plan, "--redis", redis))
	}
	var status api.Status
	testkit.Eventually(t, "all four routes to be probed", func() bool {
		status = nodes[0].status()
		return len(status.Probes) == 4 && !slices.ContainsFunc(status.Probes, func(s probes.RouteStatus) bool { return s.Last.ID == "" })
	})
	// Only the MSD in the INVITE has failed, so only such calls move.
	for _, n := range nodes {
		testkit.Eventually(t, "NG-eCalls to move", func() bool { return n.firstForNGECall() == "backup" })
	}
	awaitRoutes(t, nodes, automatic, "north", "backup")
	awaitRoutes(t, nodes, sos, "north", "backup")
	if got := nodes[1].status().PSAPs[0].Health; got.State != health.NoMSD || !strings.Contains(got.Cause, string(probe.MSDRejected)) {
		t.Errorf("north is %+v", got)
	}

	var failure probes.Record
	testkit.Check(t, json.Unmarshal(nodes[1].get("/v1/probes/"+status.Probes[0].Last.ID), &failure))
	if failure.Reason != probe.MSDRejected || !strings.HasPrefix(failure.Result.Transcript[0].FirstLine, "INVITE urn:service:test.sos.ecall") {
		t.Errorf("the failure is %+v", failure)
	}
	audio, err := wavfile.Decode(strings.NewReader(string(nodes[1].get("/v1/probes/" + status.Probes[1].Last.ID + "/audio"))))
	if err != nil || len(audio) != 2 || len(audio[1]) < wavfile.Rate {
		t.Errorf("the voice probe's audio has %d channels, %v", len(audio), err)
	}
}
