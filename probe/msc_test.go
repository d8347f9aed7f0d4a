package probe

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
)

const (
	secretKey = "000102030405060708090a0b0c0d0e0f"
	linkFile  = "connect: 127.0.0.1:5000\npoint_code: 0.23.3\nmsc_point_code: 185\ncell: geran:001-01-100-7\nimsi: 001010000000001\n" +
		"k: " + secretKey + "\nopc: 0x10111213 14151617 18191A1B 1C1D1E1F\n"
)

func TestMistakesInALinkFile(t *testing.T) {
	if _, err := ParseMSC("link.yaml", []byte(linkFile)); err != nil {
		t.Fatal(err)
	}
	for _, test := range [][3]string{
		{"connect:", "#", "give either connect"},
		{"connect:", "listen: 5000\nconnect:", "give either connect"},
		{":5000", "", "no host and port"},
		{"connect:", "conect:", "connect"},
		{"connect:", "allow: [here]\nconnect:", "allow:"},
		{"0.23.3", "0.23.8", "point_code:"},
		{"point_code: 0.23.3", "", "point_code:"},
		{"0.23.3", "0.23.1", "one of its own"},
		{"geran:", "eutran:", "not on the A interface"},
		{"-100-7", "-100", "not on the A interface"},
		{"001010000000001", "1.01E+12", "no IMSI"},
		{"0e0f", "0e", "k: a key has 32"},
		{"opc:", "#", "opc: a key has 32"},
	} {
		_, err := ParseMSC("link.yaml", []byte(strings.Replace(linkFile, test[0], test[1], 1)))
		if text := fmt.Sprint(err); !strings.Contains(text, test[2]) || !strings.Contains(text, "link.yaml") || strings.Contains(text, secretKey[:20]) {
			t.Errorf("%q for %q: %v", test[1], test[0], err)
		}
	}
}

func TestWhatAMobileMayDial(t *testing.T) {
	codectest.Open(t, codec.GSMFR)
	listed, unlisted := Listing{Listed: true, TestNumber: "+441632960999"}, Listing{TestNumber: "+441632960999"}
	// Nothing listens at the MSC's address, so a call that is allowed ends as unreachable.
	const allowed = Unreachable
	for name, test := range map[string]struct {
		options Options
		consent bool
		listing *Listing
		want    Reason
	}{
		"the test number":                     {Options{}, false, &unlisted, allowed},
		"a plan without one":                  {Options{}, false, &Listing{}, InvalidOptions},
		"no node":                             {Options{}, false, nil, LocalError},
		"a number, with no node":              {Options{Target: "tel:+44-1632-960998"}, false, nil, allowed},
		"112, even by name":                   {Options{Target: "tel:112", AllowLive: []string{"tel:112"}}, true, &listed, UnsafeTarget},
		"an emergency number of the plan":     {Options{Target: "tel:5550100"}, true, &Listing{Live: true}, UnsafeTarget},
		"a URN":                               {Options{Target: "urn:service:sos"}, true, &listed, InvalidOptions},
		"a class that no number carries":      {Options{Class: ecflags.Manual}, true, &listed, InvalidOptions},
		"an emergency setup":                  {Options{EmergencySetup: true}, true, &listed, allowed},
		"an emergency setup without consent":  {Options{EmergencySetup: true}, false, &listed, UnsafeTarget},
		"an emergency setup of another SIM":   {Options{EmergencySetup: true}, true, &unlisted, UnsafeTarget},
		"an emergency setup that none routes": {Options{EmergencySetup: true}, true, nil, LocalError},
	} {
		o := test.options
		o.MSC, _ = ParseMSC("", []byte(linkFile))
		o.MSC.Connect, o.MSC.AllowEmergencySetup = testkit.FreeAddr(t), test.consent
		if test.listing != nil {
			o.Node = func(context.Context, string, string) (Listing, error) { return *test.listing, nil }
		}
		if result := Run(t.Context(), o); result.Reason != test.want {
			t.Errorf("%s: %s (%s), want %s", name, result.Reason, result.Detail, test.want)
		}
	}
}

func TestWhatTheNodeSawDecides(t *testing.T) {
	earlier := Arrival{DecisionID: "1", Class: ecflags.Manual, PSAP: "north"}
	for name, test := range map[string]struct {
		latest Arrival
		err    error
		want   Reason
		flag   Flag
	}{
		"routed by its flag": {Arrival{DecisionID: "2", Class: ecflags.Manual, PSAP: "north", Echo: ecctl.Keep}, nil, OK, FlagSurvived},
		"asked off in vain":  {Arrival{DecisionID: "2", Class: ecflags.Manual, PSAP: "north", Echo: ecctl.Disable}, nil, CancellerActive, FlagSurvived},
		"routed as a 112":    {Arrival{DecisionID: "2", Class: ecflags.Emergency, PSAP: "voice"}, nil, LostFlag, FlagLost},
		"no test address":    {Arrival{DecisionID: "2", Class: ecflags.Manual}, nil, NoRoute, FlagSurvived},
		"only the last call": {earlier, nil, Bypassed, FlagUnknown},
		"the node has gone":  {Arrival{}, errors.New("refused"), LocalError, FlagUnknown},
	} {
		synctest.Test(t, func(t *testing.T) {
			node := func(context.Context, string, string) (Listing, error) { return Listing{Latest: test.latest}, test.err }
			m := mobile{before: Listing{Latest: earlier}, vehicle: &vehicle{
				options: Options{MSC: &MSC{}, EmergencySetup: true, Class: ecflags.Manual, Node: node},
				result:  Result{NLP: echometer.Active, Measurement: &echometer.Report{}},
			}}
			if end := m.judgeArrival(t.Context(), passed); end.reason != test.want || m.result.Flag != test.flag {
				t.Errorf("%s: %+v, with the flag %s", name, end, m.result.Flag)
			}
		})
	}
}
