package test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

// TestOsmoMSCRoutesByTheFlagThatItDrops runs Debian's own programs:
//
//	test BSC --A--> OsmoMSC --MNCC--> serve --> test handler
//	   |             |   \---MGCP---> serve --> wiretap --> OsmoMGW
//	   |           OsmoHLR              ^
//	   +------- copy of the A link -----+
func TestOsmoMSCRoutesByTheFlagThatItDrops(t *testing.T) {
	t.Parallel()
	core := newOsmocom(t)
	fifo, handlerSocket := filepath.Join(core.dir, "tap"), filepath.Join(core.dir, "handler.sock")
	testkit.Check(t, syscall.Mkfifo(fifo, 0o600))
	plan := writePlan(t, t.TempDir(),
		"automatic,north,ecall-automatic,1,tel:+441632960001,pull,no,disable,",
		"manual,north,ecall-manual,1,sip:+441632960002@gateway.example;user=phone,pull,no,disable,",
		"voice,north,emergency,1,tel:+441632960003,none,no,keep,",
		"backup,*,ecall-automatic ecall-manual emergency,1,tel:+441632960009,push,no,disable,")
	wire := tapMGCP(t, core.at(2429), core.at(2427))
	// The waits are long so that a loaded machine is only slow.
	n := startNode(t, fmt.Sprintf(`
policy_deadline: 30s
tap: {stream: %q, wait: 1s}
gateways:
  timeout: 30s
  mgcp: [{name: mgw, listen: %q, address: %q}]
mncc: {msc: %q, listen: %q}
`, fifo, core.at(2428), core.at(2429), filepath.Join(core.dir, "msc.sock"), handlerSocket), "--plan", plan)
	mirror, err := os.OpenFile(fifo, os.O_WRONLY, 0)
	testkit.Check(t, err)
	defer mirror.Close()
	link, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(core.at(5000)))
	testkit.Check(t, err)
	defer link.Close()

	hlr, mgw := core.start("osmo-hlr"), core.start("osmo-mgw")
	testkit.Eventually(t, "the HLR and the gateway", func() bool {
		return strings.Contains(hlr.Output(), "CTRL at") && strings.Contains(mgw.Output(), "listen on")
	})
	core.start("osmo-msc", core.withoutSCTP())
	radio := acceptMSC(t, link, mirror)
	testkit.Eventually(t, "the mobile to register", radio.register)
	handler := dialMNCC(t, handlerSocket)

	calls := []struct {
		setup  []byte
		class  ecflags.Class
		number string
		echo   ecctl.Treatment
	}{
		{ct.EmergencySetup(0x40), ecflags.Automatic, "441632960001", ecctl.Disable},
		{ct.EmergencySetup(0x20), ecflags.Manual, "441632960002", ecctl.Disable},
		{ct.Hex("034e 0406600402000581"), ecflags.Emergency, "441632960003", ecctl.Keep},
	}
	var changed int
	for i, call := range calls {
		radio.dial(call.setup)
		reference, number := handler.awaitSetup()
		if number != call.number {
			t.Errorf("the %s call left the MSC for %s, want %s", call.class, number, call.number)
		}
		talkAndHangUp(radio, handler, reference, core.at(40000))

		commands := wire.connectionCommands(reference)
		if len(commands) < 3 {
			t.Errorf("the %s call has not two CRCX and an MDCX: %q", call.class, commands)
		}
		for _, command := range commands {
			if off := strings.Contains(command, "e:off"); off != (call.echo == ecctl.Disable) {
				t.Errorf("for the %s call the gateway got\n%s", call.class, command)
			} else if off {
				changed++
			}
		}
		d := awaitDecisions(n, i+1)[i]
		if d.Call.Class != call.class || d.Region != "north" || d.Outcome.Echo != call.echo || d.Outcome.Note != "" {
			t.Errorf("the %s call is recorded as %+v with %+v", call.class, d, d.Outcome)
		}
	}
	// The gateway has no canceller, and says so each time.
	testkit.Eventually(t, "OsmoMGW to log each e:off", func() bool { return strings.Count(mgw.Output(), "unhandled option: 'e'") == changed })
	if done := n.metric(`ecallctl_gateway_commands_total{gateway="mgw",result="done"}`); done != 2 || n.metric("ecallctl_mgcp_retries_total") != 0 {
		t.Errorf("%v calls had their canceller switched off, want 2, each at the first try", done)
	}
}

// The MNCC messages of a call.
const (
	mnccSetupInd, mnccSetupRsp, mnccSetupComplInd = 0x102, 0x103, 0x106
	mnccCallProcReq, mnccAlertReq                 = 0x108, 0x10a
	mnccRelReq, mnccRelCnf                        = 0x110, 0x112
	mnccRTPCreate, mnccHello                      = 0x204, 0x400
)

func talkAndHangUp(radio *bsc, handler callHandler, reference uint32, media netip.AddrPort) {
	handler.send(mnccCallProcReq, reference)
	handler.send(mnccRTPCreate, reference)
	radio.assign(media)
	handler.await(mnccRTPCreate)
	handler.send(mnccAlertReq, reference)
	handler.send(mnccSetupRsp, reference)
	radio.expect("CONNECT", "8307")
	radio.send(ct.DTAP(ct.Hex("038f")))
	handler.await(mnccSetupComplInd)

	handler.send(mnccRelReq, reference)
	radio.expect("RELEASE", "832d")
	radio.send(ct.DTAP(ct.Hex("03ea")))
	handler.await(mnccRelCnf)
	radio.awaitRelease()
}

func awaitDecisions(n *testNode, count int) (decisions []engine.Decision) {
	testkit.Eventually(n.t, "the call in the decision log", func() bool {
		log, _ := os.ReadFile(filepath.Join(n.data, "decisions.jsonl"))
		decisions = nil
		for line := range bytes.Lines(log) {
			var d engine.Decision
			if json.Unmarshal(line, &d) == nil {
				decisions = append(decisions, d)
			}
		}
		return len(decisions) == count
	})
	return decisions
}

// osmocom gives the programs a folder and a loopback address of their own, since
// some of their ports cannot be changed.
type osmocom struct {
	t    *testing.T
	dir  string
	host netip.Addr
}

func newOsmocom(t *testing.T) osmocom {
	for _, program := range []string{"osmo-msc", "osmo-hlr", "osmo-mgw", "gcc"} {
		testkit.Peer(t, program, program)
	}
	return osmocom{t, testkit.SocketDir(t), netip.AddrFrom4([4]byte{127, 100 + rand.N[byte](100), rand.N[byte](255), 1 + rand.N[byte](250)})}
}

func (o osmocom) at(port uint16) netip.AddrPort { return netip.AddrPortFrom(o.host, port) }

func (o osmocom) start(program string, environment ...string) *testkit.Process {
	const common = "log stderr\n logging filter all 1\n logging level set-all notice\nline vty\n bind HOST\nctrl\n bind HOST\n"
	own, err := os.ReadFile(filepath.Join("testdata", "osmocom", program+".cfg"))
	testkit.Check(o.t, err)
	testkit.WriteFile(o.t, filepath.Join(o.dir, program+".cfg"), strings.ReplaceAll(common+string(own), "HOST", o.host.String()))
	cmd := exec.Command(program, "-c", program+".cfg")
	cmd.Dir, cmd.Env = o.dir, append(os.Environ(), environment...)
	return testkit.Start(o.t, cmd)
}

// withoutSCTP gives the variable with which OsmoMSC starts on any kernel.
func (o osmocom) withoutSCTP() string {
	library := filepath.Join(o.dir, "nosctp.so")
	if output, err := exec.Command("gcc", "-shared", "-nostdlib", "-o", library, "testdata/osmocom/nosctp.c").CombinedOutput(); err != nil {
		o.t.Fatalf("gcc: %v\n%s", err, output)
	}
	return "LD_PRELOAD=" + library
}

// callHandler stands in for osmo-sip-connector.
type callHandler struct {
	t    *testing.T
	conn net.Conn
}

func dialMNCC(t *testing.T, path string) callHandler {
	conn, err := net.Dial("unixpacket", path)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	h := callHandler{t, conn}
	h.await(mnccHello)
	return h
}

func (h callHandler) send(kind, reference uint32) {
	message := make([]byte, 1876)
	binary.NativeEndian.PutUint32(message, kind)
	binary.NativeEndian.PutUint32(message[4:], reference)
	_, err := h.conn.Write(message)
	testkit.Check(h.t, err)
}

func (h callHandler) await(kind uint32) []byte {
	h.t.Helper()
	testkit.Check(h.t, h.conn.SetReadDeadline(time.Now().Add(testkit.Patience)))
	for message := make([]byte, 4096); ; {
		size, err := h.conn.Read(message)
		if err != nil {
			h.t.Fatalf("waiting for the MNCC message %#x: %v", kind, err)
		}
		if binary.NativeEndian.Uint32(message) == kind {
			return message[:size]
		}
	}
}

func (h callHandler) awaitSetup() (reference uint32, called string) {
	h.t.Helper()
	message := h.await(mnccSetupInd)
	called, _, _ = strings.Cut(string(message[120:]), "\x00")
	return binary.NativeEndian.Uint32(message[4:]), called
}

// wiretap keeps what one call agent sends to a gateway.
type wiretap struct {
	mu       sync.Mutex
	commands []string
}

func tapMGCP(t *testing.T, listen, gateway netip.AddrPort) *wiretap {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(listen))
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	w := &wiretap{}
	go func() {
		var agent netip.AddrPort
		for buffer := make([]byte, 4096); ; {
			size, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			to := agent
			if from != gateway {
				agent, to = from, gateway
				w.mu.Lock()
				w.commands = append(w.commands, string(buffer[:size]))
				w.mu.Unlock()
			}
			_, _ = conn.WriteToUDPAddrPort(buffer[:size], to)
		}
	}()
	return w
}

// connectionCommands gives a call's CRCX and MDCX.
func (w *wiretap) connectionCommands(reference uint32) []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(w.commands), func(command string) bool {
		return strings.HasPrefix(command, "DLCX") || !strings.Contains(command, fmt.Sprintf("\nC: %x\r", reference))
	})
}
