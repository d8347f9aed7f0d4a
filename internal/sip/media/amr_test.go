package media

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// amrFrame gives a good frame of a type, with the first of the given bits.
func amrFrame(kind int, bits []byte) []byte {
	return (&bitReader{octets: bits}).read([]byte{byte(kind<<1|entryGood) << entryShift}, amrBits[kind])
}

func TestAMRRoundTrip(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		frame := amrFrame(rapid.IntRange(0, amrSID).Draw(t, "type"), rapid.SliceOfN(rapid.Byte(), 31, 31).Draw(t, "bits"))
		aligned := rapid.Bool().Draw(t, "aligned")
		payload := packAMR(nil, frame, aligned)
		if request, frames, ok := unpackAMR(payload, aligned); !ok || request != amrNoData || len(frames) != 1 || !bytes.Equal(frames[0], frame) {
			t.Fatalf("%x came back as %x", frame, frames)
		}
		for _, wrong := range [][]byte{payload[:len(payload)-1], append(payload, 0)} {
			if _, _, ok := unpackAMR(wrong, aligned); ok {
				t.Fatalf("took %x, of the wrong length", wrong)
			}
		}
	})
}

func TestACompoundPayload(t *testing.T) {
	// A request for mode 2, then a SID of ones, no data, and a damaged SID of zeros.
	for aligned, text := range map[bool]string{false: "2c7f43fffffffff80000000000", true: "20c4fc40fffffffffe0000000000"} {
		payload, _ := hex.DecodeString(text)
		request, frames, ok := unpackAMR(payload, aligned)
		if got := fmt.Sprintf("%x", frames); !ok || request != 2 || got != "[44fffffffffe  ]" {
			t.Errorf("aligned %t: request %d, frames %s, ok %t", aligned, request, got, ok)
		}
	}
}

func FuzzUnpackAMR(f *testing.F) {
	f.Add(packAMR(nil, amrSilence, false), false)
	f.Fuzz(func(t *testing.T, payload []byte, aligned bool) {
		_, frames, ok := unpackAMR(payload, aligned)
		for _, frame := range frames {
			if ok && frame != nil && len(frame) != 1+(amrBits[amrType(frame[0]>>entryShift)]+7)/8 {
				t.Errorf("the frame %x has not the size of its type", frame)
			}
		}
	})
}

func TestWiresharkReadsOurAMR(t *testing.T) {
	tshark, text2pcap := testkit.Peer(t, "tshark", "tshark"), testkit.Peer(t, "text2pcap", "tshark")
	for form, aligned := range map[string]bool{"RFC 3267 BW-efficient": false, "RFC 3267 octet aligned": true} {
		var dump, want strings.Builder
		for kind := range amrSID + 1 {
			header := []byte{rtpVersion << 6, byte(AMR), 0, byte(kind), 11: 0}
			fmt.Fprintf(&dump, "0000 % x\n", packAMR(header, amrFrame(kind, bytes.Repeat([]byte{0xff}, 31)), aligned))
			fmt.Fprintf(&want, "15\t%d\t1\t\n", kind)
		}
		path := filepath.Join(t.TempDir(), "amr")
		testkit.WriteFile(t, path, dump.String())
		testkit.Check(t, exec.Command(text2pcap, "-u", "4000,4000", path, path+".pcap").Run())
		got, err := exec.Command(tshark, "-r", path+".pcap", "-d", "udp.port==4000,rtp", "-d", "rtp.pt==96,amr", "-o", "amr.encoding.version:"+form,
			"-T", "fields", "-e", "amr.nb.cmr", "-e", "amr.nb.toc.ft", "-e", "amr.toc.q", "-e", "_ws.expert.message").Output()
		if err != nil || string(got) != want.String() {
			t.Errorf("%s: tshark read\n%s%v", form, got, err)
		}
	}
}

// TestOsmoMGWConvertsOurAMR has the gateway turn the octet-aligned form into the other, bit
// for bit. In the reverse direction OsmoMGW 1.10 loses the last bit of three modes.
func TestOsmoMGWConvertsOurAMR(t *testing.T) {
	// Some of its ports cannot be changed, so it gets a loopback address of its own.
	host := netip.AddrFrom4([4]byte{127, 100 + rand.N[byte](100), rand.N[byte](255), 1})
	config := filepath.Join(t.TempDir(), "mgw.cfg")
	testkit.WriteFile(t, config, fmt.Sprintf("line vty\n bind %s\nctrl\n bind %[1]s\nmgcp\n bind ip %[1]s\n bind port 2427\n rtp bind-ip %[1]s\n no rtp ip-probing\n number endpoints 1\n", host))
	gateway := testkit.Start(t, exec.Command(testkit.Peer(t, "osmo-mgw", "osmo-mgw"), "-c", config))
	testkit.Eventually(t, "the gateway", func() bool { return strings.Contains(gateway.Output(), "listen on") })

	agent := testkit.ListenUDP(t, "127.0.0.1")
	var ends [2]testkit.UDP
	var ports [2]netip.AddrPort
	for aligned := range ends {
		ends[aligned] = testkit.ListenUDP(t, "127.0.0.1")
		agent.Send(netip.AddrPortFrom(host, 2427), fmt.Sprintf("CRCX %d rtpbridge/1@mgw MGCP 1.0\r\nC: 1\r\nM: sendrecv\r\n\r\nv=0\r\nc=IN IP4 127.0.0.1\r\n"+
			"m=audio %d RTP/AVP 96\r\na=rtpmap:96 AMR/8000\r\na=fmtp:96 octet-align=%d\r\n", aligned+1, ends[aligned].Addr().Port(), aligned))
		response, _ := agent.Receive()
		_, description, _ := strings.Cut(response, "\r\n\r\n")
		remote, err := ParseSDP([]byte(description))
		testkit.Check(t, err)
		ports[aligned] = remote.Addr
	}
	for kind := range amrSID + 1 {
		frame := amrFrame(kind, []byte("thirty-one octets, none of zero"))
		header := []byte{rtpVersion << 6, byte(AMR), 0, byte(kind), 11: 0}
		ends[1].Send(ports[1], string(packAMR(header, frame, true)))
		var got string
		for len(got) <= len(header) { // The gateway also sends packets that only open a firewall.
			got, _ = ends[0].Receive()
		}
		if want := packAMR(nil, frame, false); got[len(header):] != string(want) {
			t.Errorf("type %d arrived as %x, want %x", kind, got[len(header):], want)
		}
	}
}

func TestAModeRequestIsFollowedStepByStep(t *testing.T) {
	needs(t, AMR)
	s, format := &open(t).speech, Format{Codec: AMROctetAligned, Modes: 1<<0 | 1<<2 | 1<<4 | 1<<7}
	s.start(format.Modes)
	var modes []int
	for _, request := range []int{amrNoData, 0, 0, 0, 0, 0, 0, 1, 1, amrNoData, 9, 9, 9} { // 1 is outside the set, and 9 no mode.
		s.request(request, format.Modes)
		modes = append(modes, amrType(s.appendPayload(nil, format, make([]int16, FrameSamples))[1]>>entryShift))
	}
	if want := []int{7, 7, 4, 4, 2, 2, 0, 0, 0, 0, 2, 2, 4}; !slices.Equal(modes, want) {
		t.Errorf("sent the modes %v, want %v", modes, want)
	}
}

func TestWithoutItsLibraryAMRIsSilence(t *testing.T) {
	needs(t, AMR)
	sender, receiver := open(t), open(t)
	sender.speech.coders[AMR] = nil
	receiver.Connect(Remote{Format: Format{Codec: AMR}})
	loud, frame := slices.Repeat([]int16{9000, -9000}, FrameSamples/2), make([]int16, FrameSamples)
	packets, played := 0, 0
	for i := range 10*sidInterval + 1 {
		if payload := sender.speech.appendPayload(nil, Format{Codec: AMR}, loud); len(payload) > 0 {
			header := rtp.Header{PayloadType: uint8(AMR), SequenceNumber: uint16(packets), Timestamp: uint32(i * FrameSamples)}
			receiver.take(&rtp.Packet{Header: header, Payload: payload}, false)
			packets++
		}
		for receiver.buffer.tick(); receiver.buffer.newest != nil && receiver.receive(frame); played++ {
			if peak := slices.Max(frame); peak > 16 {
				t.Fatalf("frame %d peaks at %d", played, peak)
			}
		}
	}
	// The gaps between comfort noise frames are neither waited for nor counted as lost.
	if stats := receiver.Stats(); packets != 11 || played != 10*sidInterval+1 || stats.Concealed != 0 {
		t.Errorf("%d packets gave %d frames, with %+v", packets, played, stats)
	}
}

func TestFramesAreDecodedOnceAndInOrder(t *testing.T) {
	needs(t, GSM)
	coder, err := codec.NewGSM()
	testkit.Check(t, err)
	defer coder.Close()
	var coded [][]byte
	var want, got []int16
	for i := range 6 {
		frame := slices.Repeat([]int16{int16(900 * i), 0, -3000, 500}, FrameSamples/4)
		coded = append(coded, slices.Clone(coder.Encode(frame, 0)))
		coder.Decode(coded[i], frame)
		want = append(want, frame...)
	}
	s := open(t)
	s.Connect(Remote{Format: Format{Codec: GSM}})
	for _, i := range []int{0, 3, 1, 4, 2} { // Each packet overlaps its neighbours.
		header := rtp.Header{PayloadType: uint8(GSM), SequenceNumber: uint16(i), Timestamp: uint32(i * FrameSamples)}
		s.take(&rtp.Packet{Header: header, Payload: slices.Concat(coded[i], coded[i+1])}, false)
	}
	for range reorderWindow {
		s.buffer.tick()
	}
	for frame := make([]int16, FrameSamples); s.receive(frame); {
		got = append(got, frame...)
	}
	if !slices.Equal(got, want) {
		t.Errorf("%d samples differ from the %d of a decoder that got the frames in order", len(got), len(want))
	}
}
