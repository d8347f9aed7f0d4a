package coverage

import (
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/setup"
)

type down []string

func (d down) Demoted(psap string, _ ecflags.Class) bool { return slices.Contains(d, psap) }

// northAutomatic gives the offer for automatic eCalls in the north.
func northAutomatic(t *testing.T, s *Surveyor, files plantest.Files, evidence Evidence) Offer {
	t.Helper()
	live, err := engine.Load(plantest.Small(t, files))
	testkit.Check(t, err)
	report, err := s.Survey(t.Context(), live, evidence)
	testkit.Check(t, err)
	if last := report.Regions[len(report.Regions)-1]; len(report.Regions) != 3 || last.Name != "" {
		t.Fatalf("the regions are %+v", report.Regions)
	}
	return report.Regions[0].Offers[0]
}

func probed(reasons ...probe.Reason) (statuses []probes.RouteStatus) {
	for _, reason := range reasons {
		status := probes.RouteStatus{RouteID: probes.RouteID{PSAP: "north-ecall", Class: ecflags.Automatic}}
		status.Last = probes.Summary{ID: string(reason), OK: reason == probe.OK, Fault: reason.Fault()}
		if status.Last.OK {
			status.LastSuccess = status.Last
		}
		statuses = append(statuses, status)
	}
	return statuses
}

func TestVerdicts(t *testing.T) {
	all := down{"north-ecall", "nation-ecall", "north-voice", "nation-voice", "backup"}
	for name, c := range map[string]struct {
		evidence             Evidence
		verdict              Verdict
		psap, failure, proof string
	}{
		"no probes":       {Evidence{Health: down{}}, Unproven, "north-ecall", "", ""},
		"all kinds pass":  {Evidence{Health: down{}, Probes: probed(probe.OK, probe.OK)}, Proven, "north-ecall", "", "ok"},
		"one kind fails":  {Evidence{Health: down{}, Probes: probed(probe.OK, probe.NoAck)}, Failing, "north-ecall", "no-ack", "ok"},
		"a broken prober": {Evidence{Health: down{}, Probes: probed(probe.Overloaded)}, Unproven, "north-ecall", "", ""},
		"a backup":        {Evidence{Health: all[:1], Probes: probed(probe.NoStart)}, Diverted, "nation-ecall", "no-start", ""},
		"all are down":    {Evidence{Health: all}, Failing, "north-ecall", "", ""},
	} {
		got := northAutomatic(t, new(Surveyor), nil, c.evidence)
		if got.Verdict != c.verdict || got.PSAP != c.psap || got.Planned != "north-ecall" || got.Failure.ID != c.failure || got.Proof.ID != c.proof {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestWhatElseThePolicyReadsIsShown(t *testing.T) {
	var s Surveyor
	evidence := Evidence{Health: down{}, At: time.Date(2026, time.March, 2, 23, 0, 0, 0, time.UTC)}
	northAutomatic(t, &s, nil, evidence) // What is remembered of this plan must not serve the next.
	got := northAutomatic(t, &s, plantest.Policy(`decision := {"routes": [{"psap": first}]}
first := "south-ng" if { input.rat == "nr" } else := "backup" if { input.time.hour > 21 } else := "north-voice"`), evidence)
	slices.Sort(got.Others)
	want := Offer{
		Class: ecflags.Automatic, Verdict: Unproven, PSAP: "backup", Planned: "backup",
		ByRAT: map[setup.RAT]string{setup.NR: "south-ng"}, Others: []string{"north-voice", "south-ng"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
