package sipstack

import (
	"bytes"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

const plainInvite = "INVITE urn:service:sos SIP/2.0\r\n" +
	"Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1\r\n" +
	"From: \"A \\\"B\\\"\" <sip:a@b>;x=\"q;r\";tag=1\r\nTo: urn:service:sos\r\n" +
	"Call-ID: c\r\nCSeq: 1 INVITE\r\nContact: <sip:h;lr?X=y>\r\nContent-Length: 4\r\n\r\n\x00\r\n-"

var somewhere = Hop{Transport: UDP, Host: "192.0.2.1", Port: 999}

func TestMessageIsWrittenAsItCame(t *testing.T) {
	for _, uri := range []string{"urn:service:sos", "sip:h;lr?X=y", "sip:a@h:port", "tel:112;phone-context=x"} {
		wire := strings.Replace(plainInvite, "urn:service:sos", uri, 1)
		msg, err := parse([]byte(wire), somewhere)
		testkit.Check(t, err)
		if got := msg.String(); got != wire {
			t.Errorf("got %q, want %q", got, wire)
		}
	}
}

func TestReplyHop(t *testing.T) {
	for _, tc := range []struct {
		transport    Transport
		via, stamped string
		want         Hop
	}{
		{UDP, "192.0.2.1:5070;branch=b", "192.0.2.1:5070;branch=b", Hop{UDP, "192.0.2.1", 5070, 0}},
		{UDP, "gw.example;received=192.0.2.9", "gw.example;received=192.0.2.1", Hop{UDP, "192.0.2.1", 5060, 0}},
		{UDP, "192.0.2.1;rport;branch=b", "192.0.2.1;rport=999;branch=b;received=192.0.2.1", Hop{UDP, "192.0.2.1", 999, 0}},
		{TLS, "192.0.2.1", "192.0.2.1", Hop{TLS, "192.0.2.1", 5061, 999}},
	} {
		wire := strings.Replace(plainInvite, "192.0.2.1:5070;branch=z9hG4bK1", tc.via+", SIP/2.0/TCP earlier", 1)
		msg, err := parse([]byte(wire), Hop{Transport: tc.transport, Host: "192.0.2.1", Port: 999})
		testkit.Check(t, err)
		if got := ReplyHop(msg.(*sip.Request)); got != tc.want || Value(msg, "Via") != "SIP/2.0/UDP "+tc.stamped || len(msg.GetHeaders("Via")) != 2 {
			t.Errorf("%s: got %+v and %q", tc.via, got, msg.GetHeaders("Via"))
		}
	}
}

// checkParse holds that whatever is accepted can be answered and forwarded.
func checkParse(fatalf func(string, ...any), wire []byte) {
	msg, err := parse(wire, somewhere)
	if err != nil {
		return
	}
	again, err := parse(marshal(msg), somewhere)
	if err != nil || !bytes.Equal(again.Body(), msg.Body()) || *again.CallID() != *msg.CallID() {
		fatalf("%q was forwarded as %q: %v", wire, marshal(msg), err)
	}
	if req, isRequest := msg.(*sip.Request); isRequest {
		if _, err := parse(marshal(sip.NewResponseFromRequest(req, 200, "OK", nil)), ReplyHop(req)); err != nil {
			fatalf("the answer to %q is unreadable: %v", wire, err)
		}
	}
}

func TestDamagedMessages(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		wire := []byte(plainInvite)
		for range rapid.IntRange(1, 6).Draw(t, "faults") {
			wire[rapid.IntRange(0, len(wire)-1).Draw(t, "at")] = rapid.SampledFrom([]byte("\"<>;:,=[ \r\n\x00")).Draw(t, "with")
		}
		checkParse(t.Fatalf, wire)
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(plainInvite))
	f.Add([]byte(strings.Replace(plainInvite, "INVITE urn:service:sos SIP/2.0", "SIP/2.0 200 OK", 1)))
	f.Fuzz(func(t *testing.T, wire []byte) { checkParse(t.Fatalf, wire) })
}
