package media

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

func open(t testing.TB) *Session {
	t.Helper()
	s, err := Listen(netip.MustParseAddr("127.0.0.1"))
	testkit.Check(t, err)
	t.Cleanup(s.Close)
	return s
}

func needs(t *testing.T, c Codec) {
	t.Helper()
	if missing, ok := errors.AsType[*codec.MissingError](c.Check()); ok {
		testkit.Missing(t, missing.Library, missing.Package)
	}
}

// badPath gives an address that forwards to a session. It loses 3 % of the
// packets, doubles and swaps more, and changes the stream's identity once.
func badPath(t *testing.T, to *Session, seed uint64) netip.AddrPort {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	go func() {
		random := rand.New(rand.NewPCG(seed, 0))
		var held []byte
		for count := 0; ; count++ {
			p := make([]byte, maxDatagram)
			n, err := conn.Read(p)
			if err != nil {
				return
			}
			if count >= 100 {
				binary.BigEndian.PutUint32(p[4:], binary.BigEndian.Uint32(p[4:])+987654321)
				p[8]++
			}
			out := [][]byte{p[:n]}
			switch luck := random.IntN(100); {
			case luck < 3:
				out = nil
			case luck < 10:
				out = append(out, p[:n], []byte("no RTP"))
			case luck < 20 && held == nil:
				held = p[:n]
				continue
			}
			for _, datagram := range append(out, held) {
				_, _ = conn.WriteToUDPAddrPort(datagram, to.Addr())
			}
			held = nil
		}
	}()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

// modemEnd runs either modem, and can stop for a while as a starved process does.
type modemEnd struct {
	modem interface {
		Transmit(*modem.Frame)
		Receive(*modem.Frame) []modem.Event
		Finished() bool
	}
	stall  time.Duration
	frames int
}

func (e *modemEnd) Transmit(frame []int16) bool {
	if e.frames++; e.frames == 90 {
		time.Sleep(e.stall)
	}
	e.modem.Transmit((*modem.Frame)(frame))
	return !e.modem.Finished()
}

func (e *modemEnd) Receive(frame []int16) { e.modem.Receive((*modem.Frame)(frame)) }

func TestTransferSurvives(t *testing.T) {
	var transfers sync.WaitGroup
	defer transfers.Wait()
	for name, test := range map[string]struct {
		codec                   Codec
		badPath                 bool
		vehicleStall, psapStall time.Duration
	}{
		"a bad path in A-law":             {codec: PCMA, badPath: true},
		"a bad path in µ-law":             {codec: PCMU, badPath: true},
		"a bad path in AMR":               {codec: AMR, badPath: true},
		"a bad path in octet-aligned AMR": {codec: AMROctetAligned, badPath: true},
		"a bad path in GSM":               {codec: GSM, badPath: true},
		"a stalled vehicle":               {vehicleStall: 3 * time.Second},
		"a stalled PSAP":                  {psapStall: 3 * time.Second},
		"a stalled machine":               {vehicleStall: 3 * time.Second, psapStall: 3 * time.Second},
	} {
		transfers.Go(func() {
			t.Run(name, func(t *testing.T) {
				needs(t, test.codec)
				car, centre := open(t), open(t)
				uplink, downlink := centre.Addr(), car.Addr()
				if test.badPath {
					uplink, downlink = badPath(t, centre, 1), badPath(t, car, 2)
				}
				car.Connect(Remote{Addr: uplink, Format: Format{Codec: test.codec}})
				centre.Connect(Remote{Addr: downlink, Format: Format{Codec: test.codec}})

				data := bytes.Repeat([]byte("an MSD "), 20)
				vehicle, err := modem.NewVehicle(modem.VehicleConfig{MSD: data})
				testkit.Check(t, err)
				psap := modem.NewPSAP(modem.PSAPConfig{})
				ctx, hangUp := context.WithCancel(t.Context())
				var answering sync.WaitGroup
				answering.Go(func() { centre.Run(ctx, &modemEnd{modem: psap, stall: test.psapStall}) })
				car.Run(ctx, &modemEnd{modem: vehicle, stall: test.vehicleStall})
				hangUp()
				answering.Wait()

				// A shifted sample would cost a restart.
				got, stats := psap.Report(), centre.Stats()
				if !bytes.Equal(got.MSD, data) || got.Restarts > 0 || vehicle.Report().Acknowledged == 0 {
					t.Errorf("the PSAP reports %+v, the vehicle %+v", got, vehicle.Report())
				}
				if stalled := car.Stats().Stalled; stalled < test.vehicleStall-maxLag {
					t.Errorf("the vehicle counted a stall of only %s", stalled)
				}
				if test.badPath && (stats.Reordered == 0 || stats.Discarded == 0 || stats.Concealed == 0 || stats.Restarts != 1) {
					t.Errorf("counted %+v", stats)
				}
			})
		})
	}
}

const offer = `v=0
o=- 1 1 IN IP4 192.0.2.1
s=-
c=IN IP4 192.0.2.1
t=0 0
m=video 5000 RTP/AVP 96
m=audio 4000 RTP/AVP 104 0 8
c=IN IP4 192.0.2.2
a=ecan:fb off -`

func TestAnswerKeepsTheOrderOfStreams(t *testing.T) {
	remote, err := ParseSDP([]byte(offer))
	if err != nil || remote.Addr.String() != "192.0.2.2:4000" || remote.Codec != PCMU || !remote.EchoCancellerOff {
		t.Fatalf("got %+v, %v", remote, err)
	}
	s := open(t)
	answer := s.Answer(remote)
	back, err := ParseSDP(answer)
	if err != nil || back.Addr != s.Addr() || back.Codec != PCMU || !strings.Contains(string(answer), "m=video 0 RTP/AVP 96\r\nm=audio") {
		t.Errorf("%v in\n%s", err, answer)
	}
}

func TestUnusableDescriptions(t *testing.T) {
	for old, edited := range map[string]string{"104 0 8": "104", "4000 RTP/AVP": "4000 RTP/SAVP", "4000": "0", "192.0.2.2": "media.example", "v=0": "?"} {
		if _, err := ParseSDP([]byte(strings.Replace(offer, old, edited, 1))); err == nil {
			t.Errorf("accepted %s", edited)
		}
	}
}

func FuzzParseSDP(f *testing.F) {
	f.Add([]byte(offer))
	s := open(f)
	f.Fuzz(func(t *testing.T, body []byte) {
		if remote, err := ParseSDP(body); err == nil && !bytes.Contains(s.Answer(remote), []byte("a=rtpmap")) {
			t.Error("the answer has no stream")
		}
	})
}

// sendAudio sends a packet of A-law, and waits until the session has seen it.
func sendAudio(t *testing.T, to *Session, length time.Duration) {
	t.Helper()
	header := []byte{rtpVersion << 6, byte(PCMA), 11: 0}
	before := to.Stats().Received
	testkit.ListenUDP(t, "127.0.0.1").Send(to.Addr(), string(header)+strings.Repeat("a", int(length*SampleRate/time.Second)))
	testkit.Eventually(t, "the packet to arrive", func() bool { return to.Stats().Received > before })
}

func TestTooLongAPacketIsDiscarded(t *testing.T) {
	for length, want := range map[time.Duration]int{250 * time.Millisecond: 0, 260 * time.Millisecond: 1} {
		s := open(t)
		if sendAudio(t, s, length); s.Stats().Discarded != want {
			t.Errorf("%s: counted %+v", length, s.Stats())
		}
	}
}

func TestAPanicInTheReaderIsKept(t *testing.T) {
	s := open(t)
	s.mu.Lock()
	s.buffer.former = &packet{} // There is no former stream without a newest one.
	s.mu.Unlock()
	sendAudio(t, s, FrameTime)
	testkit.Eventually(t, "the bug to be noted", func() bool { return s.Bug() != nil })
}
