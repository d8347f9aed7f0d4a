package invite

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/setup"
)

type vector struct {
	File   string
	Expect expectation
}

type expectation struct {
	Method         string
	Classification string
	ServiceURN     string `json:"service_urn"`
	Caller         string
	Cell           setup.Cell
	MSDHex         string `json:"msd_hex"`
	MSDDecodes     bool   `json:"msd_decodes"`
	Location       *setup.Location
}

func sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func vectors(t testing.TB) (all []vector) {
	t.Helper()
	if err := json.Unmarshal(sample(t, "manifest.json"), &all); err != nil {
		t.Fatal(err)
	}
	return all
}

func TestVectors(t *testing.T) {
	anomalies := map[string][]setup.Anomaly{
		"msd-part-missing.sip": {missingMSD},
		"msd-truncated.sip":    {badMSD},
		"urn-msd-disagree.sip": {msdDisagrees},
		"pani-bad-length.sip":  {badCell},
		"psap-callback.sip":    {psapCallback},
	}
	for _, v := range vectors(t) {
		t.Run(v.File, func(t *testing.T) {
			call, err := Parse(sample(t, v.File))
			if v.Expect.Method != "INVITE" {
				if !errors.Is(err, ErrNotInvite) {
					t.Fatalf("got %v, want ErrNotInvite", err)
				}
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			got := expectation{
				"INVITE", classification(call), call.ServiceURN, call.Caller.Number, call.Cell,
				fmt.Sprintf("%X", call.RawMSD), call.MSD != nil, call.Location,
			}
			if diff := cmp.Diff(v.Expect, got, cmpopts.IgnoreFields(setup.Location{}, "Routable")); diff != "" {
				t.Error(diff)
			}
			if diff := cmp.Diff(anomalies[v.File], call.Anomalies, cmpopts.EquateEmpty()); diff != "" {
				t.Error(diff)
			}
		})
	}
}

// classification is the manifest's name for a call, given 112 as the only
// emergency number.
func classification(call setup.Call) string {
	switch {
	case call.Class != ecflags.NonEmergency:
		return strings.ReplaceAll(string(call.Class), "-", "_")
	case call.Called == "112":
		return "emergency"
	case len(call.Anomalies) > 0 && call.Anomalies[0] == psapCallback:
		return "psap_callback"
	}
	return "other"
}

func BenchmarkParse(b *testing.B) {
	for _, name := range []string{"sos-plain.sip", "auto-basic.sip", "ml-full.sip"} {
		data := sample(b, name)
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Parse(data); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
