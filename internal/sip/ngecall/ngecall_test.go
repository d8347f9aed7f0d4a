package ngecall

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func vector(t *testing.T, name string) sip.Message {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testkit.Root(), "setup", "invite", "testdata", name))
	testkit.Check(t, err)
	message, err := sip.Parse(data)
	testkit.Check(t, err)
	return message
}

func holding(control []byte) sip.Message {
	return sip.Message{Headers: sip.Headers{{Name: "Content-Type", Value: sip.TypeControl}}, Body: control}
}

func TestInfoSamples(t *testing.T) {
	control, err := ReadControl(vector(t, "info-request-msd.sip"))
	if err != nil || control.ID != "ctl1@psap.example" || !slices.Equal(control.Requests, []Request{SendMSD}) {
		t.Errorf("got %+v, %v", control, err)
	}
	const want = "msd2@ivs.example 0324102A041040D1CCB4000000000000002816955B9008B45028082E05BD02D801F6805F4020"
	if m, _ := ReadMSD(vector(t, "info-msd.sip")); fmt.Sprintf("%s %X", m.ID, m.Data) != want {
		t.Errorf("got %s %X", m.ID, m.Data)
	}
}

func TestAnyNamespacePrefix(t *testing.T) {
	control, err := ReadControl(holding([]byte(`<c:EmergencyCallData.Control xmlns:c="urn:ietf:params:xml:ns:EmergencyCallData:control">
		<c:ack ref="a" received="1"/></c:EmergencyCallData.Control>`)))
	if err != nil || len(control.Acks) != 1 || !*control.Acks[0].Received {
		t.Errorf("got %+v, %v", control, err)
	}
}

func TestRefusal(t *testing.T) {
	for request, want := range map[Request]string{SendMSD: "", {"send-data", "VEDS"}: "data-unsupported", {"honk", ""}: "unsupported"} {
		if got, refused := request.Refusal(); got.Reason != want || refused != (want != "") {
			t.Errorf("%v: got %+v", request, got)
		}
	}
}

func FuzzControl(f *testing.F) {
	f.Add(Control{Acks: []Ack{{Received: new(true), Ref: `"><a`}}, Requests: []Request{SendMSD}}.Content().Parts[0].Raw)
	f.Fuzz(func(t *testing.T, text []byte) {
		control, err := ReadControl(holding(text))
		if err != nil {
			return
		}
		again, err := ReadControl(holding(control.Content().Parts[0].Raw))
		if err != nil || len(again.Acks) != len(control.Acks) || !slices.Equal(again.Requests, control.Requests) {
			t.Fatalf("%+v became %+v: %v", control, again, err)
		}
	})
}
