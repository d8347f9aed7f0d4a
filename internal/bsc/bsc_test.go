package bsc

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/format/milenage"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

// script says what an MSC sends when it gets a message of some name: BSSAP in hex, or
// "release". The whole job against OsmoMSC is in test/.
type script map[string][]string

const (
	assignment   = "0018 01 0b03010a01 1901 7f00000001 7c067f0000010009"
	clearing     = "0004 20 040109"
	serviceGiven = "010002 0521"
)

// scripted gives a BSC before an MSC that follows a script, and a function that closes it
// and gives the frames that it sent.
func scripted(t *testing.T, s script) (*BSC, func() [][]byte) {
	near, far := net.Pipe()
	msc, theirs := newLink(far, ""), reference{1, 2, 3}
	cell, _ := setup.ParseCell("geran:001-012-100-7")
	b := &BSC{link: newLink(near, ""), config: Config{
		Cell: cell, Codec: media.GSM, IMSI: "00101000000001", IMEI: "00010000000001", SIM: &milenage.SIM{}, PointCode: 187, MSCPointCode: 185,
	}}
	queue := make(chan []byte, 100)
	b.config.Trace = func(outgoing bool, _, name string, _ []byte) {
		ours := fmt.Sprintf("%02x%02x%02x", byte(b.references), byte(b.references>>8), byte(b.references>>16))
		for _, reply := range s[name] {
			data, _ := hex.DecodeString(strings.ReplaceAll(reply, " ", ""))
			text := fmt.Sprintf("06%s0001%x", ours, withLength(data))
			switch {
			case !outgoing:
				continue
			case reply == "release":
				text = fmt.Sprintf("04%s%x0000", ours, theirs)
			case strings.HasSuffix(name, " REQUEST"): // As some MSCs do, it answers in the confirmation.
				text = fmt.Sprintf("02%s%x0201%x00", ours, theirs, tlv(parameterData, data...))
			}
			frame, _ := hex.DecodeString(text)
			queue <- frame
		}
	}
	go func() {
		for frame := range queue {
			msc.write(streamSCCP, frame)
		}
	}()
	var sent [][]byte
	var reading sync.WaitGroup
	reading.Go(func() {
		for frame := range msc.frames {
			sent = append(sent, frame[1:])
		}
	})
	t.Cleanup(func() { b.Close(); close(queue) })
	return b, func() [][]byte {
		b.Close()
		reading.Wait()
		return sent
	}
}

func TestHowACallCanFail(t *testing.T) {
	for name, test := range map[string]struct {
		script script
		want   error
	}{
		"silence":    {script{}, ErrNoMSC},
		"barred":     {script{"CM SERVICE REQUEST": {"010003 052221"}}, ErrCredentials},
		"congestion": {script{"CM SERVICE REQUEST": {"010003 052216"}}, ErrRefused},
		"ringing":    {script{"CM SERVICE REQUEST": {serviceGiven}, "SETUP": {"010002 8301"}}, ErrNoAnswer},
		"busy":       {script{"CM SERVICE REQUEST": {serviceGiven}, "SETUP": {"010006 8325 03628091"}}, ClearedError{17}},
		"a circuit":  {script{"CM SERVICE REQUEST": {serviceGiven}, "SETUP": {"0009 01 0b03010a01 010021"}}, ErrNoChannel},
		"only AMR":   {script{"CM SERVICE REQUEST": {serviceGiven}, "SETUP": {strings.Replace(assignment, "0a01", "0a21", 1)}}, ErrNoChannel},
	} {
		synctest.Test(t, func(t *testing.T) {
			b, sent := scripted(t, test.script)
			answering, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			if _, err := b.Dial(t.Context(), answering, Setup{Number: "5550100"}, nil); !errors.Is(err, test.want) {
				t.Errorf("%s: %v, want %v", name, err, test.want)
			}
			frames := sent()
			if last := frames[len(frames)-1]; len(test.script) > 0 && last[0] != sccpReleased {
				t.Errorf("%s: the connection was left open after %x", name, last)
			}
		})
	}
}

func TestNoResetIsSentUnasked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, sent := scripted(t, script{})
		err := b.Register(t.Context())
		if frames := sent(); !errors.Is(err, ErrRefused) || len(frames) != 1 || frames[0][0] != sccpRequest {
			t.Errorf("sent %x, and ended with %v", frames, err)
		}
	})
}

func TestWiresharkReadsACall(t *testing.T) {
	tshark, text2pcap := testkit.Peer(t, "tshark", "tshark"), testkit.Peer(t, "text2pcap", "tshark")
	b, sent := scripted(t, script{
		"LOCATION UPDATING REQUEST": {"010003 051802"},
		"IDENTITY RESPONSE":         {"010013 051200" + strings.Repeat("ab", 16)},
		"AUTHENTICATION RESPONSE":   {"010007 0502 00f1100064", clearing},
		"CM SERVICE REQUEST":        {"000e 53 0a09020000000000000000 2301"},
		"EMERGENCY SETUP":           {assignment, "010002 8334", "010002 8307"},
		"DISCONNECT":                {"010002 832d", clearing},
		"Clear Complete":            {"release"},
	})
	session, err := media.Listen(netip.MustParseAddr("127.0.0.1"))
	testkit.Check(t, err)
	defer session.Close()
	testkit.Check(t, b.Register(t.Context()))
	call, err := b.Dial(t.Context(), t.Context(), Setup{Category: ecflags.BitManual}, session)
	testkit.Check(t, err)
	testkit.Check(t, call.Close())

	var dump strings.Builder
	for _, frame := range sent() {
		fmt.Fprintf(&dump, "0000 00 %02x fd % x\n", len(frame), frame)
	}
	path := filepath.Join(t.TempDir(), "a")
	testkit.WriteFile(t, path, dump.String())
	testkit.Check(t, exec.Command(text2pcap, "-T", "5000,5000", path, path+".pcap").Run())
	output, err := exec.Command(tshark, "-r", path+".pcap", "-d", "tcp.port==5000,gsm_ipa", "-V").Output()
	testkit.Check(t, err)
	for _, want := range []string{
		"Location Updating Request", "IMSI: 00101000000001", "Unknown (012)", "Cell CI: 0x0007", "IMEI (000100000000010)", "SRES value", "IMEISV (0001000000000101)",
		"Emergency call establishment", "Manually initiated eCall: True", "Call state: U1", "GSM FR", fmt.Sprint("Port: ", session.Addr().Port()),
		"Connect Acknowledge", "Normal call clearing", "Release Complete",
	} {
		if !strings.Contains(string(output), want) {
			t.Errorf("tshark found no %q", want)
		}
	}
	if strings.Contains(string(output), "Malformed") || strings.Contains(string(output), "Extraneous") || t.Failed() {
		t.Errorf("tshark read:\n%s", output)
	}
}

func FuzzMessagesFromTheMSC(f *testing.F) {
	for _, seed := range []string{assignment, clearing, "010013 051200" + strings.Repeat("ab", 16), "000e 53 0a09020000000000000000 2301", "010006 8325 03628091"} {
		data, _ := hex.DecodeString(strings.ReplaceAll(seed, " ", ""))
		f.Add(append([]byte{sccpData, 0, 0, 0, 0, 1}, withLength(data)...))
	}
	session, err := media.Listen(netip.MustParseAddr("127.0.0.1"))
	testkit.Check(f, err)
	f.Cleanup(session.Close)
	f.Fuzz(func(t *testing.T, frame []byte) {
		b, _ := scripted(t, script{})
		c := &Call{connection: &connection{BSC: b}, media: session, state: initiated}
		c.call = c
		if m, ok := parseSCCP(frame); ok {
			c.takeSCCP(m)
		}
		if c.assigned && !session.Remote().Addr.IsValid() {
			t.Error("took a channel that has no address")
		}
	})
}
