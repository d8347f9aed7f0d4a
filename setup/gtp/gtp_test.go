package gtp_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit/csvectors"
	"github.com/ecallctl/ecallctl/setup/gtp"
)

func ExampleParse() {
	payload, _ := hex.DecodeString("4819002400000000000001" + "00" +
		"4b0008000001000087383310" + "3c00010001" + "3a00070000f11000640007")
	message, err := gtp.Parse(payload)
	fmt.Println(message.Type == gtp.SRVCCRequest, message.Call.Class, message.Call.Caller.IMEI, message.Call.Cell, err)
	// Output: true emergency 0010000078833301 geran:001-01-100-7 <nil>
}

func TestVectors(t *testing.T) {
	csvectors.Run(t, "gtpv2", func(t *testing.T, v csvectors.Vector) {
		message, err := gtp.Parse(v.Data)
		want, call := v.Expect, message.Call
		if (err != nil) != want.Error {
			t.Fatalf("got the error %v", err)
		}
		if err == nil && (uint8(message.Type) != want.MessageType || call.Class != want.Class || call.Cell != want.Cell.Cell() ||
			(call.Caller.IMSI != "") != want.HasIMSI || want.MEI != "" && call.Caller.IMEI != want.MEI) {
			t.Errorf("got %+v, want %+v", message, want)
		}
	})
}

func request(kind gtp.Type, elements string) []byte {
	payload, _ := hex.DecodeString(fmt.Sprintf("48%02x%04x0000000000000100%s", uint8(kind), 8+len(elements)/2, elements))
	return payload
}

func TestUserLocations(t *testing.T) {
	for uli, want := range map[string]string{
		"01" + "00f11000640007":        "geran:001-01-100-7",
		"02" + "00f11000640007":        "utran:001-01-100-7",
		"08" + "00f1100064":            "eutran:001-01-100-?",
		"10" + "00f110f0000007":        "eutran:001-01-?-7",
		"18" + "00f1100064" + "00f110": "eutran:001-01-100-?",
		"1c" + "00f110":                "",
	} {
		message, err := gtp.Parse(request(gtp.CreateSessionRequest, fmt.Sprintf("56%04x00%s", len(uli)/2, uli)))
		if got := message.Call.Cell.String(); err != nil || got != want {
			t.Errorf("%s gave %q, %v; want %q", uli, got, err, want)
		}
	}
}

func TestKeysAreInNoResultAndNoError(t *testing.T) {
	key := strings.Repeat("77", 32)
	payload := request(gtp.SRVCCRequest, "3c00010001"+"36002000"+key)
	for size := range len(payload) + 1 {
		message, err := gtp.Parse(payload[:size])
		if text := fmt.Sprintf("%+v %x %v", message, fmt.Sprint(message), err); strings.Contains(text, "7777") || strings.Contains(text, "119 119") {
			t.Fatalf("the key shows in %s", text)
		}
	}
}

func TestAnOverlongIdentityIsLeftOut(t *testing.T) {
	message, err := gtp.Parse(request(gtp.SRVCCRequest, "3c00010001"+"01ea6000"+strings.Repeat("11", 60000)))
	if call := message.Call; err != nil || !call.Class.IsEmergency() || call.Caller.IMSI != "" {
		t.Errorf("got %s with an IMSI of %d digits, %v", call.Class, len(call.Caller.IMSI), err)
	}
}

func TestAMessageTooLongForUDPIsRefused(t *testing.T) {
	payload := append([]byte{0x48, 32, 0xff, 0xfc}, bytes.Repeat([]byte{0}, 0xfffc)...)
	if _, err := gtp.Parse(payload); err == nil {
		t.Error("no error")
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range csvectors.Own(f, "gtpv2") {
		f.Add(v.Data)
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		if message, _ := gtp.Parse(payload); message.Call.Class.IsECall() {
			t.Error("GTP cannot mark an eCall")
		}
	})
}
