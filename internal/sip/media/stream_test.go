package media_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

var relayAddr = netip.MustParseAddrPort("192.0.2.9:2")

// In movedStreams a bar is a line end.
var movedStreams = map[string]string{
	"v=0|c=IN IP4 192.0.2.1|a=ice-lite|m=audio 40/2 RTP/AVP 8|a=rtcp:9|a=rtcp-mux|a=candidate:1|x=odd||": "v=0|c=IN IP4 192.0.2.9|m=audio 2 RTP/AVP 8|a=rtcp-mux|x=odd||",
	"v=0|c=IN IP4 192.0.2.1|m=audio 40 RTP/AVP 8|i=voice|a=ptime:20|m=image 0 udptl t38|":                "v=0|c=IN IP4 192.0.2.1|m=audio 2 RTP/AVP 8|i=voice|c=IN IP4 192.0.2.9|a=ptime:20|m=image 0 udptl t38|",
	"v=0|c=IN IP4 192.0.2.1|m=audio 30 RTP/SAVP 8|a=rtcp:9|m=audio 40 RTP/AVP 8":                         "v=0|c=IN IP4 192.0.2.1|m=audio 30 RTP/SAVP 8|a=rtcp:9|m=audio 2 RTP/AVP 8|c=IN IP4 192.0.2.9",
	"v=0|m=audio 40 RTP/AVP 8|c=IN IP6 2001:db8::1|m=text 50 RTP/AVP 98|c=IN IP6 2001:db8::1|":           "v=0|m=audio 2 RTP/AVP 8|c=IN IP4 192.0.2.9|m=text 50 RTP/AVP 98|c=IN IP6 2001:db8::1|",
	"v=0|c=IN IP4 0.0.0.0|m=audio 40 RTP/AVP 8|":                                                         "v=0|c=IN IP4 0.0.0.0|m=audio 2 RTP/AVP 8|",
}

func withLineEnds(text string) []byte { return []byte(strings.ReplaceAll(text, "|", "\r\n")) }

func TestMovingAStreamChangesNothingElse(t *testing.T) {
	for description, want := range movedStreams {
		stream, err := media.FindStream(withLineEnds(description))
		testkit.Check(t, err)
		if got := stream.MovedTo(relayAddr); string(got) != string(withLineEnds(want)) {
			t.Errorf("%s became %q", description, got)
		}
	}
}

func TestAStreamsControlPortAndCodec(t *testing.T) {
	stream, err := media.FindStream(withLineEnds("v=0|c=IN IP4 192.0.2.1|m=audio 40 RTP/AVP 101 98 0|a=rtpmap:101 telephone-event/8000|a=rtpmap:98 PCMA/8000|a=rtcp:7 IN IP4 192.0.2.2"))
	testkit.Check(t, err)
	codec, isG711 := stream.PreferredG711()
	if payloadType, _ := stream.PayloadType(codec); !isG711 || codec != media.PCMA || payloadType != 98 || stream.RTCP.String() != "192.0.2.2:7" {
		t.Errorf("got %v as %d, and RTCP at %s", codec, payloadType, stream.RTCP)
	}
}

func FuzzMovedTo(f *testing.F) {
	for description := range movedStreams {
		f.Add(withLineEnds(description))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		stream, err := media.FindStream(body)
		if err != nil {
			return
		}
		moved := stream.MovedTo(relayAddr)
		if again, err := media.StreamAt(moved, stream.Index); err != nil || stream.RTP.IsValid() && again.RTP != relayAddr {
			t.Fatalf("%q became %q: %v", body, moved, err)
		}
	})
}
