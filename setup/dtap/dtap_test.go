package dtap_test

import (
	"encoding/hex"
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/csvectors"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/dtap"
)

func ExampleParse() {
	call, err := dtap.Parse([]byte{0x03, 0x4e, 0x2e, 0x01, 0x42})
	fmt.Println(call.Class, call.Services, call.Anomalies, err)
	// Output: ecall-automatic [ambulance] [mixed-bits] <nil>
}

func TestVectors(t *testing.T) {
	numbering := csvectors.Numbering(t)
	csvectors.Run(t, "dtap", func(t *testing.T, v csvectors.Vector) {
		call, err := dtap.Parse(v.Data)
		numbering.Classify(&call)
		want := v.Expect
		if (err != nil) != want.Error {
			t.Fatalf("got the error %v", err)
		}
		if err == nil && (call.Class != want.Class || call.Called != want.Called || !cmp.Equal(call.Category, want.Category)) {
			t.Errorf("got %+v, want %+v", call, want)
		}
		if want.Anomalies != nil && !slices.Equal(call.Anomalies, want.Anomalies) {
			t.Errorf("got the anomalies %v, want %v", call.Anomalies, want.Anomalies)
		}
	})
}

func TestOddities(t *testing.T) {
	for _, c := range []struct{ name, hex, want string }{
		{"a locking shift hides all later elements", "030e96550100" + "2e0140", "emergency [unknown-ie]"},
		{"a non-locking shift hides one", "030e9e2e0120" + "2e0140", "ecall-automatic [unknown-ie]"},
		{"one element back in codeset 0", "030e9698" + "2e0120", "ecall-manual [unknown-ie]"},
		{"an empty category is absent", "030e2e00" + "2e0140", "ecall-automatic [category-length]"},
		{"a cut after the category", "030e2e0140" + "5509", "ecall-automatic [truncated]"},
		{"a cut service request", "0524", "non-emergency [not-a-setup]"},
		{"a setup to the mobile", "03053401" + "5c04218321f3" + "5e038111f2", "non-emergency112123 []"},
	} {
		octets, _ := hex.DecodeString(c.hex)
		call, err := dtap.Parse(octets)
		testkit.Check(t, err)
		if got := fmt.Sprint(string(call.Class)+call.Called+call.Caller.Number+" ", call.Anomalies); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestAServiceRequestNamesItsSender(t *testing.T) {
	for identity, want := range map[string]setup.Caller{
		"080910100000000010": {IMSI: "001010000000001"},
		"080a10000000000001": {IMEI: "001000000000010"},
		"05f410000001":       {},
	} {
		octets, _ := hex.DecodeString("052472035758a6" + identity)
		if call, _ := dtap.Parse(octets); call.Caller != want {
			t.Errorf("%s: got %+v, want %+v", identity, call.Caller, want)
		}
	}
}

func TestTheCategoryIsFoundAmongAnyElements(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		message := []byte{0x03, 0x0e}
		for range rapid.IntRange(0, 5).Draw(t, "elements") {
			id := rapid.ByteMax(0x7f).Filter(func(id byte) bool { return id != 0x2e }).Draw(t, "id")
			value := rapid.SliceOfN(rapid.SampledFrom([]byte{0x2e, 0x01, 0x40, 0x96}), 0, 6).Draw(t, "value")
			message = append(append(message, id, byte(len(value))), value...)
		}
		category := rapid.Byte().Draw(t, "category")
		message = append(append(message, 0x2e, 1, category), rapid.SliceOf(rapid.Byte()).Draw(t, "tail")...)
		if call, err := dtap.Parse(message); err != nil || call.Class != ecflags.Category(category).Class() {
			t.Fatalf("%x gave %+v, %v", message, call, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, v := range csvectors.Own(f, "dtap") {
		f.Add(v.Data)
	}
	f.Fuzz(func(t *testing.T, octets []byte) {
		_, _ = dtap.Parse(octets)
		if call, err := dtap.Parse(append([]byte{0x03, 0x4e}, octets...)); err != nil || !call.Class.IsEmergency() {
			t.Errorf("an EMERGENCY SETUP gave %q, %v", call.Class, err)
		}
	})
}
