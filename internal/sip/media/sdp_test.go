package media

import (
	"errors"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func described(lines string) []byte {
	return []byte("v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=3034423619 0\n" + strings.ReplaceAll(lines, "|", "\n"))
}

func TestAnswers(t *testing.T) {
	const amr = "m=audio 4000 RTP/AVP 99|a=rtpmap:99 AMR/8000/1|a=fmtp:99 "
	for offered, want := range map[string]string{
		"m=audio 4000 RTP/AVP 8|m=image 4002 udptl t38":  "a=sendrecv|m=image 0 udptl t38|",
		"m=audio 4000 RTP/AVP 98|a=rtpmap:98 pcma/8000":  "RTP/AVP 98|a=rtpmap:98 PCMA/8000|",
		"m=audio 4000 RTP/SAVP 8|m=audio 4002 RTP/AVP 0": "m=audio 0 RTP/SAVP 8|m=audio",
		"m=audio 4000/2 RTP/AVPF 18 0":                   "RTP/AVPF 0|",
		"m=audio 4000 RTP/AVP 8":                         "t=3034423619 0|",
		"a=sendonly|m=audio 4000 RTP/AVP 8":              "a=recvonly|",
		"a=sendonly|m=audio 4000 RTP/AVP 8|a=recvonly":   "a=sendonly|",
		"m=audio 4000 RTP/AVP 8|a=inactive":              "a=inactive|",

		"m=audio 4000 RTP/AVP 96 97|a=rtpmap:96 AMR-WB/16000|a=rtpmap:97 AMR/8000": "RTP/AVP 97|a=rtpmap:97 AMR/8000|a=fmtp:97 mode-change-capability",
		amr + "Octet-Align=1; mode-set=0,2, 4; unknown=1; mode-change-period=2":    "a=fmtp:99 octet-align=1;mode-set=0,2,4;mode-change-capability=2;max-red=0|",
		amr + "octet-align=0;crc=0": "a=fmtp:99 octet-align=0;crc=0;mode",
	} {
		remote, err := ParseSDP(described(offered))
		testkit.Check(t, err)
		if got := strings.ReplaceAll(string(open(t).Answer(remote)), "\r\n", "|"); !strings.Contains(got, want) {
			t.Errorf("%s\nwas answered with %s\nwhich lacks %s", offered, got, want)
		}
	}
	for _, offered := range []string{
		amr + "crc=1", amr + "robust-sorting=1", amr + "interleaving=4", amr + "mode-set=8", "m=audio 4000 RTP/AVP 96 97", "",
		"m=audio 4000 RTP/AVP 99|a=rtpmap:99 AMR/8000/2", "m=audio 4000 RTP/AVP 99|a=rtpmap:99 PCMA/16000",
	} {
		if _, err := ParseSDP(described(offered)); !errors.Is(err, ErrNoCodec) {
			t.Errorf("%s: %v", offered, err)
		}
	}
}

func TestNothingIsSentToAStreamOnHold(t *testing.T) {
	for lines, sends := range map[string]bool{"a=sendrecv": true, "a=recvonly": true, "a=sendonly": false, "a=inactive": false, "c=IN IP4 0.0.0.0": false} {
		if remote, err := ParseSDP(described("m=audio 4000 RTP/AVP 8|" + lines)); err != nil || remote.Addr.IsValid() != sends {
			t.Errorf("%s: sends to %s, %v", lines, remote.Addr, err)
		}
	}
}

func TestACodecThatCanBeHeardIsPreferred(t *testing.T) {
	d, err := readDescription(described("m=audio 4000 RTP/AVP 99 8|a=rtpmap:99 AMR/8000"))
	testkit.Check(t, err)
	if remote, _ := d.choose([]Codec{PCMA}, codecs); remote.Codec != PCMA {
		t.Errorf("without its library, chose %s", remote.Codec)
	}
	if remote, _ := d.choose(codecs); remote.Codec != AMR {
		t.Errorf("against the offer's order, chose %s", remote.Codec)
	}
}

func TestALaterOfferKeepsStreamsAndVersion(t *testing.T) {
	s := open(t)
	remote, err := ParseSDP(described("m=image 4002 udptl t38|m=audio 4000 RTP/AVP 96|a=rtpmap:96 PCMA/8000"))
	testkit.Check(t, err)
	s.Connect(remote)
	if answer, later := string(s.Answer(remote)), string(s.Offer()); later != answer {
		t.Errorf("after the answer\n%s\nthe offer is\n%s", answer, later)
	}
	remote.direction = sendOnly
	if held := string(s.Answer(remote)); !strings.Contains(held, " 2 IN IP4") {
		t.Errorf("a change kept its version:\n%s", held)
	}
}
