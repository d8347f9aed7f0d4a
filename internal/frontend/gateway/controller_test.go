package gateway

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway/h248"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// The dialogues with gateways are tested in a whole node, in package node.

var eCall = engine.Decision{Routes: []engine.Route{{PSAP: "north", Echo: ecctl.Disable}}}

type recorderFunc func(engine.Decision)

func (f recorderFunc) Record(d engine.Decision) { f(d) }

// start gives a controller with two silent gateways, "h248" and "mgcp".
func start(t *testing.T, recorder recorderFunc) *Controller {
	silent := Address{testkit.ListenUDP(t, "127.0.0.1").Addr()}
	c, err := Listen(Config{
		Timeout: h248.MaxWait,
		H248:    []H248{{Name: "h248", Address: silent, SRVCC: SRVCC{Termination: "tdm/9/*", Delay: time.Nanosecond}}},
		MGCP:    []MGCP{{Name: "mgcp", Address: silent, Listen: Address{netip.AddrPortFrom(loopback, 0)}}},
	}, Options{Recorder: recorder})
	testkit.Check(t, err)
	return c
}

func TestABugInACommandIsRecordedAsItsFailure(t *testing.T) {
	recorded := make(chan engine.Decision, 1)
	c := start(t, func(d engine.Decision) { recorded <- d })
	testkit.Check(t, c.client.Close())
	c.client = nil
	defer c.Close()

	_, _ = c.Apply(eCall, Target{Name: "h248", Context: "5", Termination: "tdm/1"})
	moved := eCall
	c.OnSRVCC(t.Context(), &moved)
	for _, d := range []engine.Decision{<-recorded, moved} {
		if !strings.Contains(d.Outcome.Note, "a bug in ecallctl") || d.Outcome.Echo != "" {
			t.Errorf("the outcome is %+v", d.Outcome)
		}
	}
}

func TestABugInARecorderLeavesNothingWaiting(t *testing.T) {
	c := start(t, func(engine.Decision) { panic("broken") })
	_, _ = c.Apply(eCall, Target{Name: "mgcp", CallID: "2a"})
	testkit.Check(t, c.Close())
	if c.waiting != 0 {
		t.Errorf("%d decisions still wait", c.waiting)
	}
}

func TestADecisionPastTheLimitIsRecordedAtOnce(t *testing.T) {
	recorded := make(chan engine.Decision, maxWaiting+1)
	c := start(t, func(d engine.Decision) { recorded <- d })
	for id := range maxWaiting + 1 {
		_, _ = c.Apply(eCall, Target{Name: "mgcp", CallID: fmt.Sprint(id)})
	}
	if note := (<-recorded).Outcome.Note; !strings.Contains(note, "too many commands") {
		t.Errorf("the first record says %q", note)
	}
	testkit.Check(t, c.Close())
	if len(recorded) != maxWaiting {
		t.Errorf("%d of the waiting decisions were recorded at the end", len(recorded))
	}
}
