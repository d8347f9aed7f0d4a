package redirect

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// sipgo, a strict parser that we did not write, judges the answers.
func TestEverySampleInviteIsRedirected(t *testing.T) {
	names, err := filepath.Glob(filepath.Join(testkit.Root(), "setup", "invite", "testdata", "*.sip"))
	testkit.Check(t, err)
	overUDPAndTCP(t, func(t *testing.T, r *rig, c *client) {
		for _, name := range names {
			data, err := os.ReadFile(name)
			testkit.Check(t, err)
			if !strings.HasPrefix(string(data), "INVITE") {
				continue
			}
			c.send(string(data))
			text := c.receive()
			parsed, err := sip.ParseMessage([]byte(text))
			testkit.Check(t, err)
			res := parsed.(*sip.Response)
			if res.Reason != "Multiple Choices" || len(res.GetHeaders("Contact")) != 2 || !res.To().Params.Has("tag") {
				t.Errorf("%s got:\n%s", name, text)
			}
		}
		if r.decided.Load() < 30 {
			t.Errorf("only %d samples were decided", r.decided.Load())
		}
	})
}

func TestRetransmissionGetsTheSameAnswerAndCountsOnce(t *testing.T) {
	overUDPAndTCP(t, func(t *testing.T, r *rig, c *client) {
		first := c.call("a")
		c.send(request("ACK", "a"))
		if again := c.call("a"); again != first {
			t.Errorf("first:\n%s\nthen:\n%s", first, again)
		}
		c.send(strings.Replace(request("INVITE", "a"), "CSeq: 1", "CSeq: 2", 1))
		c.expect(300, "a")
		testkit.Check(t, r.Shutdown(t.Context()))
		if r.decided.Load() != 2 || r.recorded.Load() != 2 {
			t.Errorf("decided %d and recorded %d", r.decided.Load(), r.recorded.Load())
		}
	})
}

func TestOtherRequests(t *testing.T) {
	overUDPAndTCP(t, func(_ *testing.T, _ *rig, c *client) {
		c.call("a")
		for _, test := range []struct {
			method, callID string
			status         int
		}{
			{"CANCEL", "a", 200}, {"CANCEL", "b", 481}, {"OPTIONS", "c", 200}, {"REGISTER", "d", 405},
			{"INVITE", "unroutable", 404}, {"INVITE", "panic", 500}, {"INVITE", "panic", 500}, {"INVITE", "e", 300},
		} {
			c.send(request(test.method, test.callID))
			c.expect(test.status, test.callID)
		}
	})
}

func TestBrokenMessagesLoseNoCall(t *testing.T) {
	overUDPAndTCP(t, func(_ *testing.T, _ *rig, c *client) {
		const end = "Content-Length: 0\r\n\r\n"
		nested := strings.Repeat("--b\r\nContent-Type: multipart/mixed;boundary=b\r\n\r\n", 500)
		for id, ending := range map[string]string{
			"contact":   "Contact: <<sip:\"@\r\n" + end,
			"bare-lf":   "A: b\nContent-Length: 0\n\n",
			"no-length": "\r\n",
			"cut":       "Content-Length: 500\r\n\r\nv=0",
			"multipart": fmt.Sprintf("c: multipart/mixed;boundary=b\r\nl: %d\r\n\r\n%s", len(nested), nested),
		} {
			c.send("junk\r\n")
			c.send("SIP/2.0 200 OK\r\n" + end)
			c.send(strings.Replace(request("INVITE", id), end, ending, 1))
			c.expect(300, id)
			c.call("after-" + id)
		}
	})
}

func TestSlowDecisionsHoldUpNoOtherCall(t *testing.T) {
	overUDPAndTCP(t, func(t *testing.T, r *rig, c *client) {
		const slow = 20
		for i := range slow {
			c.send(request("INVITE", fmt.Sprint("slow", i)))
		}
		c.send(request("INVITE", "slow0"))
		c.call("quick")
		waitForCount(t, r.metrics.retransmissions, 1)
		close(r.release)
		for range slow {
			if text := c.receive(); !strings.HasPrefix(text, "SIP/2.0 300") {
				t.Errorf("got %s", text)
			}
		}
		if r.decided.Load() != slow+1 {
			t.Errorf("decided %d", r.decided.Load())
		}
	})
}

func TestShutdownAnswersWhatItHasRead(t *testing.T) {
	overUDPAndTCP(t, func(t *testing.T, r *rig, c *client) {
		c.send(request("INVITE", "slow"))
		testkit.Eventually(t, "the decision to begin", func() bool { return r.decided.Load() == 1 })
		stopped := make(chan error)
		go func() { stopped <- r.Shutdown(t.Context()) }()
		testkit.Eventually(t, "the shutdown to begin", func() bool {
			conn, err := net.Dial("tcp", r.Addr().String())
			return err != nil || conn.Close() != nil
		})
		close(r.release)
		c.expect(300, "slow")
		testkit.Check(t, <-stopped)
	})
}

func TestSilentPeersDoNotPushOutATrunk(t *testing.T) {
	r := newRig(t, Config{MaxConnections: 4}, Dependencies{})
	trunk := r.dial(t, "tcp")
	trunk.call("before")
	for range 10 {
		r.dial(t, "tcp").send("INVITE urn:service:sos SIP/2.0\r\nVia")
	}
	waitForCount(t, r.metrics.faults[faultEvicted], 7)
	trunk.call("after")
	r.dial(t, "tcp").call("newcomer")
}

func TestPeerThatDoesNotReadStallsOnlyItself(t *testing.T) {
	r := newRig(t, Config{}, Dependencies{})
	deaf := r.dial(t, "tcp")
	large := strings.Replace(request("OPTIONS", "deaf"), "tag=1", "tag="+strings.Repeat("1", 60_000), 1)
	for range 200 { // More than the kernel buffers of the answers.
		_, _ = deaf.conn.Write([]byte(large)) // The server hangs up in the end.
	}
	r.dial(t, "tcp").call("a")
	r.dial(t, "udp").call("b")
	testkit.Check(t, deaf.conn.Close())
}

func TestKeepAlive(t *testing.T) {
	c := newRig(t, Config{}, Dependencies{}).dial(t, "tcp")
	c.send("\r\n\r\n")
	pong := make([]byte, 2)
	if _, err := io.ReadFull(c.conn, pong); err != nil || string(pong) != "\r\n" {
		t.Errorf("got %q, %v", pong, err)
	}
}

func TestOtherSourcesAreIgnored(t *testing.T) {
	r := newRig(t, Config{}, Dependencies{Networks: access.Networks{{Prefix: netip.MustParsePrefix("192.0.2.0/24")}}})
	r.dial(t, "udp").send(request("INVITE", "a"))
	if _, err := r.dial(t, "tcp").stream.Next(); err == nil {
		t.Error("the connection was served")
	}
	waitForCount(t, r.metrics.faults[faultSource], 2)
	if r.decided.Load() != 0 {
		t.Error("the call was decided")
	}
}

func TestIPv6(t *testing.T) {
	r := &rig{}
	var err error
	if r.Server, err = Listen("[::1]:0", Config{}, Dependencies{Decider: r}); err != nil {
		t.Skip("no IPv6 on loopback:", err)
	}
	if answer := r.dial(t, "udp").call("a"); !strings.Contains(answer, ";received=::1\r\n") {
		t.Errorf("got %s", answer)
	}
	testkit.Check(t, r.Shutdown(t.Context()))
}

func TestTLS(t *testing.T) {
	certificate, err := tls.LoadX509KeyPair(testkit.Certificate(t))
	testkit.Check(t, err)
	r := newRig(t, Config{}, Dependencies{TLSAddr: "127.0.0.1:0", TLS: &tls.Config{Certificates: []tls.Certificate{certificate}}})
	silent, err := net.Dial("tcp", r.TLSAddr().String())
	testkit.Check(t, err)
	defer silent.Close()

	roots := x509.NewCertPool()
	roots.AddCert(certificate.Leaf)
	conn, err := tls.Dial("tcp", r.TLSAddr().String(), &tls.Config{RootCAs: roots})
	testkit.Check(t, err)
	newClient(t, conn).call("a")
}

func TestTrunkThatExpects302(t *testing.T) {
	c := newRig(t, Config{Status: 302}, Dependencies{}).dial(t, "udp")
	c.send(request("INVITE", "a"))
	if answer := c.expect(302, "a"); !strings.HasPrefix(answer, "SIP/2.0 302 Moved Temporarily") || strings.Count(answer, "\nContact: <") != 2 {
		t.Errorf("got %s", answer)
	}
}
