package probe

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestVerdictTable(t *testing.T) {
	for _, test := range []struct {
		file, old, edited string
		want              Reason
	}{
		{file: "resp-200-ack.sip", want: OK},
		{file: "resp-200-nack.sip", want: MSDRejected},
		{file: "resp-200-legacy.sip", want: NoAck},
		{file: "resp-486-ack.sip", want: BusyWithAck},
		{"resp-486-ack.sip", "486", "603", BusyWithAck},
		{"resp-200-ack.sip", `ref="msd1`, `ref="msd9`, WrongAck},
		{"resp-486-ack.sip", `ref="msd1`, `ref="msd9`, WrongAck},
		{"resp-200-ack.sip", `"true"`, `"1"   `, OK},
		{"resp-200-ack.sip", `"true"`, `"0"   `, MSDRejected},
		{"resp-200-ack.sip", `UTF-8`, `ASCII`, OK},
		{"resp-200-ack.sip", `Data:control`, `Data:unknown`, NoAck},
		{"resp-200-ack.sip", `<ack `, `<<ck `, NoAck},
	} {
		res := parse(t, bytes.Replace(vector(t, test.file), []byte(test.old), []byte(test.edited), 1))
		if got := ackVerdict(res, "msd1@ivs.example"); got.reason != test.want {
			t.Errorf("%s with %s: got %+v, want %s", test.file, test.edited, got, test.want)
		}
	}
}

func TestPSAPAcknowledgesEverySample(t *testing.T) {
	var samples []struct {
		File   string
		Expect struct {
			Method  string
			ID      string `json:"msd_content_id"`
			Decodes bool   `json:"msd_decodes"`
		}
	}
	testkit.Check(t, json.Unmarshal(vector(t, "manifest.json"), &samples))
	psap := startPSAP(t, PSAPConfig{Mode: VoiceOnly})
	// The samples' audio and BYEs are aimed at a socket of this test.
	sink := netip.MustParseAddrPort(listenUDP(t).LocalAddr().String())
	for _, sample := range samples {
		if sample.Expect.Method != "INVITE" {
			continue
		}
		request := bytes.ReplaceAll(vector(t, sample.File), []byte("audio 40000"), fmt.Appendf(nil, "audio %05d", sink.Port()))
		request = regexp.MustCompile(`127\.0\.0\.1:506\d`).ReplaceAll(request, []byte(sink.String()))
		res := parse(t, exchange(t, psap.addr, request))
		want := MSDRejected
		if _, found := ngecall.ReadMSD(parse(t, request)); !found {
			want = NoAck
		} else if sample.Expect.Decodes {
			want = OK
		}
		if got := ackVerdict(res, sample.Expect.ID); res.Status != 200 || got.reason != want {
			t.Errorf("%s: got %d and %+v, want %s", sample.File, res.Status, got, want)
		}
	}
}

func dial(t *testing.T, psap testPSAP, invite ua.Invite) *ua.UAC {
	t.Helper()
	invite.Via, _ = sip.ParseHop("sip:" + psap.addr)
	invite.URI = "sip:test@psap.example"
	call, err := ua.Dial(t.Context(), invite)
	testkit.Check(t, err)
	return call
}

func TestPSAPAnswersSIPI(t *testing.T) {
	iam, err := isup.NewIAM("+447700900501", "")
	testkit.Check(t, err)
	octets, err := iam.Append(nil)
	testkit.Check(t, err)
	got := map[int]isup.Type{}
	invite := ua.Invite{
		Content: sip.Content{Parts: []sip.Part{sip.ISUPPart(octets)}},
		OnResponse: func(res sip.Message) {
			parts, _ := res.Parts()
			if part, found := parts.Find(sip.TypeISUP); found {
				message, err := isup.Parse(part.Raw)
				testkit.Check(t, err)
				got[res.Status] = message.Type
			}
		},
	}
	psap := startPSAP(t, PSAPConfig{})
	dial(t, psap, invite).Close()
	dial(t, startPSAP(t, PSAPConfig{Misbehave: BusyWithAcknowledgement}), invite).Close()
	if got[180] != isup.ACM || got[200] != isup.ANM || got[486] != isup.REL || !psap.call(t).SIPI {
		t.Errorf("got the ISUP messages %v", got)
	}
}

func TestPSAPLimits(t *testing.T) {
	psap := startPSAP(t, PSAPConfig{MaxCalls: 1})
	first := dial(t, psap, ua.Invite{})
	defer first.Close()
	expect(t, Unreachable, Options{Via: psap.addr})

	testkit.Check(t, psap.Shutdown(t.Context()))
	<-first.Context().Done()

	elsewhere := startPSAP(t, PSAPConfig{Sources: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}})
	expect(t, Forbidden, Options{Via: elsewhere.addr})
}

func TestPSAPAnswersOtherRequests(t *testing.T) {
	psap := startPSAP(t, PSAPConfig{})
	for method, want := range map[string]int{"OPTIONS": 200, "MESSAGE": 405, "BYE": 481, "CANCEL": 481} {
		request := strings.ReplaceAll(string(vector(t, "sos-plain.sip")), "INVITE", method)
		if got := parse(t, exchange(t, psap.addr, []byte(request))).Status; got != want {
			t.Errorf("%s: got %d, want %d", method, got, want)
		}
	}
	onlyG722 := strings.Replace(string(vector(t, "sos-plain.sip")), "102 8 101", "9 101", 1)
	if got := parse(t, exchange(t, psap.addr, []byte(onlyG722))).Status; got != 488 || psap.call(t).Problem == "" {
		t.Errorf("an offer with none of our codecs got %d", got)
	}
}
