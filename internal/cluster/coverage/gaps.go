package coverage

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/setup"
)

// Gap is a region whose eCalls of a class reach no PSAP that can take an MSD.
type Gap struct {
	// Region is empty for the callers who cannot be placed.
	Region string        `json:"region"`
	Class  ecflags.Class `json:"class"`
	// InBandOnly tells that an MSD in the INVITE still arrives.
	InBandOnly bool `json:"inband_only,omitempty"`
	// PSAP is where those calls go first.
	PSAP string `json:"psap"`
}

// ECallClasses are the classes that can have a gap.
var ECallClasses = []ecflags.Class{ecflags.Automatic, ecflags.Manual}

// Regions lists a plan's regions, and last "" for the callers who cannot be placed.
func Regions(live *engine.Compiled) []string { return append(check.Regions(live.Plan()), "") }

// typicalCall is a home subscriber's call on 2G, with no MSD in its signalling.
func typicalCall(live *engine.Compiled, at time.Time) policy.Input {
	return policy.Input{Source: setup.SourceSIP, RAT: setup.GERAN, HasIdentity: true, Time: policy.TimeOf(at.In(live.Plan().TimeZone()))}
}

// gapsPatience keeps a slow policy from holding up the status and the metrics.
const gapsPatience = 2 * time.Second

// Gaps gives the gaps at a time. If that takes too long it gives those found so
// far; the engine remembers the policy's answers, so the next call gets further.
func Gaps(ctx context.Context, live *engine.Compiled, health engine.Health, at time.Time) []Gap {
	ctx, cancel := context.WithTimeout(ctx, gapsPatience)
	defer cancel()
	gaps := []Gap{}
	in := typicalCall(live, at)
	for _, in.Region = range Regions(live) {
		for _, in.Class = range ECallClasses {
			gap, found := gapOf(ctx, live, health, in)
			if ctx.Err() != nil {
				return gaps
			}
			if found {
				gaps = append(gaps, gap)
			}
		}
	}
	return gaps
}

func gapOf(ctx context.Context, live *engine.Compiled, health engine.Health, inBand policy.Input) (Gap, bool) {
	reach := func(in policy.Input) (first string, takesMSD, plannedTo bool) {
		planned := live.Answer(ctx, in).Routes
		routes, _ := live.Reorder(planned, in.Class, in.HasMSD, health)
		first = routes[0].PSAP
		path := live.MSDPath(first, in.HasMSD)
		takesMSD = path != engine.NoMSDPath && !health.Demoted(first, in.Class) && !health.LosesMSD(first, path)
		return first, takesMSD, live.MSDPath(planned[0].PSAP, in.HasMSD) != engine.NoMSDPath
	}
	first, arrives, planned := reach(inBand)
	if arrives {
		return Gap{}, false
	}
	ng := inBand
	ng.RAT, ng.HasMSD = setup.EUTRAN, true
	_, ngArrives, _ := reach(ng)
	// A plan for NG-eCall alone is the planner's choice, which `plan check` warns of.
	return Gap{Region: inBand.Region, Class: inBand.Class, InBandOnly: ngArrives, PSAP: first}, planned || !ngArrives
}

// Describe says in a sentence for each kind of call where it finds no PSAP for its
// MSD. The verb is "reach" or "would reach".
func Describe(gaps []Gap, verb string) (sentences []string) {
	type regionCalls struct{ region, psap string }
	classes := map[regionCalls]int{}
	for _, gap := range gaps {
		classes[regionCalls{gap.Region, gap.PSAP}]++
	}
	var subjects []string
	regions, psaps := map[string][]string{}, map[string][]string{}
	for _, gap := range gaps {
		subject := "eCalls"
		if classes[regionCalls{gap.Region, gap.PSAP}] < len(ECallClasses) {
			subject = words.Calls(gap.Class)
		}
		if gap.InBandOnly {
			subject = "in-band " + subject
		}
		subjects = appendNew(subjects, subject)
		regions[subject] = appendNew(regions[subject], words.Region(gap.Region))
		psaps[subject] = appendNew(psaps[subject], gap.PSAP)
	}
	const most = 6
	for _, subject := range subjects {
		sentences = append(sentences, fmt.Sprintf("%s from %s %s no PSAP that can take an MSD: they go to %s",
			subject, words.List(regions[subject], "and", most), verb, words.List(psaps[subject], "or", most)))
	}
	return sentences
}

func appendNew(list []string, item string) []string {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// WithDrained gives the health that a drain of one more PSAP would leave.
func WithDrained(health engine.Health, psap string) engine.Health { return withDrained{health, psap} }

type withDrained struct {
	engine.Health
	psap string
}

func (w withDrained) Demoted(psap string, class ecflags.Class) bool {
	return psap == w.psap || w.Health.Demoted(psap, class)
}
