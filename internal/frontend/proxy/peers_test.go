package proxy

import (
	"encoding/hex"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

const sippCalls = 5

// sipp runs a scenario from testdata, or one that is built in, and gives its address.
func sipp(t *testing.T, scenario, transport string, more ...string) (*testkit.Process, string) {
	choice := "-sn"
	if strings.HasSuffix(scenario, ".xml") {
		choice, scenario = "-sf", filepath.Join("testdata", scenario)
	}
	port := strconv.Itoa(testkit.FreePort(t))
	args := append([]string{
		choice, scenario, "-t", transport[:1] + "1", "-m", strconv.Itoa(sippCalls), "-r", "100", "-nostdin", "-timeout", "60s", "-timeout_error",
		"-default_behaviors", "all,-abortunexp", // A SIPp that was held up takes retransmissions for faults.
		"-i", "127.0.0.1", "-p", port, "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-mp", strconv.Itoa(testkit.FreePort(t)),
	}, more...)
	return testkit.Start(t, exec.Command(testkit.Peer(t, "sipp", "sip-tester"), args...)), "127.0.0.1:" + port
}

func TestSIPp(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		name, caller string
		psaps        []string
		outcome      string
	}{
		{"built-in scenarios", "uac", []string{"uas"}, "200 a:answered:200"},
		{"failover", "caller.xml", []string{"busy.xml", "uas"}, "200 a:refused:486 b:answered:200"},
		{"cancel", "canceller.xml", []string{"ringing.xml"}, "487 a:cancelled"},
	} {
		for _, transports := range [][2]string{{"udp", "udp"}, {"tcp", "tcp"}, {"tcp", "udp"}} {
			t.Run(tc.name+" from "+transports[0]+" to "+transports[1], func(t *testing.T) {
				var uris []string
				var processes []*testkit.Process
				for _, scenario := range tc.psaps {
					process, addr := sipp(t, scenario, transports[1])
					if transports[1] == "tcp" { // Over UDP the INVITE is repeated until SIPp is there.
						testkit.Eventually(t, "SIPp to listen", func() bool { return listens(addr) })
					}
					uris = append(uris, "sip:psap@"+addr+";transport="+transports[1])
					if scenario != "uas" { // It lingers for 4 s, and the caller sees its 200 to BYE.
						processes = append(processes, process)
					}
				}
				r := newRig(t, Config{}, routesTo(ecctl.Disable, uris...))
				caller, _ := sipp(t, tc.caller, transports[0], r.Addr().String())
				for _, process := range append(processes, caller) {
					equal(t, "SIPp's exit code", process.Wait(), 0)
				}
				for range sippCalls {
					r.expectOutcome(tc.outcome)
				}
			})
		}
	}
}

func listens(addr string) bool {
	conn, err := net.Dial("tcp", addr)
	return err == nil && conn.Close() == nil
}

func TestTsharkReadsRewrittenISUP(t *testing.T) {
	t.Parallel()
	caller, psap := newPeer(t), newPeer(t)
	r := newRig(t, Config{ISUPEchoParameter: true}, routesTo(ecctl.Disable, psap.uri("+4477009005019")))
	caller.invite(r, sipI(sdpAt(4000, "8"), iam))
	invite := psap.expect("INVITE")
	dump := hex.Dump(invite.wire)
	for _, backward := range []struct {
		status int
		isup   string
	}{{180, "06161400"}, {183, "2c0100"}, {200, "0900"}, {200, "07161400"}} {
		psap.respondWith(invite, backward.status, sipI(sdpAt(5000, "8"), backward.isup))
		dump += hex.Dump(caller.expect(strconv.Itoa(backward.status) + " INVITE").wire)
	}

	for _, rings := range []bool{true, false} { // A plain SIP PSAP's answer gains an ANM or a CON.
		dump += hex.Dump(plainAnswer(t, Config{}, "", sipI(sdpAt(4000, "8"), iam), rings).wire)
	}

	fields := tsharkFields(t, dump,
		"isup.message_type", "isup.called", "isup.called_party_nature_of_address_indicator", "isup.echo_control_device_indicator",
		"isup.backw_call_echo_control_device_indicator", "isup.OECD_req_ind_vals", "isup.IECD_req_ind_vals", "isup.Release_call_ind",
		"isup.Discard_parameter_ind", "isup.Pass_on_not_possible_ind", "_ws.malformed")
	// Some versions write flags as words.
	got := strings.NewReplacer("True", "1", "False", "0").Replace(fields)
	equal(t, "tshark's reading", strings.Fields(got), []string{
		"1|4477009005019|4|1||0x02|0x02|0|0|0x02|", "6||||1|0x02|0x02|0|0|0x02|", "44||||1|0x02|0x02|0|0|0x02|", "9||||1|0x02|0x02|0|0|0x02|",
		"7||||1|0x02|0x02|0|0|0x02|", "9||||1||||||", "7||||1||||||",
	})
}
