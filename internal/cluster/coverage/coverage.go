// Package coverage answers "can a car get help right now?" for each region and
// class, from the live policy, the PSAPs' health and the probes.
package coverage

import (
	"context"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/setup"
)

// Report is the coverage of one plan at one moment.
type Report struct {
	Revision string   `json:"revision"`
	Regions  []Region `json:"regions"`
}

// Region has an offer for each class that a policy routes.
type Region struct {
	// Name is empty for the callers who cannot be placed.
	Name   string  `json:"name"`
	Cells  int     `json:"cells"`
	Offers []Offer `json:"offers"`
}

// Offer is what becomes of a plain call: a home subscriber's, on 2G, with no MSD
// in its signalling.
type Offer struct {
	Class   ecflags.Class `json:"class"`
	Verdict Verdict       `json:"verdict"`
	// PSAP is tried first now, and Planned would be if all were well.
	PSAP     string `json:"psap"`
	Planned  string `json:"planned"`
	Fallback bool   `json:"fallback,omitempty"`
	// ByRAT holds the technologies on which another PSAP is tried first.
	ByRAT map[setup.RAT]string `json:"by_rat,omitempty"`
	// Others are the PSAPs that the policy puts first for calls that are not plain.
	Others []string `json:"others,omitempty"`
	// Failure is the probe that speaks against PSAP, or else against Planned.
	Failure probes.Summary `json:"failure,omitzero"`
	// Proof is the last success of PSAP: an in-band one if it has any, as a plain call needs.
	Proof probes.Summary `json:"proof,omitzero"`
}

// Verdict sums up an offer.
type Verdict string

// The verdicts, from the worst to the best.
const (
	// Failing calls go first to a PSAP that is down, or that failed its last probe.
	Failing Verdict = "failing"
	// Diverted calls go to a backup, or take the fallback.
	Diverted Verdict = "diverted"
	// Unproven has nothing against it, but its last probes do not speak for it.
	Unproven Verdict = "unproven"
	Proven   Verdict = "proven"
)

// Evidence is what is known at a moment, besides the plan.
type Evidence struct {
	Health engine.Health
	Probes []probes.RouteStatus
	At     time.Time
}

// Survey asks the policy about every region and class. It fails only if ctx ends.
func (s *Surveyor) Survey(ctx context.Context, live *engine.Compiled, evidence Evidence) (Report, error) {
	plan := live.Plan()
	regions := Regions(live)
	firsts, err := s.firstChoices(ctx, live, regions)
	if err != nil {
		return Report{}, err
	}
	cells := map[string]int{}
	for _, region := range plan.Regions() {
		cells[region.Name] = region.Cells
	}
	v := survey{live: live, health: evidence.Health, probes: map[line][]probes.RouteStatus{}}
	for _, status := range evidence.Probes {
		key := line{status.PSAP, status.Class}
		v.probes[key] = append(v.probes[key], status)
	}

	report := Report{Revision: plan.Revision()}
	plain := typicalCall(live, evidence.At)
	for _, name := range regions {
		region := Region{Name: name, Cells: cells[name]}
		for _, class := range policy.Classes() {
			plain.Region, plain.Class = name, class
			region.Offers = append(region.Offers, v.offer(ctx, plain, firsts[origin{name, class}]))
		}
		report.Regions = append(report.Regions, region)
	}
	return report, ctx.Err()
}

// line is a PSAP as the calls of one class reach it.
type line struct {
	psap  string
	class ecflags.Class
}

type survey struct {
	live   *engine.Compiled
	health engine.Health
	probes map[line][]probes.RouteStatus
}

func (v survey) offer(ctx context.Context, in policy.Input, firsts []string) Offer {
	answer := v.live.Answer(ctx, in)
	offer := Offer{Class: in.Class, PSAP: v.first(answer, in.Class), Planned: answer.Routes[0].PSAP, Fallback: answer.Fallback}
	offer.Others = slices.DeleteFunc(slices.Clone(firsts), func(id string) bool { return id == offer.Planned || id == offer.PSAP })
	for _, in.RAT = range []setup.RAT{setup.UTRAN, setup.EUTRAN, setup.NR} {
		if psap := v.first(v.live.Answer(ctx, in), in.Class); psap != offer.PSAP {
			if offer.ByRAT == nil {
				offer.ByRAT = map[setup.RAT]string{}
			}
			offer.ByRAT[in.RAT] = psap
		}
	}
	v.judge(&offer)
	return offer
}

// first gives the PSAP that the engine would try first.
func (v survey) first(answer *engine.Answer, class ecflags.Class) string {
	routes, _ := v.live.Reorder(answer.Routes, class, false, v.health)
	return routes[0].PSAP
}

func (v survey) judge(offer *Offer) {
	statuses := v.probes[line{offer.PSAP, offer.Class}]
	proven := len(statuses) > 0
	for _, status := range statuses {
		proven = proven && status.Last.OK
		if offer.Proof.ID == "" {
			offer.Proof = status.LastSuccess
		}
	}
	offer.Failure = failureOf(statuses)
	switch {
	case offer.Failure.ID != "" || v.health.Demoted(offer.PSAP, offer.Class):
		offer.Verdict = Failing
	case offer.PSAP != offer.Planned || offer.Fallback:
		offer.Verdict, offer.Failure = Diverted, failureOf(v.probes[line{offer.Planned, offer.Class}])
	case proven:
		offer.Verdict = Proven
	default:
		offer.Verdict = Unproven
	}
}

// failureOf gives a last probe that failed, unless through the prober's own fault.
func failureOf(statuses []probes.RouteStatus) probes.Summary {
	for _, status := range statuses {
		if status.Last.Failed() {
			return status.Last
		}
	}
	return probes.Summary{}
}
