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
	if err != nil {
		t.Skipf("this system has no %s: %v", ip, err)
	}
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

// anchor gives a session, and where the caller and the PSAP are told to send.
func anchor(t *testing.T, offer, answer []byte) (s *Session, forCaller, forPSAP netip.AddrPort) {
	s, err := newRelay(t, Config{}).Anchor(offer, loopback, loopback)
	testkit.Check(t, err)
	told := func(from Side, body []byte) netip.AddrPort {
		moved, err := s.Describe(from, body)
		testkit.Check(t, err)
		remote, err := media.ParseSDP(moved)
		testkit.Check(t, err)
		return remote.Addr
	}
	forPSAP = told(Caller, offer)
	return s, told(PSAP, answer), forPSAP
}

func TestToneThenUnchangedMedia(t *testing.T) {
	t.Parallel()
	car, desk := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1")
	s, forCaller, forPSAP := anchor(t, describe("127.0.0.1", car.port(), "RTP/AVP 0 8"), describe("127.0.0.1", desk.port(), "RTP/AVP 8"))
	desk.send(forPSAP, "early media")
	car.expect("early media")

	testkit.Check(t, s.ToneObstacle(true))
	began := time.Now()
	s.PlayTone()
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
		if !bytes.Equal(packet.Payload, want) || packet.PayloadType != 8 || packet.SSRC != first.SSRC ||
			packet.SequenceNumber-first.SequenceNumber != uint16(i) || packet.Timestamp-first.Timestamp != uint32(i*media.FrameSamples) {
			t.Fatalf("packet %d is not the tone's frame:\n%v", i, packet)
		}
		if time.Since(began) < time.Duration(i)*media.FrameTime {
			t.Fatalf("packet %d came early", i)
		}
	}
	testkit.Eventually(t, "the tone's end", func() bool { return s.admits(PSAP, rtpChannel, loopback) })
	desk.send(forPSAP, "downlink")
	car.expect("downlink")
}

func TestControlPortsStrangersAndMoves(t *testing.T) {
	car, control, desk, moved := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1")
	stranger := newSocket(t, "127.0.0.2")
	s, _, forPSAP := anchor(t,
		describe("127.0.0.1", car.port(), fmt.Sprint("RTP/AVP 8\r\na=rtcp:", control.port())), describe("127.0.0.1", desk.port(), "RTP/AVP 8"))
	stranger.send(forPSAP, "perhaps the gateway's other address")
	car.expect("perhaps the gateway's other address")
	desk.send(forPSAP, "announced")
	car.expect("announced")
	stranger.send(forPSAP, "intruder")
	desk.send(forPSAP, "announced again")
	car.expect("announced again")
	desk.send(netip.AddrPortFrom(loopback, forPSAP.Port()+1), "report")
	control.expect("report")

	if _, err := s.Describe(Caller, describe("127.0.0.1", forPSAP.Port(), "RTP/AVP 8")); err == nil {
		t.Error("the relay would send to itself")
	}
	_, err := s.Describe(Caller, describe("127.0.0.1", moved.port(), "RTP/AVP 8"))
	testkit.Check(t, err)
	desk.send(forPSAP, "after the move")
	moved.expect("after the move")
}

func TestAnchorSaysWhyNot(t *testing.T) {
	r, usable := newRelay(t, Config{MaxCalls: 1}), describe("127.0.0.1", 4000, "RTP/AVP 8")
	s, err := r.Anchor(usable, loopback, loopback)
	testkit.Check(t, err)
	for want, offer := range map[string][]byte{
		"no session description": nil,
		"cannot be read":         []byte("junk"),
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
	if s.ToneObstacle(false) != nil || s.ToneObstacle(true) == nil {
		t.Error("a missing answer must count only once the call is answered")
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

func FuzzDescription(f *testing.F) {
	f.Add(describe("192.0.2.1", 4000, "RTP/AVP 8\r\na=rtcp:9\r\nm=video 6 RTP/AVP 98"))
	f.Fuzz(func(t *testing.T, body []byte) {
		d, err := parseDescription(body)
		if err != nil {
			return
		}
		if moved, err := d.movedTo(netip.AddrPortFrom(loopback, 2)); err != nil || !bytes.Contains(moved, []byte("m=audio 2 RTP/AVP")) {
			t.Fatalf("%q became %q: %v", body, moved, err)
		}
	})
}
