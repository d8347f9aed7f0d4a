package proxy

import (
	"bytes"
	"context"
	"encoding/hex"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/invite"
)

// northTap knows every caller to be in the small plan's north.
type northTap struct{}

func (northTap) Enrich(_ context.Context, call setup.Call) setup.Call {
	if call.Cell.IsZero() {
		call.Cell, _ = setup.ParseCell("geran:001-01-100-1")
	}
	return call
}

// plannedRig is a proxy with a real engine. Its first PSAP has a template and asks for
// a location, and its second does neither.
func plannedRig(t *testing.T, first, second *peer) *rig {
	compiled, err := engine.Load(plantest.Small(t, plantest.Files{
		"regions.csv": "region,code\nnorth,07\n",
		"psaps.csv": "id,regions,classes,priority,uri,location\n" +
			"a,north,emergency,1," + first.uri("E{region.code}{called}") + ",pidf-lo\nb,*,emergency,1," + second.uri("b") + ",\n",
	}))
	testkit.Check(t, err)
	r := &rig{t: t, records: make(chan engine.Decision, 8)}
	r.Proxy, err = Listen("127.0.0.1:0", Config{ResponseTimeout: never, AnswerTimeout: never}, Dependencies{
		Decider: engine.New(compiled, engine.Options{Enricher: northTap{}}), Recorder: r,
		Trunks: access.Trunks{"lab": {{Prefix: netip.MustParsePrefix("127.0.0.0/8")}}, "msc": {{Prefix: netip.MustParsePrefix("127.0.0.1/32")}}},
	})
	testkit.Check(t, err)
	t.Cleanup(r.kill)
	return r
}

func TestOnlyThePSAPThatAsksGetsTheCellsPosition(t *testing.T) {
	t.Parallel()
	caller, first, second := newPeer(t), newPeer(t), newPeer(t)
	r := plannedRig(t, first, second)
	offer := body{sip.TypeSDP, "v=0\r\n"}
	caller.invite(r, offer)
	located := first.expect("INVITE")
	read, err := invite.Parse(located.wire)
	testkit.Check(t, err)
	equal(t, "cell", read.Cell.String(), "geran:001-01-100-1")
	equal(t, "location", read.Location, &setup.Location{Lat: 52, Lon: 13, Routable: true})
	equal(t, "anomalies", len(read.Anomalies), 0)
	equal(t, "has the offer", bytes.HasPrefix(located.SessionDescription(), []byte("v=0")), true)

	first.respond(located, 486)
	plain := second.expect("INVITE")
	equal(t, "headers", plain.get("Geolocation")+plain.get("Content-Type")+" "+plain.get("P-Access-Network-Info"),
		"application/sdp 3GPP-GERAN;cgi-3gpp=0010100640001;network-provided")
	second.respond(plain, 200)
	equal(t, "trunk", r.recorded().Call.Trunk, "msc")
}

func TestACallKeepsItsOwnCellAndLocation(t *testing.T) {
	t.Parallel()
	caller, first := newPeer(t), newPeer(t)
	c := caller.call(plannedRig(t, first, newPeer(t)))
	c.extra = "P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=0010100640001\r\nGeolocation: <https://lis.example/a>\r\n"
	c.send("INVITE", sos, body{})
	wire := string(first.expect("INVITE").wire)
	equal(t, "what was added", []int{strings.Count(wire, "P-Access-Network-Info"), strings.Count(wire, "Geolocation"), strings.Count(wire, "pidf")}, []int{1, 1, 0})
}

func TestTsharkReadsATemplatesNumberAndTheLocation(t *testing.T) {
	t.Parallel()
	caller, first := newPeer(t), newPeer(t)
	caller.call(plannedRig(t, first, newPeer(t))).send("INVITE", "tel:112", sipI(sdpAt(4000, "8"), "010020010a000200058310110200"))
	got := tsharkFields(t, hex.Dump(first.expect("INVITE").wire), "sip.r-uri.user", "isup.called", "xml.cdata", "_ws.malformed")
	equal(t, "tshark's reading", got, "E07112|E07112|52.00000 13.00000,Cell|")
}

// tsharkFields has tshark read hex dumps of SIP messages, and gives a line for each.
func tsharkFields(t *testing.T, dump string, fields ...string) string {
	tshark, text2pcap := testkit.Peer(t, "tshark", "tshark"), testkit.Peer(t, "text2pcap", "wireshark-common")
	convert := exec.Command(text2pcap, "-q", "-u", "5060,5060", "-", "-")
	convert.Stdin = strings.NewReader(regexp.MustCompile(`\|.*`).ReplaceAllString(dump, ""))
	capture, err := convert.Output()
	testkit.Check(t, err)
	read := exec.Command(tshark, "-r", "-", "-T", "fields", "-E", "separator=|")
	for _, field := range fields {
		read.Args = append(read.Args, "-e", field)
	}
	read.Stdin = bytes.NewReader(capture)
	lines, err := read.Output()
	testkit.Check(t, err)
	return strings.TrimSpace(string(lines))
}
