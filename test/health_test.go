package test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

// firstForNGECall gives the first PSAP for an automatic eCall from north that has an MSD.
func (n *testNode) firstForNGECall() string {
	invite := "INVITE " + automatic + " SIP/2.0\r\nP-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=0010100640007\r\n" +
		"Content-Type: application/EmergencyCallData.eCall.MSD\r\nContent-Length: 3\r\n\r\nMSD"
	body, err := json.Marshal(map[string]string{"sip": invite})
	testkit.Check(n.t, err)
	response, err := http.Post("http://"+n.http+"/v1/explain", "application/json", strings.NewReader(string(body)))
	testkit.Check(n.t, err)
	defer response.Body.Close()
	var decision engine.Decision
	testkit.Check(n.t, json.NewDecoder(response.Body).Decode(&decision))
	return decision.Routes[0].PSAP
}

func TestABrokenTestAddressRaisesAnAlarmAndMovesNoCall(t *testing.T) {
	rejecting := listenPSAP(t, "127.0.0.1:0", probe.PSAPConfig{Mode: probe.Push, Misbehave: probe.NegativeAcknowledgement})
	plan := writePlan(t, t.TempDir(),
		fmt.Sprintf("north,north,ecall-automatic,1,sip:112@north.example,pull,yes,,sip:test@%s", rejecting.Addr()),
		"backup,*,"+anyClasses+",1,sip:112@backup.example,push,yes,,")
	n := startNode(t, "probes: {psaps: {north: {interval: 1s, kinds: [ng]}}}", "--plan", plan)
	testkit.Eventually(t, "three failed probes", func() bool {
		return slices.ContainsFunc(n.status().Probes, func(s probes.RouteStatus) bool { return s.FailuresInARow >= 3 })
	})
	awaitRoutes(t, []*testNode{n}, automatic, "north", "backup")
	if first, state := n.firstForNGECall(), n.healthOf("north").State; first != "north" || state != health.Unchecked {
		t.Errorf("north is %s, and NG-eCalls go to %s", state, first)
	}
	if output, err := n.try("status", "--check"); err == nil || !strings.Contains(output, "north/ecall-automatic/ng ended with msd-rejected") {
		t.Errorf("status --check gives %v:\n%s", err, output)
	}
}

func TestDrainingTheLastModemIsAnnouncedAndShown(t *testing.T) {
	n := startNode(t, "", "--plan", writePlan(t, t.TempDir(),
		"modem,*,ecall-automatic ecall-manual,1,sip:ecall@modem.example,pull,no,,", "desk,*,emergency,1,sip:112@desk.example,none,no,,"))
	expect := func(output, want string) {
		t.Helper()
		if !strings.Contains(output, want) {
			t.Errorf("%q is not in:\n%s", want, output)
		}
	}
	const gap = "eCalls from north and unknown places %s no PSAP that can take an MSD: they go to desk"
	expect(n.run("drain", "modem", "--dry-run"), fmt.Sprintf(gap, "would reach"))
	expect(n.run("status", "--check"), "modem  unchecked")
	if output := n.run("drain", "desk", "--dry-run"); strings.Contains(output, "WARNING") {
		t.Errorf("draining the desk warns:\n%s", output)
	}

	expect(n.run("drain", "modem", "--for", "1h"), fmt.Sprintf(gap, "would reach")+".\nmodem is drained until ")
	output, err := n.try("status", "--check")
	expect(output, fmt.Sprintf(gap, "reach"))
	if gaps := n.metric("ecallctl_region_without_msd"); err == nil || gaps != 4 {
		t.Errorf("status --check gives %v, and the metric %v", err, gaps)
	}
	n.run("status")

	output, _ = n.try("drain", "modem", "--until", "2001-01-01 06:00")
	expect(output, "must end in the future")
	n.run("drain", "modem", "--for", "50ms")
	awaitRoutes(t, []*testNode{n}, automatic, "modem", "desk")
	n.run("status", "--check")
}
