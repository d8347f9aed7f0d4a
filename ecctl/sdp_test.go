package ecctl_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/pion/sdp/v3"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func ExampleSDPEchoOff() {
	changed, _ := ecctl.SDPEchoOff([]byte("v=0\nm=audio 4000 RTP/AVP 8\na=ecan:fb on G168\n"), ecctl.SDPOptions{})
	fmt.Print(string(changed))
	// Output:
	// v=0
	// m=audio 4000 RTP/AVP 8
	// a=ecan:fb off -
	// a=silenceSupp:off - - - -
}

const hints = "a=ecan:fb off -|a=silenceSupp:off - - - -"

// In sdpCases a bar is a line end.
var sdpCases = []struct{ description, want string }{
	{"v=0|m=audio 2 RTP/AVP 96|a=ptime:20|", "v=0|m=audio 2 RTP/AVP 96|a=ptime:20|" + hints + "|"},
	{"v=0|m=audio 2 RTP/AVP 96", "v=0|m=audio 2 RTP/AVP 96|" + hints},
	{"v=0|m=audio 2 RTP/AVP 96||", "v=0|m=audio 2 RTP/AVP 96|" + hints + "||"},
	{"v=0|m=audio 2 RTP/AVP 96|m=text 4 RTP/AVP 98|", "v=0|m=audio 2 RTP/AVP 96|" + hints + "|m=text 4 RTP/AVP 98|"},
	{
		"v=0|m=audio 2 RTP/AVP 0 97|a=SilenceSupp:on - - - -|a=gpmd:0 vbd=no|a=gpmd:97 vbd=yes|",
		"v=0|m=audio 2 RTP/AVP 0 97|a=gpmd:0 vbd=no|a=gpmd:97 vbd=yes|" + hints + "|",
	},
	// No speech codec is marked for voice-band data.
	{"v=0|m=audio 2 RTP/AVP 8 101|", "v=0|m=audio 2 RTP/AVP 8 101|" + hints + "|"},
	{"v=0|m=audio 2 RTP/AVP 8 0 18|", "v=0|m=audio 2 RTP/AVP 8 0 18|" + hints + "|"},
	// What agrees with us stays, in its place and its spelling.
	{"v=0|m=audio 2 RTP/AVP 8|a=gpmd:8 vbd=yes;ecan=off|", "v=0|m=audio 2 RTP/AVP 8|a=gpmd:8 vbd=yes;ecan=off|" + hints + "|"},
	{"v=0|m=audio 2 RTP/AVP 8|a=ECAN:fb OFF G168|a=silenceSupp:off 0 standard - -|a=ptime:20|", "v=0|m=audio 2 RTP/AVP 8|a=ECAN:fb OFF G168|a=silenceSupp:off 0 standard - -|a=ptime:20|"},
	{"v=0|a=ecan:fb off G168|m=audio 2 RTP/AVP 8|", "v=0|a=ecan:fb off G168|m=audio 2 RTP/AVP 8|" + hints + "|"},
	{"v=0|m=audio 2 RTP/AVP 8|a=ecan:f off G165|a=ecan:b on G165|", "v=0|m=audio 2 RTP/AVP 8|a=ecan:f off G165|a=ecan:b off -|a=silenceSupp:off - - - -|"},
	{"v=0|m=audio 0/2 RTP/AVP 8|a=ecan:fb on -|", ""},
	{"v=0|a=ecan:fb on -|m=audio 2 RTP/AVP 96|", "v=0|m=audio 2 RTP/AVP 96|" + hints + "|"},
	{"v=0|m=audio 0 RTP/AVP 8|m=video 4 RTP/AVP 98|", ""},
	{"no description", ""},
}

func TestSDPEchoOff(t *testing.T) {
	for _, newline := range []string{"\r\n", "\n"} {
		for _, tc := range sdpCases {
			description, want := strings.ReplaceAll(tc.description, "|", newline), strings.ReplaceAll(tc.want, "|", newline)
			if want == "" {
				want = description
			}
			if got, signalled := ecctl.SDPEchoOff([]byte(description), ecctl.SDPOptions{}); string(got) != want || signalled != (tc.want != "") {
				t.Errorf("got %q, %v; want %q", got, signalled, want)
			}
		}
	}
}

func TestSDPAsksEchoOff(t *testing.T) {
	for description, want := range map[string]bool{
		"v=0|m=audio 2 RTP/AVP 8|a=ECAN: b Off -": true, "v=0|a=ecan:fb off -|m=audio 2 RTP/AVP 8": true,
		"v=0|m=audio 2 RTP/AVP 8|a=ecan:fb on off": false, "v=0|m=audio 0 RTP/AVP 8|a=ecan:fb off -": false,
		"v=0|m=audio 2 RTP/AVP 8|a=silenceSupp:off - - - -": false,
	} {
		if got := ecctl.SDPAsksEchoOff([]byte(strings.ReplaceAll(description, "|", "\r\n"))); got != want {
			t.Errorf("%s: got %v", description, got)
		}
	}
}

func TestPionFindsHintsInEachLiveAudioStream(t *testing.T) {
	stream := rapid.SampledFrom([]string{
		"m=audio 2 RTP/AVP 8 0\r\n", "m=audio 4 RTP/AVP 96\r\na=ecan:f on -\r\n", "m=audio 0 RTP/AVP 8\r\n", "m=video 6 RTP/AVP 98\r\nb=AS:1\r\n",
	})
	testkit.Property(t, func(t *rapid.T) {
		streams := rapid.SliceOfN(stream, 0, 5).Draw(t, "streams")
		changed, _ := ecctl.SDPEchoOff([]byte("v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nt=0 0\r\n"+strings.Join(streams, "")), ecctl.SDPOptions{})
		var session sdp.SessionDescription
		if err := session.Unmarshal(changed); err != nil || len(session.MediaDescriptions) != len(streams) {
			t.Fatalf("%q: %v", changed, err)
		}
		for _, m := range session.MediaDescriptions {
			live := m.MediaName.Media == "audio" && m.MediaName.Port.Value != 0
			if ecan, _ := m.Attribute("ecan"); (ecan == "fb off -") != live {
				t.Fatalf("%q has ecan %q in %s", changed, ecan, m.MediaName)
			}
		}
	})
}

func FuzzSDPEchoOff(f *testing.F) {
	for _, tc := range sdpCases {
		f.Add([]byte(strings.ReplaceAll(tc.description, "|", "\r\n")))
	}
	f.Fuzz(func(t *testing.T, description []byte) {
		changed, signalled := ecctl.SDPEchoOff(description, ecctl.SDPOptions{})
		if strings.Count("\n"+string(changed), "\nm=") != strings.Count("\n"+string(description), "\nm=") || !signalled && !bytes.Equal(changed, description) {
			t.Fatalf("%q became %q", description, changed)
		}
	})
}
