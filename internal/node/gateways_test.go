package node

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/yamlfile"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
	"github.com/ecallctl/ecallctl/setup"
)

const onCircuit = `{"name": "mgw", "context": 2000, "termination": "tdm/1/5"}`

// withGateway adds a data folder, and an H.248 gateway that the test plays.
func withGateway(t *testing.T, cfg config.Config) (config.Config, testkit.UDP) {
	mgw := testkit.ListenUDP(t, "127.0.0.1")
	cfg.Data, cfg.PolicyDeadline = t.TempDir(), testkit.Patience
	cfg.Gateways = gateway.Config{AllowAnonymous: true, Timeout: 30 * time.Second, H248: []gateway.H248{{Name: "mgw", Address: gateway.Address{AddrPort: mgw.Addr()}}}}
	return cfg, mgw
}

// decideOn asks about a call from north that is on a gateway.
func decideOn(t *testing.T, s *Service, dtap, target string, headers ...string) (d engine.Decision) {
	t.Helper()
	status, answer := ask(t, s, "POST /v1/decide", fmt.Sprintf(`{"dtap": %q, "cell": "geran:001-01-100-7", "gateway": %s}`, dtap, target), headers...)
	if err := json.Unmarshal([]byte(answer), &d); err != nil || status != 200 || len(d.Routes) == 0 {
		t.Fatalf("for %s the call got %d %s", target, status, answer)
	}
	return d
}

// loggedOutcomes waits for the decision log to have just so many lines.
func loggedOutcomes(t *testing.T, cfg config.Config, count int) (outcomes []engine.Outcome) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprint(count, " logged decisions"), func() bool {
		log, _ := os.ReadFile(filepath.Join(cfg.Data, "decisions.jsonl"))
		outcomes = nil
		for line := range strings.Lines(string(log)) {
			var d struct{ Outcome engine.Outcome }
			if json.Unmarshal([]byte(line), &d) == nil {
				outcomes = append(outcomes, d.Outcome)
			}
		}
		return len(outcomes) == count
	})
	return outcomes
}

// answerH248 answers the next request for a termination, passing over copies of earlier ones.
func answerH248(t *testing.T, mgw testkit.UDP, termination, reply string) {
	t.Helper()
	for {
		request, from := mgw.Receive()
		if transactions, _ := ecctl.ParseH248([]byte(request)); strings.Contains(request, termination) {
			mgw.Send(from, fmt.Sprintf("!/1 mgw P=%d{%s}", transactions[0].ID, reply))
			return
		}
	}
}

func expectMetrics(t *testing.T, s *Service, lines ...string) {
	t.Helper()
	_, metrics := ask(t, s, "GET /metrics", "", bearer("read"))
	for _, line := range lines {
		if !strings.Contains(metrics, line+"\n") {
			t.Errorf("the metrics lack %s", line)
		}
	}
}

func TestTheAnswerComesBeforeTheGatewaysAndTheRecordAfter(t *testing.T) {
	cfg, mgw := withGateway(t, withTokens())
	s := start(t, cfg)
	if d := decideOn(t, s, "034e2e0140", onCircuit, bearer("operator")); d.Outcome.Echo != "" || !strings.Contains(d.Outcome.Note, "is being commanded") {
		t.Errorf("the answer claims %+v", d.Outcome)
	}
	answerH248(t, mgw, "Context = 2000 { AuditValue = tdm/1/5 ", "C=2000{AV=tdm/1/5{M{O{MO=SR}}}}")
	answerH248(t, mgw, "Context = 2000 { Modify = tdm/1/5 ", "C=2000{MF=tdm/1/5}")
	if o := loggedOutcomes(t, cfg, 1)[0]; o.Echo != ecctl.Disable || fmt.Sprint(o.EchoSignals) != "[h248]" || o.Note != "" {
		t.Errorf("success is logged as %+v", o)
	}

	decideOn(t, s, "034e2e0120", `{"name": "mgw", "context": "9", "termination": "tdm/2/1"}`, bearer("operator"))
	answerH248(t, mgw, "tdm/2/1", `ER=430{"Unknown termination"}`)
	if o := loggedOutcomes(t, cfg, 2)[1]; o.Echo != "" || !strings.Contains(o.Note, "430") {
		t.Errorf("a refusal is logged as %+v", o)
	}

	if d := decideOn(t, s, "034e", onCircuit, bearer("operator")); d.Outcome.Echo != ecctl.Keep {
		t.Errorf("a plain 112 got %+v", d.Outcome)
	}
	if d := decideOn(t, s, "034e2e0140", onCircuit, bearer("planner")); !strings.Contains(d.Outcome.Note, "role operator") {
		t.Errorf("a planner's call got %+v", d.Outcome)
	}
	loggedOutcomes(t, cfg, 4)
	expectMetrics(t, s, `gateway_commands_total{gateway="mgw",result="done"} 1`, `gateway_commands_total{gateway="mgw",result="refused"} 1`,
		`gateway_skipped_total{reason="forbidden"} 1`)
}

func TestCommandingAGatewayNeedsATokenAndIsAudited(t *testing.T) {
	audited := func(s *Service, want string, headers ...string) {
		t.Helper()
		testkit.Eventually(t, want+" in the audit trail", func() bool {
			_, changes := ask(t, s, "GET /v1/changes", "", headers...)
			return strings.Count(changes, `"action":"gateway"`) == 1 && strings.Contains(changes, want)
		})
	}
	open, _ := withGateway(t, config.Config{})
	open.Gateways.AllowAnonymous = false
	s := start(t, open)
	for range 3 {
		if d := decideOn(t, s, "034e2e0140", onCircuit); !strings.Contains(d.Outcome.Note, "role operator") {
			t.Errorf("a request with no token got %+v", d.Outcome)
		}
	}
	audited(s, `"refused":"that needs a token with the role operator"`)

	guarded, _ := withGateway(t, withTokens())
	s = start(t, guarded)
	decideOn(t, s, "034e", onCircuit, bearer("operator")) // An ordinary call commands nothing.
	d := decideOn(t, s, "034e2e0140", onCircuit, bearer("operator"))
	audited(s, `"subject":"mgw, tdm/1/5 in context 2000","comment":"echo canceller off, for decision `+d.ID, bearer("read"))
}

func TestAQuestionLeavesTheTapsEntryForTheCall(t *testing.T) {
	cfg := config.Config{PolicyDeadline: testkit.Patience}
	cfg.Tap.Stream = filepath.Join(t.TempDir(), "tap.pcap")
	var radio bytes.Buffer
	ct.NewWriter(&radio, layers.LinkTypeRaw).Call("001010000000001", 7, ct.EmergencySetup(0x40))
	testkit.WriteFile(t, cfg.Tap.Stream, radio.String())
	s := start(t, cfg)
	testkit.Eventually(t, "a question to see the flag", func() bool {
		_, answer := ask(t, s, "POST /v1/decide", `{"class": "emergency", "imsi": "001010000000001"}`)
		return strings.Contains(answer, `"class":"ecall-automatic"`)
	})
	call := setup.Call{Source: setup.SourceSIP, Class: ecflags.Emergency, Caller: setup.Caller{IMSI: "001010000000001"}}
	if d := s.engine.Decide(t.Context(), call); d.Call.Class != ecflags.Automatic {
		t.Errorf("the call itself is %s", d.Call.Class)
	}
}

func TestABadTargetCostsACallOnlyTheCommand(t *testing.T) {
	cfg, _ := withGateway(t, config.Config{})
	s := start(t, cfg)
	for target, want := range map[string]string{
		`"mgw"`: "write it like", `{"name": 1}`: "write it like", `{"name": "mgw", "terminal": "a"}`: "write it like",
		`{"name": "other"}`: "not among", `{"name": "mgw", "termination": "tdm/1"}`: "is no context",
		`{"name": "mgw", "context": 1, "termination": "tdm/*"}`:         "other calls too",
		`{"name": "mgw", "context": 1, "termination": "a, Subtract=b"}`: "is no termination",
	} {
		if d := decideOn(t, s, "034e2e0140", target); !strings.Contains(d.Outcome.Note, want) {
			t.Errorf("%s: the note is %q", target, d.Outcome.Note)
		}
	}
	loggedOutcomes(t, cfg, 7)
}

func TestACallIsRecordedThoughItsGatewayIsSilent(t *testing.T) {
	hasty, _ := withGateway(t, config.Config{})
	hasty.Gateways.Timeout = 100 * time.Millisecond
	decideOn(t, start(t, hasty), "034e2e0140", onCircuit)
	if o := loggedOutcomes(t, hasty, 1)[0]; !strings.Contains(o.Note, "no answer in 100ms") {
		t.Errorf("silence is logged as %+v", o)
	}

	stopped, _ := withGateway(t, config.Config{})
	stopped.HTTP.Listen = "127.0.0.1:0"
	s, err := Start(t.Context(), stopped, slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	decideOn(t, s, "034e2e0140", onCircuit)
	testkit.Check(t, s.Shutdown())
	if o := loggedOutcomes(t, stopped, 1)[0]; !strings.Contains(o.Note, "stopped first") {
		t.Errorf("a shutdown is logged as %+v", o)
	}
}

func TestACallAgentNamesItsCallToTheMGCPRelay(t *testing.T) {
	cfg, mgw := withGateway(t, config.Config{})
	relay, agent := netip.MustParseAddrPort(testkit.FreeAddr(t)), testkit.ListenUDP(t, "127.0.0.1")
	cfg.Gateways.MGCP = []gateway.MGCP{{Name: "trunk", Address: gateway.Address{AddrPort: mgw.Addr()}, Listen: gateway.Address{AddrPort: relay}}}
	s := start(t, cfg)
	const target, command = `{"name": "trunk", "call_id": "2a"}`, "CRCX 1 tdm/5@mgw MGCP 1.0\nC: 2a\n"
	decideOn(t, s, "034e2e0140", target)
	agent.Send(relay, command)
	mgw.Send(mgw.Expect(command+"L: e:off\n"), "200 1 OK\n")
	if o := loggedOutcomes(t, cfg, 1)[0]; o.Echo != ecctl.Disable || fmt.Sprint(o.EchoSignals) != "[mgcp]" {
		t.Errorf("success is logged as %+v", o)
	}
	// A plain 112 that gets the same id does not inherit the treatment.
	decideOn(t, s, "034e", target)
	agent.Send(relay, command)
	mgw.Expect(command)
}

func TestTheSRVCCOfAnNGECallCommandsTheGateway(t *testing.T) {
	cfg, mgw := withGateway(t, config.Config{})
	cfg.Gateways.H248[0].SRVCC = gateway.SRVCC{Termination: "tdm/9/*", Delay: time.Millisecond}
	cfg.Tap.Stream = filepath.Join(t.TempDir(), "tap")
	testkit.Check(t, syscall.Mkfifo(cfg.Tap.Stream, 0o600))
	s := start(t, cfg)
	invite, _ := json.Marshal(string(ct.SIP("INVITE urn:service:sos.ecall.automatic SIP/2.0\n"+
		`Contact: <sip:car@192.0.2.1>;+sip.instance="<urn:gsma:imei:35209900-176148-0>"`, "call", "1", "")))
	ask(t, s, "POST /v1/decide", fmt.Sprintf(`{"sip": %s, "cell": "geran:001-01-100-7"}`, invite))

	mirror, err := os.OpenFile(cfg.Tap.Stream, os.O_WRONLY, 0)
	testkit.Check(t, err)
	defer mirror.Close()
	ct.NewWriter(mirror, layers.LinkTypeRaw).Write(ct.NewFlow("192.0.2.1:2123", "192.0.2.2:2123").UDP(ct.SRVCC("3520990017614823")))
	answerH248(t, mgw, "Context = * { AuditValue = tdm/9/* ", "C=77{AV=tdm/9/1{M{O{MO=SR}}}}")
	answerH248(t, mgw, "Context = 77 { Modify = tdm/9/1 ", "C=77{MF=tdm/9/1}")
	if o := loggedOutcomes(t, cfg, 2)[1]; o.Continues == "" || o.Echo != ecctl.Disable {
		t.Errorf("the handover is logged as %+v", o)
	}
}

func TestMistakesAboutGatewaysAreNamed(t *testing.T) {
	const relays = "gateways: {mgcp: [{name: a, listen: 1, address: 2}, {name: b, listen: 3, address: 4}]}\n"
	for text, want := range map[string]string{
		`gateways: {mgcp: [{name: a, listen: "0.0.0.0:2427", address: "192.0.2.2:2427"}]}`:                        "beyond loopback",
		`gateways: {mgcp: [{name: a, listen: "0.0.0.0:2427", address: "192.0.2.2:2427", allow: [192.0.2.0/24]}]}`: "<nil>",
		`gateways: {h248_listen: "192.0.2.1:2944", h248: [{name: a, address: "192.0.2.2:2944"}]}`:                 "<nil>",
		`gateways: {h248_listen: "0.0.0.0:2944", h248: [{name: a, address: "192.0.2.2:2944"}]}`:                   "give it a mid",

		`gateways: {mgcp: [{name: a, listen: 2427, address: 2427}]}`:          "go round",
		`gateways: {mgcp: [{name: a, address: 2427}]}`:                        "give listen",
		`gateways: {h248: [{name: a, address: "192.0.2.2:2944"}]}`:            "set h248_listen",
		`gateways: {h248: [{name: a, address: "mgw.example:2944"}]}`:          "no IP address",
		`gateways: {h248: [{name: a}]}`:                                       "give address",
		`gateways: {h248: [{address: 1}]}`:                                    "give it a name",
		`gateways: {h248: [{name: a, address: 1}, {name: a, address: 2}]}`:    "rename",
		`gateways: {h248: [{name: a, address: 1, version: 4}]}`:               "no version 4",
		`gateways: {h248: [{name: a, address: 1, srvcc: {termination: 9x}}]}`: "no termination",

		"gateways: {timeout: 1h}":                        "give 100ms to 30s",
		"mncc: {msc: a}":                                 "give both",
		"mncc: {msc: a, listen: ./a}":                    "same socket",
		"mncc: {msc: a, listen: b, gateway: c}":          "not in gateways.mgcp",
		relays + "mncc: {msc: a, listen: b}":             "name the one",
		relays + "mncc: {msc: a, listen: b, gateway: b}": "<nil>",
	} {
		var cfg config.Config
		err := yamlfile.Decode("ecallctl.yaml", []byte(text), &cfg)
		if err == nil {
			err = cfg.Settle()
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
