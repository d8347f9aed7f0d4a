package coverage

import (
	"slices"
	"strings"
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

func (down) LosesMSD(string, engine.MSDPath) bool { return false }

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

func TestGaps(t *testing.T) {
	const headings = "id,regions,classes,priority,uri,modem,ng_ecall\n"
	const (
		north = "north-ecall,north,ecall-automatic ecall-manual,1,sip:a@north.example,pull,no\n"
		modem = "nation-ecall,*,ecall-automatic ecall-manual,1,sip:a@nation.example,pull,no\n"
		ng    = "nation-ng,*,ecall-automatic ecall-manual,2,sip:ng@nation.example,none,yes\n"
		voice = "voice,*,emergency,1,sip:112@nation.example,none,no\n"
		ends  = " reach no PSAP that can take an MSD: they go to "
	)
	for name, c := range map[string]struct {
		psaps  string
		health engine.Health
		want   string
	}{
		"all is well":         {north + modem + voice, down{}, ""},
		"a backup with modem": {north + modem + voice, down{"north-ecall"}, ""},
		"only a voice desk":   {north + modem + voice, WithDrained(down{"north-ecall"}, "nation-ecall"), "eCalls from north, south and unknown places" + ends + "voice"},
		"none is planned":     {north + voice, down{}, "eCalls from south and unknown places" + ends + "voice"},
		"all are down":        {modem + voice, down{"nation-ecall", "voice"}, "eCalls from north, south and unknown places" + ends + "nation-ecall"},
		"NG alone by plan":    {ng + voice, down{}, ""},
		"NG alone by a fault": {north + ng + voice, down{"north-ecall"}, "in-band eCalls from north" + ends + "nation-ng"},
		"one class":           {strings.Replace(modem, " ecall-manual", "", 1) + north + voice, down{}, "manual eCalls from south and unknown places" + ends + "voice"},
	} {
		live, err := engine.Load(plantest.Small(t, plantest.Files{"psaps.csv": headings + c.psaps}))
		testkit.Check(t, err)
		if got := strings.Join(Describe(Gaps(t.Context(), live, c.health, time.Now()), "reach"), "; "); got != c.want {
			t.Errorf("%s: %s", name, got)
		}
	}
}
