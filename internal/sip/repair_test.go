package sip

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

const plainInvite = "INVITE urn:service:sos SIP/2.0\r\n" +
	"Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1\r\n" +
	"From: \"A \\\"B\\\"\" <sip:a@b>;x=\"q;r\";tag=1\r\nTo: urn:service:sos\r\n" +
	"Call-ID: c\r\nCSeq: 1 INVITE\r\nContact: <sip:h;lr?X=y>\r\nContent-Length: 4\r\n\r\n\x00\r\n-"

var somewhere = netip.MustParseAddrPort("192.0.2.1:999")

// receive reads a message as the transaction layer does.
func receive(wire []byte) (*Message, error) {
	m, err := Parse(wire)
	if err == nil {
		err = m.Repair()
	}
	m.StampVia(somewhere)
	return &m, err
}

func TestMessageIsWrittenAsItCame(t *testing.T) {
	for _, uri := range []string{"urn:service:sos", "sip:h;lr?X=y", "sip:a@h:port", "tel:112;phone-context=x"} {
		wire := strings.Replace(plainInvite, "urn:service:sos", uri, 1)
		m, err := receive([]byte(wire))
		testkit.Check(t, err)
		if got := string(m.Append(nil)); got != wire || m.Size() < len(wire) || m.Size() > len(wire)+10 {
			t.Errorf("got %q of size %d, want %q", got, m.Size(), wire)
		}
	}
}

func TestReplyHop(t *testing.T) {
	for _, tc := range []struct {
		protocol     Protocol
		via, stamped string
		port, flow   uint16
	}{
		{UDP, "192.0.2.1:5070;branch=b", "192.0.2.1:5070;branch=b", 5070, 0},
		{UDP, "gw.example;received=192.0.2.9", "gw.example;received=192.0.2.1", 5060, 0},
		{UDP, "192.0.2.1;rport;branch=b", "192.0.2.1;rport=999;branch=b;received=192.0.2.1", 999, 0},
		{TLS, "192.0.2.1", "192.0.2.1", 5061, 999},
	} {
		m, err := receive([]byte(strings.Replace(plainInvite, "192.0.2.1:5070;branch=z9hG4bK1", tc.via+", SIP/2.0/TCP earlier", 1)))
		testkit.Check(t, err)
		got, want := m.TopVia().ReplyHop(HopAt(tc.protocol, somewhere)), Hop{Protocol: tc.protocol, Addr: somewhere.Addr(), Port: tc.port, Flow: tc.flow}
		if vias := m.Headers[:2]; got != want || !slices.Equal(vias, Headers{{"Via", "SIP/2.0/UDP " + tc.stamped}, {"Via", "SIP/2.0/TCP earlier"}}) {
			t.Errorf("%s: got %+v and %q", tc.via, got, vias)
		}
	}
}

func TestHeadersAreBoundedButTheCallIsKept(t *testing.T) {
	flood := "Route: " + strings.Repeat("<sip:a>,", 5000) + "\r\n" + strings.Repeat("X: y\r\nFrom: <sip:a@b>;tag=1\r\n", 2000)
	m, err := receive([]byte(strings.Replace(plainInvite, "From: ", flood+"From: ", 1)))
	testkit.Check(t, err)
	if len(m.Headers) > MaxHeaders+10 || m.CallID() != "c" || m.Tag("From") != "1" || m.TopVia().Branch() != "z9hG4bK1" {
		t.Errorf("kept %d headers, and the Call-ID %q", len(m.Headers), m.CallID())
	}
}

// checkRepair holds that whatever is accepted can be answered and forwarded.
func checkRepair(fatalf func(string, ...any), wire []byte) {
	m, err := receive(wire)
	if err != nil {
		return
	}
	again, err := receive(m.Append(nil))
	if err != nil || again.Flaws != 0 || !bytes.Equal(again.Body, m.Body) || again.CallID() != m.CallID() {
		fatalf("%q was forwarded as %q: %v", wire, m.Append(nil), err)
	}
	if res, err := receive(NewResponse(m, StatusOK, "tag").Append(nil)); err != nil || res.CallID() != m.CallID() {
		fatalf("the answer to %q is unreadable: %v", wire, err)
	}
}

func TestDamagedMessages(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		wire := []byte(plainInvite)
		for range rapid.IntRange(1, 6).Draw(t, "faults") {
			wire[rapid.IntRange(0, len(wire)-1).Draw(t, "at")] = rapid.SampledFrom([]byte("\"<>;:,=[ \r\n\x00")).Draw(t, "with")
		}
		checkRepair(t.Fatalf, wire)
	})
}

func FuzzRepair(f *testing.F) {
	f.Add([]byte(plainInvite))
	f.Add([]byte(strings.Replace(plainInvite, "INVITE urn:service:sos SIP/2.0", "SIP/2.0 200 OK", 1)))
	f.Fuzz(func(t *testing.T, wire []byte) { checkRepair(t.Fatalf, wire) })
}
