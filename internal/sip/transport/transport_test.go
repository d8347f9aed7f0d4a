package transport

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// rig is a transport that counts its faults.
type rig struct {
	*Transport
	mu     sync.Mutex
	faults map[Fault]int
}

func listen(t *testing.T, options Options) *rig {
	t.Helper()
	r := &rig{faults: map[Fault]int{}}
	options.OnFault = func(fault Fault, _ sip.Hop, _ error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.faults[fault]++
	}
	var err error
	r.Transport, err = Listen("127.0.0.1:0", options)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, r.Shutdown(context.Background())) })
	return r
}

// echoing starts a transport that sends each message back.
func echoing(t *testing.T, options Options) *rig {
	r := listen(t, options)
	r.Start(func(wire []byte, source sip.Hop) func() {
		if conn := r.conns.find(source); conn != nil || source.Protocol == sip.UDP {
			_, _ = r.Send(wire, source)
		}
		return nil
	})
	return r
}

func (r *rig) expectFaults(t *testing.T, fault Fault, want int) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprint(want, " faults of the kind ", fault), func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.faults[fault] == want
	})
}

func (r *rig) dial(t *testing.T, network string) net.Conn {
	conn, err := net.Dial(network, r.Addr().String())
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	return conn
}

func request(method, callID, toParams string, bodySize int) string {
	return fmt.Sprintf("%s sip:psap.example SIP/2.0\r\nCall-ID: %s\r\nTo: <sip:psap.example>%s\r\nContent-Length: %d\r\n\r\n%s",
		method, callID, toParams, bodySize, strings.Repeat("x", bodySize))
}

func expectEcho(t *testing.T, conn net.Conn, wire string) {
	t.Helper()
	_, err := io.WriteString(conn, wire)
	testkit.Check(t, err)
	echo := make([]byte, len(wire))
	if _, err := io.ReadFull(conn, echo); err != nil || string(echo) != wire {
		t.Fatalf("got %.80q, %v", echo, err)
	}
}

func TestLargeMessages(t *testing.T) {
	r := echoing(t, Options{})
	for _, network := range []string{"udp", "tcp"} {
		expectEcho(t, r.dial(t, network), request("INVITE", "a", "", 60_000))
	}
}

func TestPeerThatNeverReadsIsDropped(t *testing.T) {
	r := echoing(t, Options{})
	for deaf, err := r.dial(t, "tcp"), error(nil); err == nil; {
		_, err = io.WriteString(deaf, request("INFO", "a", "", 60_000))
	}
	r.expectFaults(t, SlowPeer, 1)
	expectEcho(t, r.dial(t, "tcp"), request("INFO", "b", "", 0))
}

func TestIdleConnectionsMakeRoom(t *testing.T) {
	r := echoing(t, Options{MaxConnections: 4})
	trunk := r.dial(t, "tcp")
	expectEcho(t, trunk, request("INFO", "before", "", 0))
	for range 20 {
		_, err := io.WriteString(r.dial(t, "tcp"), "INVITE urn:service:sos SIP/2.0\r\nVia: ")
		testkit.Check(t, err)
	}
	r.expectFaults(t, Evicted, 17)
	expectEcho(t, trunk, request("INFO", "after", "", 0))
	expectEcho(t, r.dial(t, "tcp"), request("INFO", "newcomer", "", 0))
}

func TestSlowWorkKeepsMessagesInOrder(t *testing.T) {
	const count = 40
	r, handled, release := listen(t, Options{}), make(chan string, count), make(chan struct{})
	defer close(release)
	r.Start(func(wire []byte, _ sip.Hop) func() {
		handled <- string(wire)
		return func() { <-release }
	})
	conn := r.dial(t, "tcp")
	for i := range count {
		_, err := io.WriteString(conn, request("INVITE", fmt.Sprint(i), "", 0))
		testkit.Check(t, err)
	}
	testkit.Eventually(t, "all messages", func() bool { return len(handled) == count })
	for i := range count {
		if got := <-handled; got != request("INVITE", fmt.Sprint(i), "", 0) {
			t.Fatalf("message %d is %q", i, got)
		}
	}
}

func TestPanicLosesOneMessage(t *testing.T) {
	r := listen(t, Options{})
	r.Start(func([]byte, sip.Hop) func() { return func() { panic("a bug") } })
	conn := r.dial(t, "udp")
	for range 2 {
		_, err := io.WriteString(conn, request("INFO", "a", "", 0))
		testkit.Check(t, err)
	}
	r.expectFaults(t, Panic, 2)
}

// busySource is one whose socket never empties.
type busySource struct{ source }

func (busySource) busy() bool { return true }

func TestUnderOverloadOnlyNewCallsWait(t *testing.T) {
	trunk, stranger := netip.MustParseAddrPort("192.0.2.1:5060"), netip.MustParseAddrPort("192.0.2.2:5060")
	r := listen(t, Options{QueueCalls: true, Trusted: func(a netip.Addr) bool { return a == trunk.Addr() }})
	handled := make(chan string, 4)
	r.handler = func(wire []byte, _ sip.Hop) func() {
		m, _ := sip.Parse(wire)
		handled <- m.CallID()
		return nil
	}
	loop := readLoop{transport: r.Transport, source: busySource{}}
	loop.handle([]byte(request("INVITE", "the trunk's call", "", 0)), sip.HopAt(sip.UDP, trunk))
	loop.handle([]byte(request("INVITE", "a stranger's call", "", 0)), sip.HopAt(sip.UDP, stranger))
	loop.handle([]byte(request("INVITE", "a PSAP's re-INVITE", ";tag=1", 0)), sip.HopAt(sip.UDP, stranger))
	r.Start(r.handler)

	testkit.Eventually(t, "the calls", func() bool { return len(handled) == 2 })
	if first, second := <-handled, <-handled; first != "a PSAP's re-INVITE" || second != "the trunk's call" {
		t.Errorf("handled %q, then %q", first, second)
	}
	r.expectFaults(t, Flooded, 1)
}
