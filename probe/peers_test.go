package probe

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
	"github.com/ecallctl/ecallctl/setup"
)

func testdata(name string) string { return filepath.Join(testkit.Root(), "probe", "testdata", name) }

// startSIPp has SIPp run one call, and gives its address.
func startSIPp(t *testing.T, args ...string) (*testkit.Process, string) {
	t.Helper()
	port := func() string { return strconv.Itoa(testkit.FreePort(t)) }
	sipPort := port()
	cmd := exec.Command(testkit.Peer(t, "sipp", "sip-tester"), append(args,
		"-i", "127.0.0.1", "-p", sipPort, "-mi", "127.0.0.1", "-mp", port(), "-ci", "127.0.0.1", "-cp", port(),
		// On a loaded machine retransmissions cross, which SIPp takes for an error.
		"-default_behaviors", "all,-abortunexp",
		"-m", "1", "-nostdin", "-timeout", "60s", "-timeout_error")...)
	cmd.Dir = t.TempDir()
	return testkit.Start(t, cmd), "127.0.0.1:" + sipPort
}

// expectOnceUp is expect for a peer that may still be starting.
func expectOnceUp(t *testing.T, options Options, want ...Reason) (result Result) {
	t.Helper()
	testkit.Eventually(t, "the peer to listen", func() bool {
		result = Run(t.Context(), options)
		return result.Reason != Unreachable
	})
	if !slices.Contains(want, result.Reason) {
		t.Fatalf("got %s (%s), want %s\n%s", result.Reason, result.Detail, want, ladder(result))
	}
	return result
}

func testPeers(t *testing.T) {
	sippCalls := func(transport string) func(*testing.T) {
		return func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{Mode: Push})
			sipp, _ := startSIPp(t, psap.addr, "-sn", "uac", "-t", transport, "-d", "200")
			if code, call := sipp.Wait(), psap.call(t); code != 0 || call.Status != 200 {
				t.Errorf("SIPp ended with %d, and the PSAP reports %+v", code, call)
			}
		}
	}
	atOnce(t, map[string]func(*testing.T){
		"SIPp calls over UDP": sippCalls("u1"),
		"SIPp calls over TCP": sippCalls("t1"),
		"SIPp is an NG PSAP": func(t *testing.T) {
			sipp, addr := startSIPp(t, "-sf", testdata("ng-psap.xml"))
			result := expectOnceUp(t, Options{Via: addr, Kind: NG, ExpectUpdate: true}, OK)
			if code := sipp.Wait(); code != 0 || result.Updates != 1 {
				t.Errorf("SIPp ended with %d after\n%s", code, ladder(result))
			}
		},
		"SIPp echoes the vehicle's own tones": func(t *testing.T) {
			_, addr := startSIPp(t, "-sn", "uas", "-rtp_echo")
			if result := expectOnceUp(t, Options{Via: addr}, NoStart, Overloaded); !hasEvent(result.Events, Received, "initiation") {
				t.Errorf("heard %v", result.Events)
			}
		},
		"SIPp sends no audio, and takes only TCP": func(t *testing.T) {
			_, addr := startSIPp(t, "-sn", "uas", "-t", "t1")
			expectOnceUp(t, Options{Via: addr, Kind: Voice}, NoMedia)
		},
		"Kamailio is the proxy": func(t *testing.T) {
			psap, addr, dir := startPSAP(t, PSAPConfig{RequestMSD: true}), testkit.FreeAddr(t), t.TempDir()
			testkit.Start(t, exec.Command(testkit.Peer(t, "kamailio", "kamailio"),
				"-f", testdata("proxy.cfg"), "-DD", "-E", "-m", "16", "-Y", dir, "-w", dir, "-l", "udp:"+addr, "-A", `PSAP="sip:`+psap.addr+`"`))
			result := expectOnceUp(t, Options{Via: addr, Kind: NG, ExpectUpdate: true}, OK)
			for _, m := range result.Transcript {
				// The INVITE is large, so TCP is tried first (RFC 3261 section 18.1.1).
				if m.Peer != "udp:"+addr && (m.Peer != "tcp:"+addr || !strings.HasPrefix(m.FirstLine, "INVITE")) {
					t.Errorf("%s went past the proxy", m.FirstLine)
				}
			}
			if call := psap.call(t); call.Hex != result.MSD || len(call.Updates) != 1 || result.PSAP != "sip:"+psap.addr {
				t.Errorf("reached %s, which reports %+v", result.PSAP, call)
			}
		},
		"tshark reads both ends": tsharkReadsBothEnds,
	})
}

// dissect gives the values of tshark's fields for a datagram between two ports.
func dissect(t *testing.T, datagram []byte, protocol string, fields ...string) string {
	t.Helper()
	capture := filepath.Join(t.TempDir(), "call.pcap")
	convert := exec.Command(testkit.Peer(t, "text2pcap", "wireshark-common"), "-q", "-u", "7000,7000", "-", capture)
	convert.Stdin = strings.NewReader(fmt.Sprintf("000000 % x\n", datagram))
	testkit.Check(t, convert.Run())
	args := []string{"-n", "-r", capture, "-d", "udp.port==7000," + protocol, "-Y", "!_ws.malformed", "-T", "fields", "-E", "separator=|"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	out, err := exec.Command(testkit.Peer(t, "tshark", "tshark"), args...).Output()
	testkit.Check(t, err)
	return strings.TrimSpace(string(out))
}

func receive(t *testing.T, conn net.PacketConn) []byte {
	t.Helper()
	testkit.Check(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	datagram := make([]byte, 65535)
	n, _, err := conn.ReadFrom(datagram)
	testkit.Check(t, err)
	return datagram[:n]
}

func tsharkReadsBothEnds(t *testing.T) {
	tap, audio := listenUDP(t), listenUDP(t)
	ctx, cancel := context.WithCancel(t.Context())
	results := make(chan Result)
	cell, err := setup.ParseCell("eutran:001-01-6699-1846531")
	testkit.Check(t, err)
	go func() {
		results <- Run(ctx, Options{Via: tap.LocalAddr().String(), Kind: NG, Cell: cell, Transport: "udp"})
	}()
	request := receive(t, tap)
	cancel()
	result := <-results

	// The INVITE goes on to a PSAP, with the test's sockets in the vehicle's place.
	moved := regexp.MustCompile(`audio \d+`).ReplaceAll(request, fmt.Appendf(nil, "audio %d", audio.LocalAddr().(*net.UDPAddr).Port))
	moved = bytes.ReplaceAll(moved, []byte(parse(t, request).Headers.Get("Contact")), []byte("<sip:"+tap.LocalAddr().String()+">"))
	response := exchange(t, startPSAP(t, PSAPConfig{}).addr, moved)
	packet := receive(t, audio)

	got := dissect(t, request, "sip", "sip.r-uri", "sip.P-Access-Network-Info.utran-cell-id-3gpp", "sdp.mime.type", "mime_multipart.header.content-id", "media.type")
	codectest.Open(t, codec.AMR122)
	codectest.Open(t, codec.GSMFR)
	const offered = "PCMA,PCMU,AMR,AMR,GSM"
	if want := "urn:service:test.sos.ecall|001011A2B01C2D03|" + offered + "|<msd1@probe.invalid>|" + result.MSD; !strings.EqualFold(got, want) {
		t.Errorf("the INVITE reads\n%s, want\n%s", got, want)
	}
	ack := fmt.Sprintf("%x", `<ack received="true" ref="msd1@probe.invalid"`)
	if got := dissect(t, response, "sip", "sip.Status-Code", "sdp.mime.type", "media.type"); !strings.HasPrefix(got, "200|PCMA|") || !strings.Contains(got, ack) {
		t.Errorf("the answer reads %s", got)
	}
	if got, want := dissect(t, packet, "rtp", "rtp.version", "rtp.p_type", "rtp.marker", "rtp.payload"), "2|8|1|"+strings.Repeat("d5", 160); strings.Replace(got, "True", "1", 1) != want {
		t.Errorf("the first RTP packet reads %s", got)
	}
}
