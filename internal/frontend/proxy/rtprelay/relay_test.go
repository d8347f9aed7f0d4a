package rtprelay

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/zaf/g711"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

var loopback = netip.MustParseAddr("127.0.0.1")

func describe(ip string, port uint16, rest string) []byte {
	return fmt.Appendf(nil, "v=0\r\no=- 1 1 IN IP4 %s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio %d %s\r\n", ip, port, rest)
}

// socket is a party's RTP or RTCP port.
type socket struct {
	*net.UDPConn
	t *testing.T
}

func newSocket(t *testing.T, ip string) socket {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(testkit.Patience)))
	return socket{conn, t}
}

func (s socket) port() uint16 { return sockets.AddrPort(s.LocalAddr()).Port() }

func (s socket) send(to netip.AddrPort, packet string) {
	_, err := s.WriteToUDPAddrPort([]byte(packet), to)
	testkit.Check(s.t, err)
}

func (s socket) next() []byte {
	packet := make([]byte, maxPacket)
	size, err := s.Read(packet)
	testkit.Check(s.t, err)
	return packet[:size]
}

func (s socket) expect(want string) {
	s.t.Helper()
	if got := s.next(); string(got) != want {
		s.t.Fatalf("got %q, want %q", got, want)
	}
}

func newRelay(t *testing.T, config Config) *Relay {
	r := New(config, loopback)
	t.Cleanup(r.Close)
	return r
}

// call is a session whose INVITE has gone to the PSAP.
type call struct {
	*Session
	t *testing.T
	// forPSAP is where the INVITE tells the PSAP to send.
	forPSAP netip.AddrPort
}

func invite(t *testing.T, offer []byte) call {
	s, err := newRelay(t, Config{}).Anchor(offer, loopback, loopback)
	testkit.Check(t, err)
	c := call{Session: s, t: t}
	c.forPSAP = c.pass(Caller, "", "1 INVITE", offer)
	return c
}

// pass has a side send a message such as "2 UPDATE" or "2 UPDATE 200". It gives
// where the other side is told to send.
func (c call) pass(from Side, tag, message string, description []byte) netip.AddrPort {
	c.t.Helper()
	m := Message{From: from, PSAPTag: tag, Description: description}
	_, _ = fmt.Sscan(message, &m.CSeq, &m.Method, &m.Status)
	moved, err := c.Follow(m)
	testkit.Check(c.t, err)
	stream, _ := media.FindStream(moved)
	return stream.RTP
}

func (s socket) sdp() []byte { return describe("127.0.0.1", s.port(), "RTP/AVP 8") }

func TestToneThenUnchangedMedia(t *testing.T) {
	t.Parallel()
	car, desk := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1")
	s := invite(t, describe("127.0.0.1", car.port(), "RTP/AVP 0 98\r\na=rtpmap:98 PCMA/8000"))
	forPSAP := s.forPSAP
	desk.send(forPSAP, "early media")
	car.expect("early media")
	forCaller := s.pass(PSAP, "a", "1 INVITE 200", desk.sdp())

	testkit.Check(t, s.ToneObstacle("a"))
	began := time.Now()
	if !s.PlayTone("a") || s.PlayTone("a") {
		t.Fatal("the tone must start, and only once")
	}
	desk.send(forPSAP, "hidden by the tone")
	car.send(forCaller, "uplink")
	desk.expect("uplink")
	var first rtp.Packet
	for i, frame := range slices.Collect(slices.Chunk(ecctl.DisablingTone(), media.FrameSamples)) {
		var packet rtp.Packet
		testkit.Check(t, packet.Unmarshal(car.next()))
		if i == 0 {
			first = packet
		}
		want := make([]byte, len(frame))
		for j, sample := range frame {
			want[j] = g711.EncodeAlawFrame(sample)
		}
		if !bytes.Equal(packet.Payload, want) || packet.PayloadType != 98 || packet.SSRC != first.SSRC ||
			packet.SequenceNumber-first.SequenceNumber != uint16(i) || packet.Timestamp-first.Timestamp != uint32(i*media.FrameSamples) {
			t.Fatalf("packet %d is not the tone's frame:\n%v", i, packet)
		}
		if time.Since(began) < time.Duration(i)*media.FrameTime {
			t.Fatalf("packet %d came early", i)
		}
	}
	s.awaitTonesEnd()
	desk.send(forPSAP, "downlink")
	car.expect("downlink")
}

func (c call) awaitTonesEnd() {
	testkit.Eventually(c.t, "the tone's end", func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.tone == tonePlayed
	})
}

func TestControlPortsAndStrangers(t *testing.T) {
	car, control, desk, stranger := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.2")
	c := invite(t, describe("127.0.0.1", car.port(), fmt.Sprint("RTP/AVP 8\r\na=rtcp:", control.port())))
	c.pass(PSAP, "a", "1 INVITE 200", desk.sdp())
	heardAt := func(at time.Time) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.dialogs[0].heard[PSAP] = at
	}
	stranger.send(c.forPSAP, "perhaps the gateway's other address")
	car.expect("perhaps the gateway's other address")
	heardAt(time.Now().Add(time.Hour))
	stranger.send(c.forPSAP, "intruder")
	desk.send(c.forPSAP, "announced")
	car.expect("announced")
	heardAt(time.Now().Add(-strangerAfter))
	stranger.send(c.forPSAP, "the gateway has moved without saying so")
	car.expect("the gateway has moved without saying so")
	desk.send(netip.AddrPortFrom(loopback, c.forPSAP.Port()+1), "report")
	control.expect("report")

	loop := describe("127.0.0.1", c.forPSAP.Port(), "RTP/AVP 8")
	if passed, err := c.Follow(Message{From: Caller, PSAPTag: "a", Method: "UPDATE", CSeq: 2, Description: loop}); err == nil || !bytes.Equal(passed, loop) {
		t.Error("the relay would send to itself")
	}
}

func TestAnchorSaysWhyNot(t *testing.T) {
	r, usable := newRelay(t, Config{MaxCalls: 1}), describe("127.0.0.1", 4000, "RTP/AVP 8")
	_, err := r.Anchor(usable, loopback, loopback)
	testkit.Check(t, err)
	for want, offer := range map[string][]byte{
		"no session description": nil,
		"does not start":         []byte("junk"),
		"no unencrypted audio":   describe("127.0.0.1", 4000, "RTP/SAVP 8"),
		"no G.711":               describe("127.0.0.1", 4000, "RTP/AVP 96"),
		"no unicast IP":          describe("gw.example", 4000, "RTP/AVP 8"),
		"cannot be reached":      describe("192.0.2.1", 4000, "RTP/AVP 8"),
		"no more than":           usable,
	} {
		if _, err := r.Anchor(offer, loopback, loopback); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestToneObstacles(t *testing.T) {
	for want, c := range map[string]struct{ offer, status, answer string }{
		"<nil>":            {"RTP/AVP 8", "180", ""},
		"no usable":        {"RTP/AVP 8", "200", ""},
		"other than G.711": {"RTP/AVP 9 8", "183", "RTP/AVP 9 8"},
		"takes no audio":   {"RTP/AVP 8\r\na=sendonly", "200", "RTP/AVP 8"},
	} {
		s := invite(t, describe("127.0.0.1", 4000, c.offer))
		var answer []byte
		if c.answer != "" {
			answer = describe("127.0.0.1", 5000, c.answer)
		}
		s.pass(PSAP, "a", "1 INVITE "+c.status, answer)
		if err := s.ToneObstacle("a"); !strings.Contains(fmt.Sprint(err), want) || s.PlayTone("a") {
			t.Errorf("got %v, want %q and no tone", err, want)
		}
	}
}

func TestIdleSessionIsFreed(t *testing.T) {
	r := newRelay(t, Config{IdleTimeout: time.Millisecond})
	s, err := r.Anchor(describe("127.0.0.1", 4000, "RTP/AVP 8"), loopback, loopback)
	testkit.Check(t, err)
	testkit.Eventually(t, "the session's end", func() bool { return r.Find(s.ID()) == nil })
}

func TestValidate(t *testing.T) {
	for config, valid := range map[Config]bool{
		{}: true, {PortMin: 20000, PortMax: 20003}: true, {PortMin: 20001, PortMax: 20004}: false,
		{PortMax: 20000}: false, {PortMin: 20000}: false, {MaxCalls: -1}: false, {Address: netip.IPv4Unspecified()}: false,
	} {
		if err := config.Validate(); (err == nil) != valid {
			t.Errorf("%+v: %v", config, err)
		}
	}
}
