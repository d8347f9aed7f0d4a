package redirect

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

// rig is a server whose every decision differs, and which treats the Call-IDs
// "slow...", "panic" and "unroutable" as they say.
type rig struct {
	*Server
	decided, recorded atomic.Int64
	release           chan struct{}
}

func newRig(t *testing.T, config Config, deps Dependencies) *rig {
	return newRigAt(t, "127.0.0.1:0", config, deps)
}

func newRigAt(t *testing.T, addr string, config Config, deps Dependencies) *rig {
	t.Helper()
	r := &rig{release: make(chan struct{})}
	deps.Decider, deps.Recorder = r, r
	var err error
	r.Server, err = Listen(addr, config, deps)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, r.Shutdown(context.Background())) })
	return r
}

func (r *rig) Decide(_ context.Context, call setup.Call) engine.Decision {
	number := r.decided.Add(1)
	switch {
	case strings.HasPrefix(call.CallID, "slow"):
		select {
		case <-r.release:
		case <-time.After(2 * testkit.Patience):
		}
	case call.CallID == "panic":
		panic("a bug")
	case call.CallID == "unroutable":
		return engine.Decision{}
	}
	return engine.Decision{Call: call, Routes: []engine.Route{
		{PSAP: fmt.Sprint("psap", number), URI: "sip:ecall@north.example", Echo: ecctl.Disable},
		{PSAP: "legacy", URI: "tel:+447700900501", Echo: ecctl.Tone},
	}}
}

func (r *rig) Record(engine.Decision) { r.recorded.Add(1) }

func waitForCount(t *testing.T, counter prometheus.Counter, want float64) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprint(counter.Desc(), " to be ", want), func() bool { return testutil.ToFloat64(counter) == want })
}

func request(method, callID string) string {
	return strings.ReplaceAll(fmt.Sprintf(`%s urn:service:sos SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bK-%s;rport
From: <sip:ivs@ims.example>;tag=1
To: <urn:service:sos>
Call-ID: %[2]s
CSeq: 1 %[1]s
Content-Length: 0

`, method, callID), "\n", "\r\n")
}

type client struct {
	t      *testing.T
	conn   net.Conn
	stream *sip.Reader // nil for UDP
}

func (r *rig) dial(t *testing.T, network string) *client {
	t.Helper()
	conn, err := net.Dial(network, r.Addr().String())
	testkit.Check(t, err)
	return newClient(t, conn)
}

func newClient(t *testing.T, conn net.Conn) *client {
	giveUp := time.AfterFunc(testkit.Patience, func() { _ = conn.Close() })
	t.Cleanup(func() { giveUp.Reset(0) })
	c := &client{t: t, conn: conn}
	if conn.LocalAddr().Network() != "udp" {
		c.stream = sip.NewReader(conn)
	}
	return c
}

func (c *client) send(message string) {
	c.t.Helper()
	_, err := c.conn.Write([]byte(message))
	testkit.Check(c.t, err)
}

func (c *client) receive() string {
	c.t.Helper()
	if c.stream != nil {
		message, err := c.stream.Next()
		testkit.Check(c.t, err)
		return string(message)
	}
	buffer := make([]byte, 1<<16)
	n, err := c.conn.Read(buffer)
	testkit.Check(c.t, err)
	return string(buffer[:n])
}

// expect reads the next response, and checks its status and whose it is.
func (c *client) expect(status int, callID string) string {
	c.t.Helper()
	text := c.receive()
	m, err := sip.Parse([]byte(text))
	if err != nil || m.Status != status || m.Headers.Get("Call-ID") != callID {
		c.t.Fatalf("want %d for %s, got:\n%s", status, callID, text)
	}
	return text
}

func (c *client) call(callID string) string {
	c.t.Helper()
	c.send(request("INVITE", callID))
	return c.expect(300, callID)
}

func overUDPAndTCP(t *testing.T, test func(*testing.T, *rig, *client)) {
	for _, network := range []string{"udp", "tcp"} {
		t.Run(network, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, Config{}, Dependencies{})
			test(t, r, r.dial(t, network))
		})
	}
}
