package ua

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

type quiet struct{}

func (quiet) Transmit([]int16) bool { return true }
func (quiet) Receive([]int16)       {}

// caller writes its SIP by hand, to reach what [Dial] never sends.
type caller struct {
	t      *testing.T
	conn   net.PacketConn
	server net.Addr
	to     string
	sent   int
}

func listen(t *testing.T) net.PacketConn {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	return conn
}

func next(t *testing.T, conn net.PacketConn) []byte {
	t.Helper()
	datagram := make([]byte, 4096)
	n, _, err := conn.ReadFrom(datagram)
	testkit.Check(t, err)
	return datagram[:n]
}

func (c *caller) send(cseq, header, body string) {
	c.sent++
	_, method, _ := strings.Cut(cseq, " ")
	_, err := c.conn.WriteTo(fmt.Appendf(nil, "%s sip:psap.example SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%d\r\n"+
		"From: <sip:car.example>;tag=1\r\nTo: %s\r\nCall-ID: a\r\nCSeq: %s\r\nContact: <sip:%[2]s>\r\n%[6]s\r\n\r\n%s",
		method, c.conn.LocalAddr(), c.sent, c.to, cseq, header, body), c.server)
	testkit.Check(c.t, err)
}

func (c *caller) expect(cseq string, status int) sip.Message {
	c.t.Helper()
	for {
		res, err := sip.Parse(next(c.t, c.conn))
		testkit.Check(c.t, err)
		if res.Headers.Get("CSeq") == cseq && res.Status >= 200 {
			if res.Status != status {
				c.t.Fatalf("%s got %d, want %d", cseq, res.Status, status)
			}
			c.to = res.Headers.Get("To")
			return res
		}
	}
}

func description(audio net.PacketConn, format string) string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP %s\r\n",
		audio.LocalAddr().(*net.UDPAddr).Port, format)
}

func TestDialog(t *testing.T) {
	server, err := Listen("127.0.0.1:0", ServerConfig{MaxCalls: 1, InfoPackage: "ours", Handle: func(in *UAS) {
		if in.Answer(sip.Content{}) == nil {
			in.Media.Run(in.Context(), quiet{})
		}
	}})
	testkit.Check(t, err)
	defer server.Shutdown(context.Background()) //nolint:errcheck // It fails only if the context ends.
	c := &caller{t: t, conn: listen(t), server: net.UDPAddrFromAddrPort(server.Addr()), to: "<sip:psap.example>"}
	const isSDP = "Content-Type: application/sdp"
	codecAt := func(audio net.PacketConn) media.Codec { return media.Codec(next(t, audio)[1] & 0x7f) }

	// With no offer in the INVITE, the 200 has one, and is repeated until the ACK answers it.
	c.send("1 INVITE", "Subject: no offer", "")
	c.expect("1 INVITE", 200)
	if _, err := media.ParseSDP(c.expect("1 INVITE", 200).Body); err != nil {
		t.Fatal(err)
	}
	first := listen(t)
	c.send("1 ACK", isSDP, description(first, "0"))
	if codec := codecAt(first); codec != media.PCMU {
		t.Errorf("the audio is %s", codec)
	}

	second := listen(t)
	c.send("2 UPDATE", isSDP, description(second, "9"))
	c.expect("2 UPDATE", 488)
	// A late copy of the first ACK neither stops this 200 nor moves the audio back.
	c.send("3 INVITE", isSDP, description(second, "8"))
	c.expect("3 INVITE", 200)
	c.send("1 ACK", isSDP, description(first, "0"))
	c.expect("3 INVITE", 200)
	c.send("3 ACK", "Subject: moved", "")
	if codec := codecAt(second); codec != media.PCMA {
		t.Errorf("the moved audio is %s", codec)
	}

	c.send("4 INFO", "Info-Package: theirs", "")
	c.expect("4 INFO", 469)
	for i := range maxUnreadInfos + 1 {
		cseq, status := fmt.Sprint(5+i, " INFO"), 200
		if i == maxUnreadInfos {
			status = 503
		}
		c.send(cseq, "Info-Package: OURS", "")
		c.expect(cseq, status)
	}
	c.send("99 BYE", "Subject: done", "")
	c.expect("99 BYE", 200)
}

func TestAPanicEndsOnlyItsCall(t *testing.T) {
	server, err := Listen("127.0.0.1:0", ServerConfig{MaxCalls: 10, Handle: func(*UAS) { panic("in the handler") }})
	testkit.Check(t, err)
	defer server.Shutdown(context.Background()) //nolint:errcheck // It fails only if the context ends.
	via, err := sip.ParseHop("sip:" + server.Addr().String())
	testkit.Check(t, err)

	invite := Invite{Via: via, URI: "sip:psap.example"}
	call, err := Dial(t.Context(), invite)
	testkit.Check(t, err)
	defer call.Close()
	if call.Final.Status != 503 {
		t.Errorf("the caller got %d", call.Final.Status)
	}

	call.Guard(func() { panic("in the audio") })
	if err := call.Bug(); call.Context().Err() == nil || !strings.Contains(fmt.Sprint(err), "in the audio") {
		t.Errorf("the call goes on, or has the bug %v", err)
	}

	invite.OnResponse = func(sip.Message) { panic("in the caller") }
	if _, err := Dial(t.Context(), invite); !strings.Contains(fmt.Sprint(err), "in the caller") {
		t.Errorf("got %v", err)
	}
}
