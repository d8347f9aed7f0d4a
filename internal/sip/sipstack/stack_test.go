package sipstack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func listen(t *testing.T, options Options) *Stack {
	t.Helper()
	s, err := Listen("127.0.0.1:0", options)
	testkit.Check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// answering starts a stack that answers all with 200, and counts one kind of fault.
func answering(t *testing.T, options Options, counted Fault) (*Stack, *atomic.Int32) {
	var count atomic.Int32
	options.OnFault = func(fault Fault) {
		if fault == counted {
			count.Add(1)
		}
	}
	s := listen(t, options)
	s.Start(Handlers{Request: func(req *sip.Request, _ []byte) {
		s.Reply(req, sip.StatusOK, "OK", sip.NewHeader("Padding", Value(req, "Padding")))
	}})
	return s, &count
}

func expectPong(t *testing.T, from *Stack, uri string) {
	t.Helper()
	if status, err := from.Ping(t.Context(), uri); status != sip.StatusOK {
		t.Fatalf("Ping(%s) = %d, %v", uri, status, err)
	}
}

func dial(t *testing.T, s *Stack) net.Conn {
	conn, err := net.Dial("tcp", s.Addr().String())
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	return conn
}

func TestPing(t *testing.T) {
	s, _ := answering(t, Options{}, "")
	expectPong(t, s, "sip:"+s.Addr().String())
	expectPong(t, s, fmt.Sprintf("sip:psap@localhost:%d;transport=tcp", s.Addr().Port()))
	for uri, want := range map[string]string{
		"tel:112": "names no host", "sip:a b": "no URI", "sip:a;transport=sctp": "use udp, tcp or tls",
		"sip:" + testkit.FreeAddr(t) + ";transport=tcp": "cannot reach",
	} {
		if _, err := s.Ping(t.Context(), uri); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Ping(%s): got %v, want %q", uri, err, want)
		}
	}
}

func TestLargeMessagesToURN(t *testing.T) {
	s, _ := answering(t, Options{}, "")
	urn, err := ParseURI("urn:service:test.sos.ecall")
	testkit.Check(t, err)
	for _, transport := range []Transport{UDP, TCP} {
		hop, padding := hopAt(transport, s.Addr()), strings.Repeat("x", 60000)
		req := NewRequest(sip.INVITE, urn, hop.URI())
		req.PrependHeader(s.Via(hop, sip.GenerateBranch()), sip.NewHeader("Padding", padding))
		res, err := s.Do(t.Context(), req, hop)
		testkit.Check(t, err)
		if Value(res, "Padding") != padding || !strings.HasPrefix(Value(res, "To"), "<urn:service:test.sos.ecall>") {
			t.Errorf("%s: the response is to %s, with %d bytes of padding", transport, Value(res, "To"), len(Value(res, "Padding")))
		}
	}
}

func TestPeerThatNeverReadsIsDropped(t *testing.T) {
	s, slow := answering(t, Options{}, SlowPeer)
	conn := dial(t, s)
	for i := 0; ; i++ {
		wire := strings.Replace(plainInvite, "Call-ID: c", fmt.Sprintf("Call-ID: %d\r\nPadding: %s", i, strings.Repeat("x", 60000)), 1)
		if _, err := io.WriteString(conn, strings.Replace(wire, "192.0.2.1:5070", conn.LocalAddr().String(), 1)); err != nil {
			break
		}
	}
	testkit.Eventually(t, "the fault", func() bool { return slow.Load() == 1 })
	expectPong(t, s, "sip:"+s.Addr().String()+";transport=tcp")
}

func TestIdleConnectionsMakeRoom(t *testing.T) {
	s, evicted := answering(t, Options{MaxConnections: 4}, Evicted)
	trunk, _ := answering(t, Options{}, "")
	hop := hopAt(TCP, s.Addr())
	uri := hop.URI()
	expectPong(t, trunk, uri.String())
	before := trunk.streamTo(hop)
	for range 20 {
		_, err := io.WriteString(dial(t, s), "INVITE urn:service:sos SIP/2.0\r\nVia: ")
		testkit.Check(t, err)
	}
	testkit.Eventually(t, "evictions", func() bool { return evicted.Load() == 17 })
	expectPong(t, trunk, uri.String())
	if trunk.streamTo(hop) != before {
		t.Error("the connection that carries calls was closed")
	}
	expectPong(t, s, uri.String())
}

func TestLanesKeepOrderAndBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, gate := newLanes(), make(chan struct{})
		var order []int
		for i := range maxWaitingPerLane + 1 {
			testkit.Check(t, l.run(t.Context(), "call", func() { <-gate; order = append(order, i) }))
		}
		if err := l.run(t.Context(), "call", func() {}); !errors.Is(err, errLaneFull) {
			t.Errorf("a full lane gave %v", err)
		}
		if l.behind() {
			t.Error("one busy call counts as overload")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		waiting := maxWaitingPerLane + 1
		for l.run(ctx, fmt.Sprint(waiting), func() { <-gate }) == nil {
			waiting++
		}
		close(gate)
		synctest.Wait()
		lately := l.behind()
		time.Sleep(catchUp)
		if !lately || l.behind() {
			t.Errorf("behind is %v just after overload, and %v later", lately, l.behind())
		}
		for i, got := range order {
			if got != i {
				t.Fatalf("order %v", order)
			}
		}
		if waiting != maxWaiting || len(l.queues) != 0 {
			t.Errorf("%d were let in, and %d lanes are left", waiting, len(l.queues))
		}
	})
}

func TestLastGoodAddressOutlastsDNS(t *testing.T) {
	down := &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("down") }}
	hop, good := Hop{Transport: UDP, Host: "psap.example"}, netip.MustParseAddrPort("192.0.2.7:5060")
	r := resolver{dns: down}
	if _, err := r.resolve(t.Context(), hop); err == nil {
		t.Fatal("a name was resolved without DNS")
	}
	n := r.names[hop]
	n.addr, n.err = good, nil
	r.refresh(hop, n)
	if got, err := r.resolve(t.Context(), hop); got != good {
		t.Errorf("got %v, %v", got, err)
	}
}
