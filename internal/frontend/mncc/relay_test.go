package mncc

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

// recorded gives what OsmoMSC sent: its hello, three emergency setups and one to 123.
func recorded(t testing.TB) (hello message, setups []message) {
	var file struct {
		Hello string
		Calls []struct {
			Setup string `json:"setup_ind"`
		}
	}
	data, err := os.ReadFile("testdata/mncc.json")
	testkit.Check(t, err)
	testkit.Check(t, json.Unmarshal(data, &file))
	hello, _ = hex.DecodeString(file.Hello)
	for _, call := range file.Calls {
		octets, _ := hex.DecodeString(call.Setup)
		setups = append(setups, octets)
	}
	return hello, setups
}

type deciderFunc func(setup.Call) engine.Decision

func (f deciderFunc) Decide(_ context.Context, call setup.Call) engine.Decision { return f(call) }

// routesTo offers emergency calls to URIs.
func routesTo(uris ...string) deciderFunc {
	return func(call setup.Call) engine.Decision {
		d := engine.Decision{Call: call}
		if call.Class.IsEmergency() {
			d.RoutedAs = call.Class
			for i, uri := range uris {
				d.Routes = append(d.Routes, engine.Route{PSAP: fmt.Sprint("psap", i), URI: uri})
			}
		}
		return d
	}
}

type events chan string

func (e events) Routed(d engine.Decision, route engine.Route) {
	e <- strings.TrimSpace(fmt.Sprint("routed ", d.Call.CallID, " ", route.PSAP, " ", d.Outcome.Note))
}

func (e events) Ended(callID string) { e <- "ended " + callID }

type rig struct {
	t            *testing.T
	config       Config
	events       events
	listener     net.Listener
	msc, handler net.Conn
}

func newRig(t *testing.T, decider engine.Decider) *rig {
	dir := testkit.SocketDir(t)
	r := &rig{t: t, config: Config{MSC: filepath.Join(dir, "msc"), Listen: filepath.Join(dir, "handler")}, events: make(events, 100)}
	relay, err := Listen(r.config, Options{Decider: decider, Calls: r.events})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, relay.Shutdown(context.Background())) })
	r.listener, err = net.Listen(network, r.config.MSC)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = r.listener.Close() })
	r.join()
	return r
}

func (r *rig) join() {
	handler, err := net.Dial(network, r.config.Listen)
	testkit.Check(r.t, err)
	msc, err := r.listener.Accept()
	testkit.Check(r.t, err)
	r.t.Cleanup(func() { _, _ = msc.Close(), handler.Close() })
	r.msc, r.handler = msc, handler
}

func (r *rig) send(from net.Conn, messages ...message) {
	for _, m := range messages {
		_, err := from.Write(m)
		testkit.Check(r.t, err)
	}
}

// receive gives nil at the connection's end.
func (r *rig) receive(at net.Conn) message {
	testkit.Check(r.t, at.SetReadDeadline(time.Now().Add(testkit.Patience)))
	buffer := make([]byte, maxPacket)
	size, err := at.Read(buffer)
	if os.IsTimeout(err) {
		r.t.Fatal(err)
	} else if err != nil {
		return nil
	}
	return buffer[:size]
}

func (r *rig) expectUntouched(from, to net.Conn, messages ...message) {
	r.t.Helper()
	r.send(from, messages...)
	for _, want := range messages {
		if got := r.receive(to); !bytes.Equal(got, want) {
			r.t.Fatalf("%.200x became %.200x", want, got)
		}
	}
}

func (r *rig) expectEvents(want ...string) {
	r.t.Helper()
	testkit.Eventually(r.t, fmt.Sprint(want), func() bool { return len(r.events) >= len(want) })
	var got []string
	for len(r.events) > 0 {
		got = append(got, <-r.events)
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("got %q, want %q", got, want)
	}
}

func short(kind, reference uint32) message {
	return host.AppendUint32(host.AppendUint32(nil, kind), reference)
}

func TestOnlyAnEmergencyCallsNumberChanges(t *testing.T) {
	hello, setups := recorded(t)
	r := newRig(t, routesTo("sip:ecall@north.example", "tel:+44-1632-960001"))
	r.expectUntouched(r.msc, r.handler, hello, setups[3], setups[0][:900], message{1}, bytes.Repeat([]byte{7}, 20000))
	r.expectUntouched(r.handler, r.msc, setups[0], message{1})

	r.send(r.msc, setups[0])
	want := slices.Clone(setups[0])
	host.PutUint32(want[104:], 1)
	host.PutUint32(want[108:], 1)
	copy(want[120:], "441632960001")
	if got := r.receive(r.handler); !bytes.Equal(got, want) {
		t.Errorf("the handler got a call to %s", got.call().Called)
	}
	r.expectEvents("routed 80000001 psap1 sent to psap1, the first route whose uri has a number")
	r.expectUntouched(r.msc, r.handler, short(releaseIndication, 0x80000004), short(releaseConfirm, 0x80000001))
	r.expectEvents("ended 80000001")
}

func TestACallWithNoNumberToGoToIsPassedOn(t *testing.T) {
	hello, setups := recorded(t)
	for psap, decider := range map[string]deciderFunc{"psap0": routesTo("sip:ecall@north.example"), "": routesTo()} {
		r := newRig(t, decider)
		r.expectUntouched(r.msc, r.handler, hello, setups[0])
		r.expectUntouched(r.handler, r.msc, short(rejectRequest, 0x80000001))
		r.expectEvents("routed 80000001 "+psap+" no route's uri has a number, so the call keeps the one that it had", "ended 80000001")
	}
}

func TestAProbeWithNoNumberToGoToIsRefused(t *testing.T) {
	hello, setups := recorded(t)
	r := newRig(t, deciderFunc(func(call setup.Call) engine.Decision {
		call.Probe = &setup.Probe{Identity: call.Caller.IMSI}
		return routesTo("sip:test@north.example")(call)
	}))
	r.expectUntouched(r.msc, r.handler, hello)
	r.send(r.msc, setups[0])
	if got := r.receive(r.msc); got.kind() != rejectRequest || got.callID() != "80000001" {
		t.Errorf("the MSC got %.20x", got)
	}
	r.expectUntouched(r.msc, r.handler, setups[3])
	r.expectEvents("routed 80000001  refused: no route has a test_uri with a number", "ended 80000001")
}

func TestAnUnknownVersionPassesUntouched(t *testing.T) {
	hello, setups := recorded(t)
	r := newRig(t, routesTo("tel:+441632960001"))
	r.expectUntouched(r.msc, r.handler, setups[0], hello[:20], setups[0])
	for _, at := range []int{4, 8, 16, 20, 24, 28} {
		other := slices.Clone(hello)
		other[at]++
		r.expectUntouched(r.msc, r.handler, other, setups[0])
	}
	r.expectEvents()
}

func TestCallsAreDecidedSideBySideAndLeaveInOrder(t *testing.T) {
	hello, setups := recorded(t)
	lastAsked := make(chan struct{})
	r := newRig(t, deciderFunc(func(call setup.Call) engine.Decision {
		if call.CallID == "80000003" {
			close(lastAsked)
		}
		<-lastAsked
		return routesTo()(call)
	}))
	r.expectUntouched(r.msc, r.handler, hello, setups[0], short(releaseIndication, 0x80000001), setups[1], setups[2])
}

func TestEachSideSeesTheOtherLeaveAndCanComeBack(t *testing.T) {
	hello, setups := recorded(t)
	r := newRig(t, routesTo("tel:112"))
	r.send(r.msc, hello, setups[0])
	testkit.Check(t, r.msc.Close())
	if first, last := r.receive(r.handler), r.receive(r.handler); first == nil || !last.isSetup() || r.receive(r.handler) != nil {
		t.Error("the handler did not get the MSC's last messages and then its end")
	}
	r.join()
	r.expectUntouched(r.msc, r.handler, hello)
	r.expectEvents("routed 80000001 psap0", "ended 80000001")
	if testkit.Check(t, r.handler.Close()); r.receive(r.msc) != nil {
		t.Error("the MSC did not see its handler leave")
	}

	testkit.Check(t, r.listener.Close())
	early, err := net.Dial(network, r.config.Listen)
	testkit.Check(t, err)
	defer early.Close()
	if r.receive(early) != nil {
		t.Error("a handler was kept with no MSC")
	}
}

func TestABugCostsNoCall(t *testing.T) {
	hello, setups := recorded(t)
	r := newRig(t, deciderFunc(func(setup.Call) engine.Decision { panic("broken") }))
	r.expectUntouched(r.msc, r.handler, hello, setups[0], setups[1])

	r = newRig(t, routesTo("tel:+441632960001"))
	close(r.events) // Telling of a call now panics.
	r.expectUntouched(r.msc, r.handler, hello)
	r.send(r.msc, setups[0])
	if called := r.receive(r.handler).call().Called; called != "+441632960001" {
		t.Errorf("the handler got a call to %s", called)
	}
	r.expectUntouched(r.msc, r.handler, short(releaseIndication, 0x80000001))
}

func TestListenTakesOverOnlyADeadSocket(t *testing.T) {
	dir := testkit.SocketDir(t)
	path, file := filepath.Join(dir, "socket"), filepath.Join(dir, "notes")
	testkit.WriteFile(t, file, "keep me")
	first, err := bind(path)
	testkit.Check(t, err)
	for _, taken := range []string{path, file} {
		if _, err := bind(taken); err == nil {
			t.Errorf("%s was taken over", taken)
		}
	}
	first.(*net.UnixListener).SetUnlinkOnClose(false)
	testkit.Check(t, first.Close())
	second, err := bind(path)
	testkit.Check(t, err)
	defer second.Close()
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the socket is %v, %v", info, err)
	}
}

func TestASetupIsRead(t *testing.T) {
	_, setups := recorded(t)
	emergency, ordinary := setups[0].call(), setups[3].call()
	if emergency.Class != ecflags.Emergency || emergency.Called != "112" || emergency.Caller != (setup.Caller{Number: "86663", IMSI: "001010000000001"}) ||
		ordinary.Class != ecflags.NonEmergency || ordinary.Called != "123" || ordinary.CallID != "80000004" {
		t.Errorf("read %+v and %+v", emergency, ordinary)
	}
}

func TestNumberOf(t *testing.T) {
	for uri, want := range map[string]string{
		"tel:+44-1632-960001": "+441632960001", "TEL:112;phone-context=+44": "112", "sip:%2B441632960001;npdi@gw.example;user=phone": "+441632960001",
		"sips:112@north.example": "112", "sip:ecall@north.example": "", "sip:192.0.2.1": "", "tel:+": "", "tel:" + strings.Repeat("1", 33): "",
	} {
		if got := numberOf(uri); got != want {
			t.Errorf("%s: got %q, want %q", uri, got, want)
		}
	}
}

func TestANumberReplacesTheOldOneAndNothingElse(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		before := message(bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 7, 7).Draw(t, "pattern"), messageSize/7))
		number := rapid.StringMatching(`\+?[0-9]{1,32}`).Draw(t, "number")
		after := before.withCalled(number)
		if after.call().Called != number || !bytes.Equal(after[12:calledAt], before[12:calledAt]) || !bytes.Equal(after[callingAt:], before[callingAt:]) {
			t.Fatalf("%x became %x", before[:200], after[:200])
		}
	})
}

func FuzzMessage(f *testing.F) {
	hello, setups := recorded(f)
	f.Add([]byte(hello), "sip:112@north.example")
	f.Add([]byte(setups[0]), "tel:+441632960001")
	f.Fuzz(func(t *testing.T, packet []byte, uri string) {
		m := message(packet)
		_, _ = m.announcesOurLayout(), m.endsCall()
		if number := numberOf(uri); m.isSetup() && number != "" {
			if before, after := m.call(), m.withCalled(number).call(); after.Called != number || after.Caller != before.Caller || after.Class != before.Class {
				t.Errorf("%+v became %+v", before, after)
			}
		}
	})
}
