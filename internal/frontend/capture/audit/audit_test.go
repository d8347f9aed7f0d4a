package audit_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/internal/frontend/capture/audit"
	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
)

var update = flag.Bool("update", false, "write examples/msc.pcap anew")

var (
	trunk  = ct.NewFlow("192.0.2.2:5060", "192.0.2.5:5060")
	onward = ct.NewFlow("192.0.2.5:5060", "192.0.2.6:5060")
)

const (
	sdp     = "\nContent-Type: application/sdp"
	ecanOff = "v=0\r\nm=audio 4000 RTP/AVP 8\r\na=ecan:fb off -\r\n"
	ecanOn  = "v=0\r\nm=audio 4000 RTP/AVP 8\r\na=ecan:fb on -\r\n"
)

// core writes what an MSC does with calls from cell 7 in the example plan's north.
type core struct{ *ct.Writer }

func imsi(car int) string { return fmt.Sprintf("00101%010d", car) }

func (c core) radio(car int, category byte) { c.Call(imsi(car), 7, ct.EmergencySetup(category)) }
func (c core) pause(d time.Duration)        { c.Now = c.Now.Add(d) }

func (c core) leg(flow ct.Flow, callID, uri, headers string, status int, body string) {
	branch := fmt.Sprintf("%x", uri)
	c.Write(flow.UDP(ct.SIP("INVITE "+uri+" SIP/2.0"+sdp+headers, callID, branch, body)))
	c.Write(flow.Back().UDP(ct.SIP(fmt.Sprintf("SIP/2.0 %d -%s", status, sdp), callID, branch, body)))
}

func (c core) iam(called string, bitE bool, backward string) {
	iam, _ := isup.NewIAM(called, "")
	if bitE {
		iam.IncludeEchoDevice()
	}
	octets, _ := iam.Append(binary.LittleEndian.AppendUint16(nil, 5))
	c.M3UA(ct.Down, ct.ISUP, octets)
	c.M3UA(ct.Up, ct.ISUP, ct.Hex("0500%s", backward))
}

func build(write func(core)) []byte {
	var file bytes.Buffer
	write(core{ct.NewWriter(&file, layers.LinkTypeRaw)})
	return file.Bytes()
}

func run(t *testing.T, file []byte, report func(audit.ECall) error) error {
	files, err := routing.ReadFS(policies.Example())
	testkit.Check(t, err)
	psaps, _ := files.File("psaps.csv")
	files, err = files.With("psaps.csv", psaps+"by-number,*,ecall-automatic,9,sip:+44-1632-960999@gateway.example;user=phone,pull,no,disable,\n")
	testkit.Check(t, err)
	plan, problems := routing.Load(files)
	testkit.Check(t, problems.Err())
	compiled, err := engine.Compile(plan)
	testkit.Check(t, err)
	source, err := capture.Open(bytes.NewReader(file))
	testkit.Check(t, err)
	_, err = audit.Run(t.Context(), source, engine.New(compiled, engine.Options{}), audit.DefaultWindow, report)
	return err
}

func TestAudit(t *testing.T) {
	const north, north112 = "sip:ecall@north.example", "sip:112@north.example"
	const both, nothing = "[sdp-ecan-off] [sdp-ecan-off]", "[] []"
	for name, c := range map[string]struct {
		write func(core)
		want  []string
	}{
		"as planned, through a proxy": {func(c core) {
			c.radio(1, 0x40)
			c.leg(trunk, "a", "sip:1127@proxy.example", "", 100, ecanOn)
			c.leg(onward, "a", north+":5060;transport=udp", "", 200, ecanOff)
		}, []string{"time as-planned north-ecall " + both + " true"}},
		"the PSAP's URI spelt another way": {func(c core) {
			c.radio(1, 0x40)
			c.leg(trunk, "a", "sips:ecall@North.example.:5061", "", 200, ecanOff)
		}, []string{"time as-planned north-ecall " + both + " true"}},
		"the flag is dropped": {func(c core) {
			c.radio(1, 0x40)
			c.leg(trunk, "a", north112, "", 200, ecanOn)
		}, []string{"time misrouted north-112 " + nothing + " false"}},
		"the right PSAP with the canceller on": {func(c core) {
			c.radio(1, 0x20)
			c.leg(trunk, "a", "urn:service:sos", "\nRoute: <"+north+";lr>", 200, ecanOn)
		}, []string{"time as-planned north-ecall " + nothing + " false"}},
		"failover to an ordinary PSAP": {func(c core) {
			c.radio(1, 0x40)
			c.leg(onward, "a", north, "", 503, ecanOff)
			c.leg(onward, "a", north112, "", 200, ecanOff)
		}, []string{"time later-route north-112 " + both + " true"}},
		"ISUP, one circuit in turn": {func(c core) {
			c.radio(1, 0x40)
			c.iam("+441632960999F", true, "06163400")
			c.radio(2, 0x40)
			c.iam("441632960999", true, "06161400")
			c.iam("1632960000", true, "06163400")
			c.radio(3, 0x40)
			c.iam("112", false, "06161401 3701a000")
		}, []string{
			"time later-route by-number [isup-bit-e] [isup-bit-n] true",
			"time later-route by-number [isup-bit-e] [] false",
			"time unknown-target  [] [isup-deactivate] false",
		}},
		"identity beats order": {func(c core) {
			c.radio(1, 0x00)
			c.radio(2, 0x40)
			c.leg(trunk, "b", north, "\nP-Asserted-Identity: <sip:"+imsi(2)+"@ims.mnc001.mcc001.3gppnetwork.org>", 200, ecanOff)
			c.leg(trunk, "a", north112, "", 200, ecanOn)
		}, []string{"identity as-planned north-ecall " + both + " true"}},
		"order is called a guess": {func(c core) {
			c.radio(1, 0x00)
			c.radio(2, 0x40)
			c.leg(trunk, "a", north112, "", 200, ecanOn)
			c.leg(trunk, "b", north, "", 200, ecanOff)
		}, []string{"order as-planned north-ecall " + both + " true"}},
		"too late, and others' calls": {func(c core) {
			c.radio(1, 0x40)
			c.iam("1632960000", true, "06163400")
			c.leg(trunk, "p", north, "\nEcall-Probe: class=ecall-manual", 200, ecanOff)
			c.pause(time.Minute)
			c.leg(trunk, "a", north112, "", 200, ecanOn)
			c.pause(time.Hour)
			c.radio(2, 0x01)
		}, []string{" not-on-trunk  " + nothing + " false"}},
		"on the trunk alone": {func(c core) {
			c.leg(trunk, "a", "urn:service:sos.ecall.manual", "", 302, ecanOn)
			c.leg(onward, "a", "sip:ecall@national.example", "", 200, ecanOff)
		}, []string{" as-planned national-ecall " + both + " true"}},
	} {
		t.Run(name, func(t *testing.T) {
			var got []string
			testkit.Check(t, run(t, build(c.write), func(e audit.ECall) error {
				if e.Went == nil {
					e.Went = &audit.Destination{}
				}
				got = append(got, fmt.Sprintf("%s %s %s %v %v %t", e.JoinedBy, e.Routing, e.Went.PSAP, e.Echo.Forward, e.Echo.Backward, e.OK))
				return nil
			}))
			if !slices.Equal(got, c.want) {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

// sample is the capture that the command's transcript and the manual use.
func sample(c core) {
	c.radio(1, 0x40)
	c.leg(trunk, "a", "sip:ecall@north.example", "", 200, ecanOff)
	c.pause(time.Minute)
	c.radio(2, 0x20)
	c.leg(trunk, "b", "sip:112@north.example", "", 200, ecanOn)
}

func TestTheSampleIsCurrent(t *testing.T) {
	path := filepath.Join(testkit.Root(), "examples", "msc.pcap")
	if *update {
		testkit.Check(t, os.WriteFile(path, build(sample), 0o600))
	}
	if stored, err := os.ReadFile(path); err != nil || !bytes.Equal(stored, build(sample)) {
		t.Errorf("%s is out of date (%v): run the tests with -update", path, err)
	}
}

func TestAFailedReportStopsTheAudit(t *testing.T) {
	full, reports := errors.New("disk full"), 0
	if err := run(t, build(sample), func(audit.ECall) error { reports++; return full }); !errors.Is(err, full) || reports != 1 {
		t.Errorf("got %v after %d reports", err, reports)
	}
}

func TestACallPastTheLimitsIsReportedAsFarAsItWasSeen(t *testing.T) {
	const north = "sip:ecall@north.example"
	// Its last leg comes only after what the test puts between.
	interrupted := func(between func(core)) func(core) {
		return func(c core) {
			c.radio(0, 0x40)
			c.leg(trunk, "a", "sip:1127@proxy.example", "", 100, ecanOn)
			between(c)
			c.leg(onward, "a", north, "", 200, ecanOff)
		}
	}
	for name, c := range map[string]struct {
		want  audit.Verdict
		write func(core)
	}{
		"1,000 later setups": {audit.NotOnTrunk, func(c core) {
			c.radio(0, 0x40)
			start := c.Now
			for car := range 1000 {
				c.Now = start
				c.radio(1+car, 0x00)
			}
			c.leg(trunk, "a", north, "\nP-Asserted-Identity: <sip:"+imsi(0)+"@ims.mnc001.mcc001.3gppnetwork.org>", 200, ecanOff)
		}},
		"4 minutes": {audit.UnknownTarget, interrupted(func(c core) {
			c.pause(4 * time.Minute)
			c.radio(1, 0x00)
		})},
		"20,000 later calls": {audit.UnknownTarget, interrupted(func(c core) {
			for id := range 20_000 {
				c.Write(trunk.UDP(ct.SIP("INVITE urn:service:sos.ecall.manual SIP/2.0", fmt.Sprint(id), "1", "")))
			}
		})},
	} {
		enough := errors.New("enough")
		err := run(t, build(c.write), func(first audit.ECall) error {
			if first.Routing != c.want {
				t.Errorf("after %s the call is %s, want %s", name, first.Routing, c.want)
			}
			return enough
		})
		if !errors.Is(err, enough) {
			t.Errorf("after %s: %v", name, err)
		}
	}
}
