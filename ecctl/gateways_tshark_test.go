package ecctl_test

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

func TestTsharkReadsOurH248AndMGCP(t *testing.T) {
	tshark := testkit.Peer(t, "tshark", "tshark")
	var capture bytes.Buffer
	w := ct.NewWriter(&capture, layers.LinkTypeRaw)
	termination := ecctl.H248Termination{Context: "2000", ID: "tdm/1/5"}
	audit, err := sender.Audit(1000, termination)
	testkit.Check(t, err)
	replies, err := ecctl.ParseH248([]byte("!/1 mgw P=1000{C=2000{AV=tdm/1/5{M{O{MO=SR}}}}}"))
	testkit.Check(t, err)
	modify, err := sender.ModifyEchoOff(1001, replies[0].Circuits(termination)[0])
	testkit.Check(t, err)
	for _, request := range [][]byte{audit, modify} {
		w.Write(ct.NewFlow("192.0.2.1:2944", "192.0.2.2:2944").UDP(request))
	}
	for _, command := range []ecctl.MGCPMessage{
		"CRCX 1 tdm/5@mgw MGCP 1.0\r\nC: 2a\r\nL: p:20, a:PCMA\r\n", "MDCX 2 tdm/5@mgw MGCP 1.0\r\nC: 2a\r\nL: p:30, e:on\r\n", "MDCX 3 tdm/5@mgw MGCP 1.0\r\nC: 2a\r\nI: 1\r\n",
	} {
		changed, _ := command.EchoOff()
		w.Write(ct.NewFlow("192.0.2.1:2727", "192.0.2.2:2427").UDP([]byte(changed)))
	}

	// It has no field for tdmc/ec, which the test with megaco covers.
	cmd := exec.Command(tshark, "-n", "-r", "-", "-T", "fields", "-E", "occurrence=f")
	for field := range strings.FieldsSeq("_ws.malformed megaco.transid megaco.context megaco.command megaco.termid megaco.streamid " +
		"mgcp.transid mgcp.param.localconnectionoptions.e mgcp.param.localconnectionoptions.p") {
		cmd.Args = append(cmd.Args, "-e", field)
	}
	cmd.Stdin, cmd.Stderr = &capture, t.Output()
	read, err := cmd.Output()
	testkit.Check(t, err)
	if got, want := strings.Join(strings.Fields(string(read)), " "), "1000 2000 AuditValue tdm/1/5 1001 2000 Modify tdm/1/5 1 1 off 20 2 off 30 3 off"; got != want {
		t.Errorf("tshark read %q, want %q", got, want)
	}
}
