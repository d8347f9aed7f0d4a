package tap

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	imsi         = "001010000000001"
	imeisv, imei = "0010000078833301", "001000007883330"

	plain  = "emergency"
	eCall7 = "ecall-automatic geran:001-01-100-7 tapped"
)

var (
	gtpFlow = ct.NewFlow("192.0.2.3:2123", "192.0.2.4:2123")
	call112 = setup.Call{Source: setup.SourceSIP, Class: ecflags.Emergency, Caller: setup.Caller{IMSI: imsi}}
	byIMEI  = setup.Call{Source: setup.SourceSIP, Class: ecflags.Emergency, Caller: setup.Caller{IMEI: imei}}
)

func start(t *testing.T, config Config, options Options) *Tap {
	tap, err := Listen(config, options)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, tap.Shutdown(context.Background())) })
	return tap
}

func pcap(write func(*ct.Writer)) []byte {
	var file bytes.Buffer
	write(ct.NewWriter(&file, layers.LinkTypeRaw))
	return file.Bytes()
}

func radioCall(category byte) []byte {
	return pcap(func(w *ct.Writer) { w.Call(imsi, 7, ct.EmergencySetup(category)) })
}

// show gives a tap a capture, within a synctest bubble.
func show(t *testing.T, tap *Tap, file []byte) {
	source, err := capture.Open(bytes.NewReader(file))
	testkit.Check(t, err)
	_, err = capture.Decode(t.Context(), source, capture.Handlers{Call: tap.observe})
	testkit.Check(t, err)
	synctest.Wait()
}

func summary(call setup.Call) string {
	text := strings.TrimSpace(string(call.Class) + " " + call.Cell.String())
	if call.Tapped {
		text += " tapped"
	}
	return text
}

// expect checks what a call becomes, and how long it is held by the bubble's clock.
func expect(t *testing.T, tap *Tap, call setup.Call, want string, wait time.Duration) {
	t.Helper()
	began := time.Now()
	enriched := tap.Enrich(t.Context(), call)
	if got, waited := summary(enriched), time.Since(began); got != want || waited != wait {
		t.Errorf("got %q after %s, want %q after %s", got, waited, want, wait)
	}
	if !enriched.Tapped && !cmp.Equal(enriched, call) {
		t.Errorf("a miss changed the call to %+v", enriched)
	}
	synctest.Wait()
}

func inBubble(t *testing.T, cases map[string]func(*testing.T)) {
	for name, run := range cases {
		t.Run(name, func(t *testing.T) { synctest.Test(t, run) })
	}
}

func TestEnrich(t *testing.T) {
	after := func(t *testing.T, files ...[]byte) *Tap {
		tap := start(t, Config{}, Options{})
		for _, file := range files {
			show(t, tap, file)
		}
		return tap
	}
	inBubble(t, map[string]func(*testing.T){
		"an entry is used once": func(t *testing.T) {
			tap := after(t, radioCall(0x40))
			expect(t, tap, call112, eCall7, 0)
			expect(t, tap, call112, plain, defaultWait)
		},
		"once under all its identities": func(t *testing.T) {
			tap := after(t, pcap(func(w *ct.Writer) {
				w.M3UA(ct.Up, ct.SCCP, ct.CR(1, ct.CompleteLayer3(7, ct.ServiceRequest(imsi))))
				w.M3UA(ct.Down, ct.SCCP, ct.CC(1, 2))
				w.M3UA(ct.Up, ct.SCCP, ct.DT1(2, ct.DTAP(ct.Hex("0519 09 0310000070883303f1")))) // the IMEISV
				w.M3UA(ct.Up, ct.SCCP, ct.DT1(2, ct.DTAP(ct.EmergencySetup(0x40))))
			}))
			expect(t, tap, byIMEI, eCall7, 0)
			expect(t, tap, call112, plain, defaultWait)
		},
		"a setup that comes just after its call": func(t *testing.T) {
			tap := after(t)
			time.AfterFunc(7*time.Millisecond, func() {
				tap.observe(capture.Call{Call: setup.Call{Source: setup.SourceDTAP, Class: ecflags.Manual, Category: new(ecflags.BitManual), Caller: call112.Caller}})
			})
			expect(t, tap, call112, "ecall-manual tapped", 7*time.Millisecond)
		},
		"an entry expires": func(t *testing.T) {
			tap := after(t, radioCall(0x40))
			time.Sleep(defaultSetupTTL + time.Second)
			expect(t, tap, call112, plain, defaultWait)
		},
		"a later plain call replaces an eCall": func(t *testing.T) {
			expect(t, after(t, radioCall(0x40), radioCall(0x01)), call112, "emergency geran:001-01-100-7 tapped", 0)
		},
		"an eCall is never lowered": func(t *testing.T) {
			call := call112
			call.Class = ecflags.Ambiguous
			expect(t, after(t, radioCall(0x00)), call, "ecall-ambiguous geran:001-01-100-7 tapped", 0)
		},
		"a call keeps its own cell": func(t *testing.T) {
			call := call112
			call.Cell = setup.Cell{RAT: setup.GERAN, ID: 9, HasID: true}
			expect(t, after(t, radioCall(0x20)), call, "ecall-manual geran:?-?-?-9 tapped", 0)
			call.Class = ecflags.Automatic
			expect(t, after(t), call, "ecall-automatic geran:?-?-?-9", 0)
		},
		"calls that cannot gain are not held": func(t *testing.T) {
			tap := after(t, radioCall(0x40))
			expect(t, tap, setup.Call{Class: ecflags.NonEmergency, Caller: call112.Caller}, "non-emergency", 0)
			expect(t, tap, setup.Call{Class: ecflags.Emergency, Caller: setup.Caller{IMEI: "000000000000000"}}, plain, 0)
			expect(t, tap, setup.Call{Source: setup.SourceSIP, Class: ecflags.Emergency, Caller: setup.Caller{Number: "+447700900001"}}, plain, 0)
			expect(t, tap, call112, eCall7, 0)
		},
		"a session gives an INVITE its cell": func(t *testing.T) {
			tap := after(t, pcap(func(w *ct.Writer) { w.Write(gtpFlow.UDP(ct.CreateSession(imeisv))) }))
			expect(t, tap, byIMEI, "emergency eutran:001-01-100-7 tapped", 0)
			expect(t, tap, byIMEI, plain, defaultWait)
		},
		"one of many calls at once gets the entry": func(t *testing.T) {
			tap := after(t, radioCall(0x40))
			var calls sync.WaitGroup
			var tapped atomic.Int32
			for range 20 {
				calls.Go(func() {
					if tap.Enrich(t.Context(), call112).Tapped {
						tapped.Add(1)
					}
				})
			}
			if calls.Wait(); tapped.Load() != 1 {
				t.Errorf("%d calls got it", tapped.Load())
			}
		},
	})
}

// mapStore never expires a value. If hung is set it waits for that, deaf to its context.
type mapStore struct {
	values sync.Map
	hung   chan struct{}
	err    error
}

func (s *mapStore) Put(_ context.Context, key string, value []byte, _ time.Duration) error {
	if s.hung != nil {
		<-s.hung
	} else if s.err == nil {
		s.values.Store(key, value)
	}
	return s.err
}

func (s *mapStore) Get(_ context.Context, key string) ([]byte, bool, error) {
	value, found := s.values.Load(key)
	held, _ := value.([]byte)
	return held, found, s.err
}

func (s *mapStore) Take(_ context.Context, key string) ([]byte, bool, error) {
	if s.hung != nil {
		<-s.hung
	}
	value, found := s.values.LoadAndDelete(key)
	held, _ := value.([]byte)
	return held, found, s.err
}

func TestSharedStore(t *testing.T) {
	pair := func(t *testing.T, store Store) (tapping, remote *Tap) {
		tapping, remote = start(t, Config{}, Options{Store: store}), start(t, Config{Remote: true}, Options{Store: store})
		show(t, tapping, radioCall(0x40))
		return tapping, remote
	}
	inBubble(t, map[string]func(*testing.T){
		"used elsewhere is used": func(t *testing.T) {
			tapping, remote := pair(t, &mapStore{})
			expect(t, remote, call112, eCall7, 0)
			expect(t, tapping, call112, plain, defaultWait)
		},
		"used here is used": func(t *testing.T) {
			tapping, remote := pair(t, &mapStore{})
			expect(t, tapping, call112, eCall7, 0)
			expect(t, remote, call112, plain, defaultWait)
		},
		"a store that lost its data": func(t *testing.T) {
			store := &mapStore{}
			tapping, _ := pair(t, store)
			store.values.Clear()
			expect(t, tapping, call112, eCall7, 0)
		},
		"a dead store": func(t *testing.T) {
			tapping, remote := pair(t, &mapStore{err: errors.New("refused")})
			expect(t, remote, call112, plain, defaultWait)
			expect(t, tapping, call112, eCall7, 0)
		},
		"a bug in the store's client": func(t *testing.T) {
			tapping, remote := pair(t, (*mapStore)(nil))
			expect(t, remote, call112, plain, 0)
			expect(t, tapping, call112, eCall7, 0)
		},
		"a hung store": func(t *testing.T) {
			store := &mapStore{hung: make(chan struct{})}
			defer close(store.hung)
			tapping, remote := pair(t, store)
			expect(t, remote, call112, plain, defaultWait)
			expect(t, tapping, call112, eCall7, defaultWait)
		},
		"no identity is stored, and another version is a miss": func(t *testing.T) {
			store := &mapStore{}
			_, remote := pair(t, store)
			for key, value := range store.values.Range {
				if strings.Contains(key.(string)+string(value.([]byte)), imsi) {
					t.Errorf("the IMSI is in %s: %s", key, value)
				}
				store.values.Store(key, bytes.Replace(value.([]byte), []byte(`"version":1`), []byte(`"version":2`), 1))
			}
			expect(t, remote, call112, plain, defaultWait)
		},
	})
}

func TestAQuestionUsesNothingUp(t *testing.T) {
	ask := func(t *testing.T, tap *Tap, call setup.Call, want string) {
		t.Helper()
		if got := summary(tap.Enrich(engine.AsQuestion(t.Context()), call)); got != want {
			t.Errorf("a question got %q, want %q", got, want)
		}
	}
	inBubble(t, map[string]func(*testing.T){
		"on any node": func(t *testing.T) {
			store := &mapStore{}
			tapping, remote := start(t, Config{}, Options{Store: store}), start(t, Config{Remote: true}, Options{Store: store})
			show(t, tapping, radioCall(0x40))
			complete := tapping.Enrich(engine.AsQuestion(t.Context()), call112)
			for _, tap := range []*Tap{tapping, remote} {
				ask(t, tap, call112, eCall7)
				ask(t, tap, complete, eCall7)
			}
			expect(t, remote, call112, eCall7, 0)
			ask(t, tapping, call112, plain)
			expect(t, tapping, call112, plain, defaultWait)
		},
		"a reader's question commands no gateway": func(t *testing.T) {
			decisions := make(recorded, 1)
			tap := start(t, Config{}, Options{Recorder: decisions, OnSRVCC: func(context.Context, *engine.Decision) { t.Error("a gateway was commanded") }})
			question := overIMS(ecflags.Manual)
			question.Question, question.Unauthorised = true, true
			tap.Record(question)
			show(t, tap, pcap(func(w *ct.Writer) { w.Write(gtpFlow.UDP(ct.SRVCC(imeisv))) }))
			if len(decisions) != 1 || !strings.Contains((<-decisions).Outcome.Note, "role operator") {
				t.Error("the handover's record does not say why")
			}
		},
		"a handover follows the real call": func(t *testing.T) {
			decisions := make(recorded, 1)
			tap := start(t, Config{}, Options{Recorder: decisions})
			tap.Record(overIMS(ecflags.Manual))
			for _, class := range []ecflags.Class{ecflags.Emergency, ecflags.Automatic} {
				question := overIMS(class)
				question.Question = true
				tap.Record(question)
			}
			show(t, tap, pcap(func(w *ct.Writer) { w.Write(gtpFlow.UDP(ct.SRVCC(imeisv))) }))
			if len(decisions) != 1 || (<-decisions).Call.Class != ecflags.Manual {
				t.Error("the handover did not continue the manual eCall")
			}
		},
	})
}

type recorded chan engine.Decision

func (r recorded) Record(d engine.Decision) { r <- d }

func TestSRVCC(t *testing.T) {
	routes := []engine.Route{{PSAP: "a", Echo: ecctl.Tone}, {PSAP: "b", URI: "sip:b.example", Echo: ecctl.Disable}}
	for name, c := range map[string]struct {
		class  ecflags.Class
		status int
		moves  bool
	}{
		"an NG-eCall":      {ecflags.Manual, 200, true},
		"one that failed":  {ecflags.Manual, 503, false},
		"an ordinary call": {ecflags.Emergency, 200, false},
	} {
		inBubble(t, map[string]func(*testing.T){name: func(t *testing.T) {
			store, decisions := &mapStore{}, make(recorded, 2)
			routing := start(t, Config{Remote: true}, Options{Store: store})
			tapping := start(t, Config{}, Options{Store: store, Recorder: decisions, OnSRVCC: func(_ context.Context, d *engine.Decision) {
				d.Outcome.EchoSignals = []string{"h248"}
			}})
			routing.Record(engine.Decision{
				ID: "first", Region: "north", Routes: routes,
				Call:    setup.Call{Source: setup.SourceSIP, Class: c.class, ServiceURN: c.class.URN(), CallID: "x", Caller: byIMEI.Caller},
				Outcome: &engine.Outcome{Status: c.status, Attempts: []engine.Attempt{{PSAP: "a", Result: engine.TimedOut}, {PSAP: "b", Result: engine.Answered}}},
			})
			time.Sleep(10 * time.Minute)
			for range 2 {
				show(t, tapping, pcap(func(w *ct.Writer) { w.Write(gtpFlow.UDP(ct.SRVCC(imeisv))) }))
			}
			if moved := len(decisions); moved > 1 || (moved == 1) != c.moves {
				t.Fatalf("%d decisions were recorded", moved)
			}
			if !c.moves {
				return
			}
			d := <-decisions
			if summary(d.Call) != "ecall-manual geran:001-01-100-7 tapped" || d.ID == "first" || d.Call.CallID != "x" || d.Region != "north" ||
				!cmp.Equal(d.Routes, routes[1:]) || !cmp.Equal(d.Outcome, &engine.Outcome{Continues: "first", EchoSignals: []string{"h248"}}) {
				t.Errorf("got %+v with %+v", d, d.Outcome)
			}
		}})
	}
}

func overIMS(class ecflags.Class) engine.Decision {
	return engine.Decision{Call: setup.Call{Source: setup.SourceSIP, Class: class, ServiceURN: class.URN(), Caller: byIMEI.Caller}}
}

func TestHandovers(t *testing.T) {
	handover := pcap(func(w *ct.Writer) { w.Write(gtpFlow.UDP(ct.SRVCC(imeisv))) })
	inBubble(t, map[string]func(*testing.T){
		"a later plain call does not move as the eCall": func(t *testing.T) {
			decisions := make(recorded, 1)
			tap := start(t, Config{}, Options{Recorder: decisions})
			tap.Record(overIMS(ecflags.Manual))
			tap.Record(overIMS(ecflags.Emergency))
			if show(t, tap, handover); len(decisions) > 0 {
				t.Errorf("recorded %+v", <-decisions)
			}
		},
		"a bug costs no worker": func(t *testing.T) {
			var followed atomic.Int32
			tap := start(t, Config{}, Options{OnSRVCC: func(context.Context, *engine.Decision) {
				followed.Add(1)
				panic("broken")
			}})
			for range handoverWorkers + 1 {
				tap.Record(overIMS(ecflags.Manual))
				show(t, tap, handover)
			}
			if followed.Load() != handoverWorkers+1 {
				t.Errorf("%d handovers were followed", followed.Load())
			}
		},
	})
}

func TestUnreadablePacketsAreLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var file, log bytes.Buffer
		ct.NewWriter(&file, layers.LinkTypeIEEE802_11).Write([]byte{1}, []byte{2})
		source, err := capture.Open(&file)
		testkit.Check(t, err)
		testkit.Check(t, start(t, Config{}, Options{Log: slog.New(slog.NewTextHandler(&log, nil))}).decode(t.Context(), source))
		if strings.Count(log.String(), "link type such as 105") != 1 {
			t.Errorf("the log is %q", log.String())
		}
	})
}

func TestEntriesPastTheLimitsAreGivenUp(t *testing.T) {
	storeErrors := prometheus.NewCounter(prometheus.CounterOpts{Name: "errors"})
	m := newMemory(&mapStore{}, storeErrors, nil) // Nothing takes its writes.
	keys := make([]string, maxKeys)
	for i := range keys {
		keys[i] = fmt.Sprint(i)
	}
	m.put(keys, entry{TTL: time.Hour})
	for range queueLength {
		m.put([]string{"newest"}, entry{TTL: time.Hour})
	}
	if lost := testutil.ToFloat64(storeErrors); len(m.local) > maxKeys || m.local["newest"].entry == nil || lost != 1 {
		t.Errorf("%d keys are held, and %v writes were given up", len(m.local), lost)
	}
}

func TestMistakes(t *testing.T) {
	for want, config := range map[string]Config{
		"not both":           {Interface: "lo", Stream: "-"},
		"wait is 50s":        {Wait: 50 * time.Second},
		"cannot be negative": {SetupTTL: -1},
		"configure Redis":    {Remote: true},
		"mkfifo":             {Stream: t.TempDir() + "/absent"},
		"is no file":         {Stream: t.TempDir()},
		"interface":          {Interface: "absent0"},
	} {
		if _, err := Listen(config, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
