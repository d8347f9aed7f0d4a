package plancheck

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/routing"
)

const (
	// maxOverruns ends the trials of a runaway policy, whose every call takes a
	// whole budget.
	maxOverruns = 3
	// maxTrialTime ends those of a policy that stays just within its budget.
	maxTrialTime = 5 * time.Minute
)

// trial tries calls on a plan. It runs on one core, leaving the others to a
// service's calls.
type trial struct {
	compiled *engine.Compiled
	space    *Space
	used     map[string]bool
	overruns int
	sightings
}

func tryCalls(ctx context.Context, compiled *engine.Compiled, regions []string, covered *Coverage) routing.Problems {
	ctx, cancel := context.WithTimeoutCause(ctx, maxTrialTime, fmt.Errorf("the policy is too slow to be tried in %s", maxTrialTime))
	defer cancel()
	t := trial{compiled: compiled, space: NewSpace(regions, compiled.Policy()), used: map[string]bool{}}
	for _, dimension := range t.space.Dimensions {
		covered.Inputs = append(covered.Inputs, Input{Name: dimension.Name, Cases: len(dimension.Cases)})
	}
	covered.Stopped = !t.tryAll(ctx, append(slices.Clone(regions), ""), &covered.Calls)
	covered.Exhaustive = t.space.Exhaustive() && !covered.Stopped

	var found findings
	t.report(&found, t.space)
	if ctx.Err() != nil {
		found.add(policyFails, routing.Problem{Message: "the check did not finish: " + context.Cause(ctx).Error()})
	}
	for _, psap := range compiled.Plan().PSAPs() {
		if !t.used[psap.ID] && !covered.Stopped {
			found.add(neverUsed, at(psap.Source, "", "%s is never used: no call that was tried is offered to it", psap.ID))
		}
	}
	return found.list()
}

func (t *trial) tryAll(ctx context.Context, regions []string, calls *int) (finished bool) {
	for _, region := range regions {
		for situation := range t.space.In(region) {
			answer := t.compiled.Answer(ctx, situation.Input)
			if ctx.Err() != nil {
				return false
			}
			*calls++
			if t.judge(situation, answer); t.overruns >= maxOverruns {
				return false
			}
		}
	}
	return true
}

func (t *trial) judge(situation Situation, answer *engine.Answer) {
	t.tried(situation)
	for _, fault := range answer.Faults {
		t.judgeFault(situation, fault)
	}
	for _, route := range answer.Routes {
		t.used[route.PSAP] = true
	}
	if answer.Fallback || situation.Input.Test {
		return
	}
	in := situation.Input
	for i, route := range answer.Routes {
		psap, _ := t.compiled.Plan().PSAP(route.PSAP)
		inBand := psap.Modem != routing.ModemNone
		if i == 0 && in.Class.IsECall() && !inBand && (!in.HasMSD || !psap.NGECall) {
			t.see(situation, noMSD, at(psap.Source, "modem", "the first PSAP, %s, has no modem and can take no MSD", psap.ID))
		}
		if in.Class.IsECall() && inBand && route.Echo == ecctl.Keep {
			place, column := psap.Source, "echo"
			if psap.Echo != ecctl.Keep {
				place, column = t.inPolicy(string(ecctl.Keep)), ""
			}
			t.see(situation, cancellerKept, at(place, column, "the echo canceller is kept toward the in-band modem of %s, and may block the MSD", psap.ID))
		}
		if len(answer.Routes) == 1 {
			t.see(situation, noBackup, at(psap.Source, "", "%s has no backup", psap.ID))
		}
	}
}

var faultRules = map[engine.Warning]*rule{
	engine.PolicyFailed:  policyFails,
	engine.PolicyOverran: policyFails,
	engine.NoUsableRoute: noRoute,
	engine.UnknownPSAP:   unknownPSAP,
	engine.PullForVoice:  pullOffered,
	engine.BadTreatment:  badTreatment,
}

func (t *trial) judgeFault(situation Situation, fault engine.Fault) {
	if psap, _ := t.compiled.Plan().PSAP(fault.PSAP); fault.Warning == engine.PullForVoice && isPullForVoice(psap) {
		t.used[psap.ID] = true
		return // Its row has been reported.
	}
	if fault.Warning == engine.PolicyOverran {
		t.overruns++
	}
	place := routing.Source{File: fault.Place.File, Row: fault.Place.Line}
	if place.File == "" {
		place = t.inPolicy(fault.PSAP)
	}
	t.see(situation, faultRules[fault.Warning], at(place, "", "%s", fault.Message))
}

// inPolicy gives the line that holds a text, or else that of the decision.
func (t *trial) inPolicy(text string) routing.Source {
	place, _ := t.compiled.Policy().Locate(text)
	return routing.Source{File: place.File, Row: place.Line}
}
