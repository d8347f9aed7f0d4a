package capture_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

// block is a big-endian pcapng block.
func block(kind uint32, body []byte) []byte {
	body = append(body, make([]byte, -len(body)&3)...)
	return ct.Hex("%08x%08x %x %08[2]x", kind, 12+len(body), body)
}

func packetBlock(data []byte) []byte {
	return block(6, ct.Hex("00000000 0000000000000000 %08x%08[1]x %x", len(data), data))
}

var (
	section = block(0x0a0d0d0a, ct.Hex("1a2b3c4d 00010000 ffffffffffffffff"))
	rawIP   = block(1, ct.Hex("0065 0000 00040000"))
)

func TestPcapngBlocksThatHoldNoPacketAreSkipped(t *testing.T) {
	brokenNames, brokenStatistics := block(4, ct.Hex("0001 0002 c000")), block(5, ct.Hex("00000009 0000000000000000"))
	expect(t, slices.Concat(section, rawIP, brokenNames, brokenStatistics, packetBlock(v4.UDP(invite("a")))), "ecall-manual")
}

func TestADamagedPcapngBlockIsNoCut(t *testing.T) {
	with := func(at int, length uint32) []byte {
		damaged := packetBlock(v4.UDP(invite("b")))
		binary.BigEndian.PutUint32(damaged[at:], length)
		return damaged
	}
	for name, c := range map[string]struct {
		damage []byte
		want   string
	}{
		"block too short": {with(4, 4), "lengths do not agree"},
		"block too long":  {with(4, 17<<20), "longer than 16 MiB"},
		"another length":  {with(4, 64), "lengths do not agree"},
		"packet too long": {with(20, 9000), "lengths do not agree"},
		"many interfaces": {bytes.Repeat(rawIP, 1<<20/len(rawIP)), "more than 1 MiB"},
	} {
		calls, _, err := decode(slices.Concat(section, rawIP, packetBlock(v4.UDP(invite("a"))), c.damage, packetBlock(v4.UDP(invite("c")))))
		if len(calls) != 1 || err == nil || errors.Is(err, capture.ErrCut) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %d calls and %v, want 1 and %q", name, len(calls), err, c.want)
		}
	}
}

func TestTunnelsNestEightDeep(t *testing.T) {
	packet := v4.UDP(invite("a"))
	for range 7 {
		packet = v4.IP(layers.IPProtocolIPv4, packet)
	}
	expect(t, raw(packet), "ecall-manual")
	expect(t, raw(v4.IP(layers.IPProtocolIPv4, packet)))
}

func TestFragmentsHaveLimits(t *testing.T) {
	fragments := func(count int, pause time.Duration) []byte {
		datagram := make([]byte, 8*count)
		copy(datagram, v4.UDP(invite("a"))[20:])
		return build(layers.LinkTypeRaw, func(w *ct.Writer) {
			for i := range count {
				more := min(count-1-i, 1)
				if more == 0 {
					w.Now = w.Now.Add(pause)
				}
				w.Write(v6.IP(layers.IPProtocolIPv6Fragment, ct.Hex("1100%04x00000009%x", 8*i|more, datagram[8*i:][:8])))
			}
		})
	}
	expect(t, fragments(256, 29*time.Second), "ecall-manual")
	expect(t, fragments(257, 0))
	expect(t, fragments(256, 2*time.Minute))
}

func TestASilentConnectionIsForgotten(t *testing.T) {
	for silence, want := range map[time.Duration]string{14 * time.Minute: inCell7, 31 * time.Minute: "ecall-automatic"} {
		expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
			w.M3UA(ct.Up, ct.SCCP, request)
			w.M3UA(ct.Down, ct.SCCP, confirm)
			w.Now = w.Now.Add(silence)
			w.M3UA(ct.Up, ct.SCCP, flagged)
		}), want)
	}
}

func TestAConnectionIsKeptBesideThirtyThousandOthers(t *testing.T) {
	for others, want := range map[int]string{30_000: inCell7, 140_000: "ecall-automatic"} {
		expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
			w.M3UA(ct.Up, ct.SCCP, request)
			w.M3UA(ct.Down, ct.SCCP, confirm)
			for i := range others {
				bsc, msc := 10+i, 0x800000+i
				w.M3UA(ct.Up, ct.SCCP, ct.CR(bsc, ct.CompleteLayer3(8, ct.ServiceRequest("001010000000002"))))
				w.M3UA(ct.Down, ct.SCCP, ct.CC(bsc, msc))
			}
			w.M3UA(ct.Up, ct.SCCP, flagged)
		}), want)
	}
}

func TestAnOverlongMessageOnTCPHidesNoCall(t *testing.T) {
	stream := slices.Concat(ct.SIP("INVITE urn:service:sos SIP/2.0", "a", "1", strings.Repeat("x", 200<<10)), invite("b"))
	expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
		var seq uint32
		for segment := range slices.Chunk(stream, 1400) {
			w.Write(v4.TCP(seq, 0, segment))
			seq += uint32(len(segment))
		}
	}), "emergency", "ecall-manual")
}
