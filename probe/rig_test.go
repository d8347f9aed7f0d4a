package probe

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// atOnce runs subtests that mostly wait for audio, which t.Parallel would run
// only as many at a time as there are cores.
func atOnce(t *testing.T, tests map[string]func(*testing.T)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

func TestWholeCalls(t *testing.T) {
	atOnce(t, map[string]func(*testing.T){
		"audio": testAudio, "echo": testEcho, "in-band updates": testInBandUpdates, "NG": testNG, "redirection": testRedirection, "our routing": testOurRouting, "peers": testPeers,
		"trunks": testTrunks, "callers": testCallers, "witnesses": testWitnesses,
	})
}

// testPSAP is a PSAP and the calls that it has finished.
type testPSAP struct {
	*PSAP
	addr  string
	calls chan PSAPCall
}

func startPSAP(t *testing.T, config PSAPConfig) testPSAP {
	t.Helper()
	calls := make(chan PSAPCall, 100)
	config.OnCall = func(call PSAPCall) { calls <- call }
	psap, err := ListenPSAP("127.0.0.1:0", config)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = psap.Shutdown(context.Background()) })
	return testPSAP{psap, psap.Addr().String(), calls}
}

func (p testPSAP) call(t *testing.T) PSAPCall {
	t.Helper()
	select {
	case call := <-p.calls:
		return call
	case <-time.After(testkit.Patience):
		t.Fatal("the PSAP reported no call")
		return PSAPCall{}
	}
}

// expect runs a probe that must end for this reason.
func expect(t *testing.T, want Reason, options Options) Result {
	t.Helper()
	result := Run(t.Context(), options)
	if result.Reason != want || result.OK != (want == OK) || result.Fault != want.Fault() {
		t.Fatalf("got %s (%s), want %s\n%s\n%v\n%+v", result.Reason, result.Detail, want, ladder(result), result.Events, result.RTP)
	}
	return result
}

func ladder(result Result) string {
	var lines []string
	for _, m := range result.Transcript {
		lines = append(lines, string(m.Direction)+" "+m.FirstLine)
	}
	return strings.Join(lines, "\n")
}

func listenUDP(t *testing.T) net.PacketConn {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// startResponder answers every INVITE with a status and further header lines, in
// which SELF stands for its own address. It gives that address.
func startResponder(t *testing.T, status int, lines ...string) string {
	t.Helper()
	conn := listenUDP(t)
	go func() {
		datagram := make([]byte, 65535)
		for {
			n, source, err := conn.ReadFrom(datagram)
			if err != nil {
				return
			}
			req, _ := sip.Parse(datagram[:n])
			if req.Method == "ACK" {
				continue
			}
			res := fmt.Sprintf("SIP/2.0 %d Scripted\r\n", status)
			for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
				res += name + ": " + req.Headers.Get(name) + "\r\n"
			}
			for _, line := range lines {
				res += strings.ReplaceAll(line, "SELF", conn.LocalAddr().String()) + "\r\n"
			}
			_, _ = conn.WriteTo([]byte(res+"\r\n"), source)
		}
	}()
	return conn.LocalAddr().String()
}

func vector(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testkit.Root(), "setup", "invite", "testdata", name))
	testkit.Check(t, err)
	return data
}

func parse(t *testing.T, wire []byte) sip.Message {
	t.Helper()
	message, err := sip.Parse(wire)
	testkit.Check(t, err)
	return message
}

// exchange sends a request in a datagram, and gives its final response.
func exchange(t *testing.T, addr string, request []byte) []byte {
	t.Helper()
	conn, err := net.Dial("udp", addr)
	testkit.Check(t, err)
	defer conn.Close()
	testkit.Check(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	_, err = conn.Write(request)
	testkit.Check(t, err)
	for datagram := make([]byte, 65535); ; {
		n, err := conn.Read(datagram)
		testkit.Check(t, err)
		if parse(t, datagram[:n]).Status >= 200 {
			return datagram[:n]
		}
	}
}
