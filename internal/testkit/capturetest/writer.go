// Package capturetest builds signalling and captures for tests and benchmarks.
// It shares no code with the readers that it is used to test.
package capturetest

import (
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Flow is one direction between two ports.
type Flow struct{ From, To netip.AddrPort }

// NewFlow reads two addresses such as "192.0.2.1:2905".
func NewFlow(from, to string) Flow {
	return Flow{netip.MustParseAddrPort(from), netip.MustParseAddrPort(to)}
}

// Back gives the other direction.
func (f Flow) Back() Flow { return Flow{f.To, f.From} }

func serialize(all ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	must(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, all...))
	return buffer.Bytes()
}

// IP gives an IPv4 or IPv6 packet. No checksum is filled in, here or above.
func (f Flow) IP(protocol layers.IPProtocol, payload []byte) []byte {
	from, to := f.From.Addr().AsSlice(), f.To.Addr().AsSlice()
	if f.From.Addr().Is6() {
		return serialize(&layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: from, DstIP: to}, gopacket.Payload(payload))
	}
	return serialize(&layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: from, DstIP: to}, gopacket.Payload(payload))
}

// UDP gives an IP packet.
func (f Flow) UDP(payload []byte) []byte {
	header := &layers.UDP{SrcPort: layers.UDPPort(f.From.Port()), DstPort: layers.UDPPort(f.To.Port())}
	return f.IP(layers.IPProtocolUDP, serialize(header, gopacket.Payload(payload)))
}

// TCP gives an IP packet.
func (f Flow) TCP(seq, ack uint32, payload []byte) []byte {
	header := &layers.TCP{SrcPort: layers.TCPPort(f.From.Port()), DstPort: layers.TCPPort(f.To.Port()), Seq: seq, Ack: ack, ACK: true, Window: 65535}
	return f.IP(layers.IPProtocolTCP, serialize(header, gopacket.Payload(payload)))
}

// SCTP gives an IP packet, whose verification tag is its source port.
func (f Flow) SCTP(chunks ...[]byte) []byte {
	header := be.AppendUint16(be.AppendUint16(nil, f.From.Port()), f.To.Port())
	header = be.AppendUint64(header, uint64(f.From.Port())<<32)
	return f.IP(layers.IPProtocolSCTP, append(header, slices.Concat(chunks...)...))
}

// Writer writes a pcap stream.
type Writer struct {
	// Now is the time of the next packet. Each moves it on by a millisecond.
	Now  time.Time
	pcap *pcapgo.Writer
	tsn  [2]uint32
	refs int
}

// NewWriter writes the header. [Writer.Call] and [Writer.M3UA] need [layers.LinkTypeRaw].
func NewWriter(w io.Writer, linkType layers.LinkType) *Writer {
	pcap := pcapgo.NewWriter(w)
	must(pcap.WriteFileHeader(1<<18, linkType))
	return &Writer{Now: time.Date(2026, 12, 21, 10, 0, 0, 0, time.UTC), pcap: pcap}
}

// Write adds packets.
func (w *Writer) Write(packets ...[]byte) {
	for _, packet := range packets {
		must(w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: w.Now, CaptureLength: len(packet), Length: len(packet)}, packet))
		w.Now = w.Now.Add(time.Millisecond)
	}
}

// Way is a direction on the Writer's signalling link.
type Way int

// Up leads from point code 1 to 2, as from a BSC to its MSC.
const (
	Up Way = iota
	Down
)

var link = NewFlow("192.0.2.1:2906", "192.0.2.2:2905")

// M3UA adds a packet with one message.
func (w *Writer) M3UA(way Way, userPart int, message []byte) {
	w.tsn[way]++
	flow := [...]Flow{link, link.Back()}[way]
	w.Write(flow.SCTP(Chunk(Whole, w.tsn[way], M3UA(1+int(way), 2-int(way), userPart, message))))
}

// Call adds the 15 packets of a whole call on the A interface. The fourth has
// the setup.
func (w *Writer) Call(imsi string, cell int, setup []byte) {
	w.refs++
	bsc, msc := w.refs&0x7fffff, w.refs&0x7fffff|0x800000
	up := func(data []byte) { w.M3UA(Up, SCCP, DT1(msc, data)) }
	down := func(data []byte) { w.M3UA(Down, SCCP, DT1(bsc, data)) }
	w.M3UA(Up, SCCP, CR(bsc, CompleteLayer3(cell, ServiceRequest(imsi))))
	w.M3UA(Down, SCCP, CC(bsc, msc))
	down(DTAP(Hex("0521")))       // CM SERVICE ACCEPT
	up(DTAP(setup))               // SETUP or EMERGENCY SETUP
	down(DTAP(Hex("8302")))       // CALL PROCEEDING
	down(DTAP(Hex("8301")))       // ALERTING
	down(DTAP(Hex("8307")))       // CONNECT
	up(DTAP(Hex("038f")))         // CONNECT ACKNOWLEDGE
	down(DTAP(Hex("832502e090"))) // DISCONNECT
	up(DTAP(Hex("03ed")))         // RELEASE
	down(DTAP(Hex("832a")))       // RELEASE COMPLETE
	down(Hex("000420040109"))     // Clear Command
	up(Hex("000121"))             // Clear Complete
	w.M3UA(Down, SCCP, Hex("04%06x%06x0000", bsc, msc))
	w.M3UA(Up, SCCP, Hex("05%06x%06x", msc, bsc))
}
