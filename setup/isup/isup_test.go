package isup_test

import (
	"encoding/hex"
	"fmt"
	"slices"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit/csvectors"
	"github.com/ecallctl/ecallctl/setup/isup"
)

func ExampleParse() {
	iam, _ := hex.DecodeString("540d010020010a0002070503101162100a08041344770009901000")
	call, err := isup.Parse(iam)
	fmt.Println(call.Called, "from", call.Caller.Number, err)
	// Output: 112601 from +447700900901 <nil>
}

func TestVectors(t *testing.T) {
	numbering := csvectors.Numbering(t)
	csvectors.Run(t, "isup", func(t *testing.T, v csvectors.Vector) {
		call, err := isup.Parse(v.Data)
		if (err != nil) != v.Expect.Error {
			t.Fatalf("got the error %v", err)
		}
		numbering.Classify(&call)
		if err == nil && call.Class != v.Expect.Class || call.Called != v.Expect.Called || hex.EncodeToString(call.UserToUser) != v.Expect.UUI {
			t.Errorf("got %+v, want %+v", call, v.Expect)
		}
		if err == nil && slices.Contains(call.Anomalies, isup.NotIAM) == (v.Expect.Message == "IAM") {
			t.Errorf("%s has the anomalies %v", v.Expect.Message, call.Anomalies)
		}
	})
}

func TestABrokenOptionalPartKeepsTheCall(t *testing.T) {
	for _, body := range []string{"010020010a0002070503101162100a080413", "010020010a0002f0050310116210"} {
		octets, _ := hex.DecodeString(body)
		call, err := isup.ParseBody(octets)
		if err != nil || call.Called != "112601" || !slices.Contains(call.Anomalies, "isup-truncated") {
			t.Errorf("%s gave %+v, %v", body, call, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	iam, _ := hex.DecodeString("540d010020010a0002070503101162100a08041344770009901000")
	f.Add(iam)
	f.Fuzz(func(t *testing.T, octets []byte) {
		const cicSize = 2
		call, err := isup.Parse(octets)
		if err != nil {
			return
		}
		if body, err := isup.ParseBody(octets[cicSize:]); err != nil || body.Called != call.Called {
			t.Errorf("it calls %q, but as a body %q (%v)", call.Called, body.Called, err)
		}
	})
}
