package capture_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

const imsi = "001010000000001"

var (
	v4        = ct.NewFlow("192.0.2.1:40001", "192.0.2.2:40002")
	v6        = ct.NewFlow("[2001:db8::1]:40001", "[2001:db8::2]:40002")
	automatic = ct.EmergencySetup(0x40)
	request   = ct.CR(1, ct.CompleteLayer3(7, ct.ServiceRequest(imsi)))
	confirm   = ct.CC(1, 2)
	flagged   = ct.DT1(2, ct.DTAP(automatic))
)

const inCell7 = "ecall-automatic geran:001-01-100-7 " + imsi

func invite(callID string) []byte {
	return ct.SIP("INVITE urn:service:sos.ecall.manual SIP/2.0", callID, "1", strings.Repeat("x", 40)+"\r\n")
}

func build(linkType layers.LinkType, write func(*ct.Writer)) []byte {
	var file bytes.Buffer
	write(ct.NewWriter(&file, linkType))
	return file.Bytes()
}

// expect checks the class, cell and IMSI of each call in a capture.
func expect(t rapid.TB, file []byte, want ...string) capture.Stats {
	t.Helper()
	calls, stats, err := decode(file)
	var got []string
	for _, call := range calls {
		got = append(got, strings.Join(strings.Fields(fmt.Sprintln(call.Class, call.Cell, call.Caller.IMSI)), " "))
	}
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %q, %v; want %q", got, err, want)
	}
	return stats
}

func raw(packets ...[]byte) []byte {
	return build(layers.LinkTypeRaw, func(w *ct.Writer) { w.Write(packets...) })
}

const macs = "020000000001 020000000002"

// wrappings are captures of one manual NG-eCall.
func wrappings() map[string][]byte {
	inner, inner6 := v4.UDP(invite("a")), v6.UDP(invite("a"))
	frame := ct.Hex(macs+"0800%x", inner)
	on := func(linkType layers.LinkType, packet []byte) []byte {
		return build(linkType, func(w *ct.Writer) { w.Write(packet) })
	}
	return map[string][]byte{
		"padding":     on(layers.LinkTypeEthernet, append(slices.Clone(frame), 1, 2, 3, 4)),
		"three tags":  on(layers.LinkTypeEthernet, ct.Hex(macs+"91000001 88a80002 81000003 86dd%x", inner6)),
		"MPLS":        on(layers.LinkTypeEthernet, ct.Hex(macs+"8847 00010040 00020140%x", inner)),
		"BSD":         on(layers.LinkTypeNull, ct.Hex("02000000%x", inner)),
		"SLL, tagged": on(layers.LinkTypeLinuxSLL, ct.Hex("000000010006 0200000000010000 81000005 0800%x", inner)),
		"extensions":  raw(v6.IP(layers.IPProtocolIPv6HopByHop, ct.Hex("3c00010400000000 1100010400000000%x", inner6[40:]))),
		"IP in IP":    raw(v4.IP(layers.IPProtocolIPv6, inner6)),
		"GRE":         raw(v4.IP(layers.IPProtocolGRE, ct.Hex("20000800 00000001%x", inner))),
		"ERSPAN II":   raw(v4.IP(layers.IPProtocolGRE, ct.Hex("100088be 00000001 1000000100000000%x", frame))),
		"ERSPAN III":  raw(v4.IP(layers.IPProtocolGRE, ct.Hex("100022eb 00000001 200000010000000000000000%x", frame))),
		"VXLAN":       raw(ct.NewFlow("192.0.2.8:50000", "192.0.2.9:4789").UDP(ct.Hex("0800000000000100%x", frame))),
		"GTP-U":       raw(ct.NewFlow("192.0.2.8:2152", "192.0.2.9:2152").UDP(ct.Hex("34ff%04x00000001 00000085 01100500%x", 8+len(inner6), inner6))),
	}
}

func TestWrappings(t *testing.T) {
	for name, file := range wrappings() {
		t.Run(name, func(t *testing.T) { expect(t, file, "ecall-manual") })
	}
	expect(t, raw(v4.SCTP(ct.Chunk(ct.Whole, 1, invite("a")))), "ecall-manual")
}

// adaptations are captures of an IAM to 112601.
func adaptations() map[string][]byte {
	mtp3 := ct.Hex("85 02400000 540d010020010a000200050310116210")
	sctp := func(protocol byte, message []byte) []byte {
		chunk := ct.Chunk(ct.Whole, 1, message)
		chunk[15] = protocol
		return raw(v4.SCTP(chunk))
	}
	return map[string][]byte{
		"MTP2": build(layers.LinkTypeMTP2, func(w *ct.Writer) { w.Write(ct.Hex("8080%02x%x", len(mtp3), mtp3)) }),
		"MTP3": build(layers.LinkTypeMTP3, func(w *ct.Writer) { w.Write(mtp3) }),
		"M2PA": sctp(5, ct.Hex("01000b01%08x 0000000000000001 00%x", 17+len(mtp3), mtp3)),
		"M2UA": sctp(2, ct.Hex("01000601%08x 0001000800000001 0300%04x%x000000", 23+len(mtp3), 4+len(mtp3), mtp3)),
	}
}

func TestAdaptations(t *testing.T) {
	for name, file := range adaptations() {
		if calls, _, err := decode(file); err != nil || len(calls) != 1 || calls[0].Called != "112601" {
			t.Errorf("%s: got %+v, %v", name, calls, err)
		}
	}
}

// pieces cuts data at multiples of unit, and gives where each piece starts, with
// its length last.
func pieces(t *rapid.T, data []byte, unit int) []int {
	cuts := rapid.SliceOfN(rapid.IntRange(1, (len(data)-1)/unit), 1, 12).Draw(t, "cuts")
	for i := range cuts {
		cuts[i] *= unit
	}
	return slices.Compact(slices.Sorted(slices.Values(append(cuts, 0, len(data)))))
}

// shuffled gives the packets in any order, some of them twice.
func shuffled(t *rapid.T, packets [][]byte) [][]byte {
	again := rapid.SliceOfN(rapid.SampledFrom(packets), 0, 3).Draw(t, "again")
	return rapid.Permutation(slices.Concat(packets, again)).Draw(t, "order")
}

func TestIPFragmentsInAnyOrder(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		datagram, ipv6 := v4.UDP(invite("a"))[20:], rapid.Bool().Draw(t, "IPv6")
		var packets [][]byte
		for cuts := pieces(t, datagram, 8); len(cuts) > 1; cuts = cuts[1:] {
			data, more := datagram[cuts[0]:cuts[1]], min(len(cuts)-2, 1)
			packet := v6.IP(layers.IPProtocolIPv6Fragment, ct.Hex("1100%04x00000009%x", cuts[0]|more, data))
			if !ipv6 {
				packet = v4.IP(layers.IPProtocolUDP, data)
				copy(packet[6:], ct.Hex("%04x", more<<13|cuts[0]/8))
			}
			packets = append(packets, packet)
		}
		expect(t, raw(shuffled(t, packets)...), "ecall-manual")
	})
}

func TestSCTPFragmentsInAnyOrder(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		message, tsn := ct.M3UA(1, 2, ct.SCCP, flagged), rapid.Uint32Min(1<<32-20).Draw(t, "TSN")
		var packets [][]byte
		for cuts, flags := pieces(t, message, 1), byte(ct.First); len(cuts) > 1; cuts, flags, tsn = cuts[1:], ct.Middle, tsn+1 {
			if len(cuts) == 2 {
				flags = ct.Last
			}
			packets = append(packets, v4.SCTP(ct.Chunk(flags, tsn, message[cuts[0]:cuts[1]])))
		}
		expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
			w.M3UA(ct.Up, ct.SCCP, request)
			w.M3UA(ct.Down, ct.SCCP, confirm)
			w.Write(shuffled(t, packets)...)
		}), inCell7)
	})
}

func TestTCPSegmentsInAnyOrder(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		start := rapid.Uint32Min(1<<32-900).Draw(t, "sequence")
		segments := func(stream []byte) (packets [][]byte) {
			for cuts := pieces(t, stream, 1); len(cuts) > 1; cuts = cuts[1:] {
				overlap := rapid.IntRange(0, min(cuts[0], 5)).Draw(t, "overlap")
				packets = append(packets, v4.TCP(start+uint32(cuts[0]-overlap), 0, stream[cuts[0]-overlap:cuts[1]]))
			}
			return append(packets[:1:1], shuffled(t, packets)...)
		}
		expect(t, raw(segments(slices.Concat(invite("a"), []byte("\r\n\r\n"), invite("b")))...), "ecall-manual", "ecall-manual")

		// The capture may start anywhere within an earlier frame.
		earlier := from(ct.IPA(ct.DT1(9, ct.DTAP(ct.Hex("038f")))), rapid.IntRange(0, 15).Draw(t, "missed"))
		packets := segments(slices.Concat(earlier, ct.IPA(request), ct.Hex("0001fe00"), ct.IPA(flagged)))
		expect(t, raw(append([][]byte{v4.Back().TCP(5, start, ct.IPA(confirm))}, packets...)...), inCell7)
	})
}

func from(data []byte, offset int) []byte { return data[min(offset, len(data)):] }

func TestAHoleInTCPLosesOnlyItself(t *testing.T) {
	a, b, c := invite("a"), invite("b"), invite("c")
	size := uint32(len(a))
	first, second, third := v4.TCP(0, 0, a), v4.TCP(size, 0, b), v4.TCP(2*size, 0, c)
	acknowledgement, other := v4.Back().TCP(0, 3*size, nil), v4.UDP(ct.SRVCC("0010000078833301"))
	const manual, moved = "ecall-manual", "emergency geran:001-01-100-7"

	if stats := expect(t, raw(first, third, acknowledgement, other), manual, manual, moved); stats.Gaps != 1 || len(stats.Warnings()) != 1 {
		t.Errorf("got %+v", stats)
	}
	expect(t, raw(first, third), manual, manual)
	expect(t, raw(first, third, acknowledgement, second, second), manual, manual, manual)
	expect(t, raw(second, first), manual, manual)
	expect(t, raw(v4.TCP(0, 0, a[:size-20]), third), manual, manual)
	expect(t, raw(first, v4.TCP(1<<30, 0, b), other), manual, manual, moved)
}

func TestConnections(t *testing.T) {
	type message struct {
		way  ct.Way
		sccp []byte
	}
	up := func(sccp []byte) message { return message{ct.Up, sccp} }
	down := func(sccp []byte) message { return message{ct.Down, sccp} }
	more := ct.DT1(2, ct.DTAP(automatic)[:9])
	more[4] = 1
	terminating := ct.DT1(1, ct.DTAP(ct.Hex("0305 0401a0 5e038121f3")))
	for name, c := range map[string]struct {
		messages []message
		want     []string
	}{
		"segments":                       {[]message{up(request), down(confirm), up(more), down(ct.DT1(1, ct.DTAP(ct.Hex("0521")))), up(ct.DT1(2, ct.DTAP(automatic)[9:]))}, []string{inCell7}},
		"both sides of a transfer point": {[]message{up(request), up(request), down(confirm), down(confirm), up(flagged), up(flagged)}, []string{inCell7}},
		"a second call":                  {[]message{up(request), down(confirm), up(flagged), down(ct.DT1(1, ct.DTAP(ct.Hex("832a")))), up(flagged)}, []string{inCell7, inCell7}},
		"reuse with no release":          {[]message{up(request), down(confirm), up(flagged), up(ct.CR(1, ct.CompleteLayer3(8, ct.Hex("0524")))), down(confirm), up(flagged)}, []string{inCell7, "ecall-automatic geran:001-01-100-8"}},
		"no cell after release":          {[]message{up(request), down(confirm), down(ct.Hex("04000001000002 0000")), up(flagged)}, []string{"ecall-automatic"}},
		"a handover":                     {[]message{up(request), down(confirm), up(ct.DT1(2, ct.Hex("000b17 040102 05050100650009"))), up(flagged)}, []string{"ecall-automatic geran:?-?-101-9 " + imsi}},
		"an IMSI from the MSC":           {[]message{up(ct.CR(1, ct.CompleteLayer3(7, ct.Hex("052472035758a605f410000001")))), down(confirm), down(ct.DT1(1, ct.Hex("000b2f 08080910100000000010"))), up(flagged)}, []string{inCell7}},
		"a call to the mobile":           {[]message{up(request), down(confirm), down(terminating)}, nil},
		"the same, its start missed":     {[]message{down(ct.DT1(1, ct.DTAP(ct.Hex("0305 0401a0 5c038121f3 5e038121f3"))))}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
				for _, m := range c.messages {
					w.M3UA(m.way, ct.SCCP, m.sccp)
				}
			}), c.want...)
		})
	}
}

// iuCall is from a network with a three-digit MNC.
func iuCall() []byte {
	ranap := func(procedure, count int, elements []byte) []byte {
		return ct.Hex("00%02x40%02x 00%04x%x", procedure, 3+len(elements), count, elements)
	}
	return build(layers.LinkTypeRaw, func(w *ct.Writer) {
		opening := ct.CR(1, ranap(19, 2, ct.Hex("003a4008 00 001132 0064 0007 0010400e0d 052472035758a605f410000001")))
		opening[11] = 0x8e // the subsystem number
		w.M3UA(ct.Up, ct.SCCP, opening)
		w.M3UA(ct.Down, ct.SCCP, confirm)
		w.M3UA(ct.Down, ct.SCCP, ct.DT1(1, ranap(15, 1, ct.Hex("00174009 50 00010100000000f1"))))
		// These 22 octets also read as a BSSMAP message of the right length.
		w.M3UA(ct.Up, ct.SCCP, ct.DT1(2, ranap(20, 1, ct.Hex("0010400b0a 034e 0403600480 2e0140"))))
	})
}

func TestIu(t *testing.T) { expect(t, iuCall(), "ecall-automatic utran:001-123-100-7 "+imsi) }

func TestTrunkCallsAppearOnce(t *testing.T) {
	forwarded := ct.SIP("INVITE sip:ecall@north.example SIP/2.0", "a", "2", "")
	within := ct.SIP("INVITE sip:ecall@north.example SIP/2.0\nTo: <sip:x@y.example>;tag=9", "b", "3", "")
	expect(t, raw(v4.UDP(invite("a")), v4.UDP(invite("a")), v6.UDP(forwarded), v4.UDP(within)), "ecall-manual")

	iam := ct.Hex("540d010020010a000200050310116210")
	expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
		w.M3UA(ct.Up, ct.ISUP, iam)
		w.Write(v6.SCTP(ct.Chunk(ct.Whole, 70, ct.M3UA(1, 2, ct.ISUP, iam)))) // past a transfer point
		w.M3UA(ct.Up, ct.ISUP, iam)                                           // the circuit's next call
	}), "non-emergency", "non-emergency")
}

func TestARequestLongAfterIsNoRetransmission(t *testing.T) {
	packet := v4.UDP(ct.CreateSession("0010000078833301"))
	const session = "emergency eutran:001-01-100-7"
	expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
		w.Write(packet, packet)
		w.Now = w.Now.Add(time.Hour)
		w.Write(packet)
	}), session, session)

	iam := v4.SCTP(ct.Chunk(ct.Whole, 1, ct.M3UA(1, 2, ct.ISUP, ct.Hex("540d010020010a000200050310116210"))))
	expect(t, build(layers.LinkTypeRaw, func(w *ct.Writer) {
		w.Write(iam, iam)
		w.Now = w.Now.Add(time.Hour)
		w.Write(iam)
	}), "non-emergency", "non-emergency")
}

func TestWhatMayHideACallIsCounted(t *testing.T) {
	packet := v4.UDP(invite("a"))
	broken := v4.SCTP(ct.Chunk(ct.Whole, 1, ct.M3UA(1, 2, ct.ISUP, ct.Hex("0500011020010a0040000483101102"))))
	if stats := expect(t, raw(packet[:len(packet)-9], broken), "ecall-manual"); stats.Snapped != 1 || stats.Broken != 1 {
		t.Errorf("got %+v", stats)
	}
	stats := expect(t, build(layers.LinkTypeIEEE802_11, func(w *ct.Writer) { w.Write(packet) }))
	if warnings := stats.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], "such as 105: 1;") {
		t.Errorf("got %q", warnings)
	}
}

func TestABugCostsOnlyOnePacket(t *testing.T) {
	source, err := capture.Open(bytes.NewReader(raw(v4.UDP(invite("a")), v4.UDP(invite("b")))))
	if err != nil {
		t.Fatal(err)
	}
	var last string
	stats, err := capture.Decode(t.Context(), source, capture.Handlers{Call: func(call capture.Call) {
		if last = call.CallID; last == "a" {
			panic("broken")
		}
	}})
	if warnings := stats.Warnings(); err != nil || last != "b" || len(warnings) != 1 || !strings.Contains(warnings[0], "frame 1: a bug") {
		t.Errorf("the last call is %q, with %q and %v", last, warnings, err)
	}
}
