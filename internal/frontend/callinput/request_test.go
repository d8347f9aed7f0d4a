package callinput

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

func read(body string) (string, error) {
	var request Request
	if err := json.Unmarshal([]byte(body), &request); err != nil {
		return "", err
	}
	call, err := request.Call()
	return strings.Join(strings.Fields(fmt.Sprint(call.Source, " ", call.Class, " ", call.Called, " ", call.Cell, " ", call.Caller.IMSI)), " "), err
}

var accepted = map[string]string{
	`{"dtap": "034e2e0140", "cell": "geran:001-01-100-7"}`:      "dtap ecall-automatic geran:001-01-100-7",
	`{"dtap": "0x03 0x4E:2e,01 20", "cell": ""}`:                "dtap ecall-manual",
	`{"isup": "0100010020010a000200048390110 2", "cell": null}`: "isup non-emergency 112",
	`{"gtp": "482000080000000000000100"}`:                       "gtp non-emergency",
	`{"sip": "\ufeff\n INVITE urn:service:sos SIP/2.0\n\n"}`:    "sip emergency",
	`{"sip_base64": "SU5WSVRFIHRlbDoxMTIgU0lQLzIuMAoK"}`:        "sip non-emergency 112",
	`{"class": "ECALL_MANUAL", "imsi": "001010123456789"}`:      "sip ecall-manual 001010123456789",

	`{"class": "emergency", "cell": {"rat": "nr", "mcc": "001", "mnc": "01", "area": 0}}`: "sip emergency nr:001-01-0-?",
}

func TestEveryFormIsRead(t *testing.T) {
	for body, want := range accepted {
		if got, err := read(body); got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", body, got, err, want)
		}
	}
}

func TestErrorsNameKeyAndCure(t *testing.T) {
	for body, want := range map[string]string{
		`{}`:                            "give one of dtap",
		`{"dtap": "03", "isup": "01"}`:  "only one of dtap and isup",
		`{"dtap": "034"}`:               "dtap: there are 3 hex digits",
		`{"isup": "01zz"}`:              "isup: 'z' after 2 hex digits",
		`{"gtp": "48"}`:                 "gtp: not a whole GTPv2-C message",
		`{"sip": "SIP/2.0 200 OK\n\n"}`: "200 response",
		`{"class": "ecall"}`:            "use one of ecall-automatic",
		`{"cell": 7}`:                   "geran:001-01-100-7",
		`{"cell": "lte:001-01-1-1"}`:    `"lte" is not geran`,
		`{"cell": {"rat": "lte"}}`:      `"lte" is not geran`,

		`{"class": "emergency", "imsi": "x"}`:                "imsi: it must be 5 to 15 digits",
		`{"dtap": "` + strings.Repeat("0", MaxSize+2) + `"}`: "dtap: over 1 MiB",
	} {
		if _, err := read(body); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50s: got %v, want %s", body, err, want)
		}
	}
}

func TestHexAsToolsPrintIt(t *testing.T) {
	for _, text := range []string{"030e", "03 0\nE", "03-0E", "0X030e", "0x3, 0xe", `\x03\x0e`} {
		if got, err := ParseHex(text); string(got) != "\x03\x0e" {
			t.Errorf("%q gave %x, %v", text, got, err)
		}
	}
}

func TestAnINVITEAsEditorsSaveIt(t *testing.T) {
	file, err := os.ReadFile("../../../setup/invite/testdata/msd-base64.sip")
	testkit.Check(t, err)
	sent := string(file)
	want, err := Request{SIP: sent}.Call()
	if err != nil || want.MSD == nil {
		t.Fatalf("the sample gave %+v, %v", want, err)
	}
	for name, saved := range map[string]string{
		"LF":              strings.ReplaceAll(sent, "\r\n", "\n"),
		"CR":              strings.ReplaceAll(sent, "\r\n", "\r"),
		"CR twice":        strings.ReplaceAll(sent, "\r\n", "\r\r\n"),
		"mixed":           strings.Replace(sent, "\r\n", "\n", 4),
		"trailing blanks": strings.ReplaceAll(sent, "\r\n", " \t\r\n"),
		"no last end":     strings.TrimSpace(sent),
	} {
		got, err := Request{SIP: saved}.Call()
		if got.Anomalies = want.Anomalies; err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s: %v\n%s", name, err, cmp.Diff(want, got))
		}
	}
}

func TestMendingHidesNoFlaw(t *testing.T) {
	for sip, want := range map[string]setup.Anomaly{
		"INVITE urn:service:sos SIP/2.0\nContent-Length: 0\n\n":          "sip-bare-lf",
		"INVITE urn:service:sos SIP/2.0\r\nContent-Length: 99\r\n\r\nv=": "sip-body-cut",
	} {
		if got, err := (Request{SIP: sip}).Call(); err != nil || !cmp.Equal(got.Anomalies, []setup.Anomaly{want}) {
			t.Errorf("%q has the anomalies %v (%v), want %s", sip, got.Anomalies, err, want)
		}
	}
}

func TestAnINVITEAsItWasSentIsNotChanged(t *testing.T) {
	const head = "INVITE urn:service:sos SIP/2.0\r\nContent-Length: 99\r\n\r\n"
	for _, sent := range []string{head, head + "v=0\r\n", head + "\x03 \n\r"} {
		if got := asSent(sent); got != sent {
			t.Errorf("%q became %q", sent, got)
		}
	}
}

func TestParseTime(t *testing.T) {
	now := time.Date(2026, 12, 21, 0, 30, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"23:30":                "2026-12-21T22:30:00Z",
		"6:00":                 "2026-12-21T05:00:00Z",
		"2026-12-24 23:30":     "2026-12-24T22:30:00Z",
		"2026-12-24T23:30:05Z": "2026-12-24T23:30:05Z",
	} {
		if got, err := ParseTime(text, now); got.UTC().Format(time.RFC3339) != want {
			t.Errorf("%s: got %s, %v", text, got, err)
		}
	}
	if _, err := ParseTime("25:00", now); err == nil {
		t.Error("25:00 was taken for a time")
	}
}

func FuzzRequest(f *testing.F) {
	for body := range accepted {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		if got, err := read(body); err == nil && len(strings.Fields(got)) < 2 {
			t.Errorf("a call with no source or class: %q", got)
		}
	})
}
