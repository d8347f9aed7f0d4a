package test

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

// bsc is a base station controller with one mobile, on an A link over IPA. It
// copies the link's bytes to a pcap stream, as a mirror port would.
type bsc struct {
	t      *testing.T
	conn   net.Conn
	mirror *ct.Writer
	up     ct.Flow
	// sent and received count bytes; ours and theirs name the SCCP connection.
	sent, received uint32
	ours, theirs   int
}

// The SCCP addresses of the two ends.
const mscAddress, bscAddress = "0443b900fe", "0443bb00fe"

// acceptMSC waits for the MSC to call, and resets the link.
func acceptMSC(t *testing.T, listener *net.TCPListener, mirror io.Writer) *bsc {
	testkit.Check(t, listener.SetDeadline(time.Now().Add(testkit.Patience)))
	conn, err := listener.Accept()
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	b := &bsc{t: t, conn: conn, mirror: ct.NewWriter(mirror, layers.LinkTypeRaw), up: ct.NewFlow(conn.LocalAddr().String(), conn.RemoteAddr().String())}
	identityAck := ct.Hex("0001fe06")
	b.write(identityAck)
	for !bytes.Equal(b.read(), identityAck) {
		continue
	}
	b.write(ct.IPA(ct.Hex("090003070b %s %s 06 000430040120", mscAddress, bscAddress)))
	for resetAck := ct.Hex("000131"); !bytes.HasSuffix(b.read(), resetAck); {
		continue
	}
	return b
}

func (b *bsc) write(frame []byte) {
	b.mirror.Write(b.up.TCP(b.sent, b.received, frame))
	b.sent += uint32(len(frame))
	_, err := b.conn.Write(frame)
	testkit.Check(b.t, err)
}

func (b *bsc) read() []byte {
	b.t.Helper()
	testkit.Check(b.t, b.conn.SetReadDeadline(time.Now().Add(testkit.Patience)))
	frame := make([]byte, 3)
	_, err := io.ReadFull(b.conn, frame)
	testkit.Check(b.t, err)
	frame = append(frame, make([]byte, binary.BigEndian.Uint16(frame))...)
	_, err = io.ReadFull(b.conn, frame[3:])
	testkit.Check(b.t, err)
	b.mirror.Write(b.up.Back().TCP(b.received, b.sent, frame))
	b.received += uint32(len(frame))
	return frame
}

// open starts a connection from cell 7 with the mobile's first message.
func (b *bsc) open(message []byte) {
	b.ours++
	data := ct.CompleteLayer3(7, message)
	b.write(ct.IPA(ct.Hex("01%06x 020206 %s 04%s 0f%02x%x 00", b.ours, mscAddress, bscAddress, len(data), data)))
}

func (b *bsc) send(bssap []byte) { b.write(ct.IPA(ct.DT1(b.theirs, bssap))) }

// next gives the next BSSAP message without its header, or nil once the MSC has
// released the connection.
func (b *bsc) next() []byte {
	b.t.Helper()
	const sccpStream, confirm, released, data, isDTAP = 0xfd, 0x02, 0x04, 0x06, 0x01
	for {
		frame := b.read()
		if frame[2] != sccpStream {
			continue
		}
		switch sccp := frame[3:]; {
		case sccp[0] == confirm:
			b.theirs = int(binary.BigEndian.Uint32(sccp[3:]) & 0xffffff)
		case sccp[0] == released:
			b.write(ct.IPA(ct.Hex("05%06x%06x", b.theirs, b.ours)))
			return nil
		case sccp[0] == data && sccp[7] == isDTAP:
			return sccp[10:]
		case sccp[0] == data && bytes.HasPrefix(sccp[9:], ct.Hex("2004")): // Clear Command
			b.send(ct.Hex("000121"))
		case sccp[0] == data:
			return sccp[9:]
		}
	}
}

// await reads up to a message that starts as given, and tells if one came
// before the release.
func (b *bsc) await(start string) bool {
	b.t.Helper()
	for message := b.next(); message != nil; message = b.next() {
		if bytes.HasPrefix(message, ct.Hex("%s", start)) {
			return true
		}
	}
	return false
}

func (b *bsc) expect(what, start string) {
	b.t.Helper()
	if !b.await(start) {
		b.t.Fatalf("the MSC released the connection with no %s", what)
	}
}

func (b *bsc) awaitRelease() {
	b.t.Helper()
	for b.next() != nil {
		continue
	}
}

// register does a location update, which fails until the MSC has found its HLR.
func (b *bsc) register() bool {
	b.open(ct.Hex("050872 00f110fffe 57 080910100000000010"))
	accepted := b.await("0502")
	if accepted {
		b.awaitRelease()
	}
	return accepted
}

// dial sends an EMERGENCY SETUP from the registered mobile.
func (b *bsc) dial(setup []byte) {
	b.t.Helper()
	b.open(ct.ServiceRequest("001010000000001"))
	b.expect("CM SERVICE ACCEPT", "0521")
	b.send(ct.DTAP(setup))
}

// assign gives the call a channel whose speech is to go to media.
func (b *bsc) assign(media netip.AddrPort) {
	b.t.Helper()
	b.expect("Assignment Request", "010b")
	b.send(ct.Hex("001402 1500 2198 2c01 4011 7c06%x%04x 7e0182", media.Addr().AsSlice(), media.Port()))
}
