package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/routing"
)

const (
	// maxTime ends the check of a policy that stays just within its budget.
	maxTime = 5 * time.Minute
	// paceTime is how long the trials run before their pace counts. Over less, a
	// busy machine could pass for a slow policy.
	paceTime = 10 * time.Second
)

var errTooSlow = fmt.Errorf("the policy is too slow to be tried in %.0f minutes", maxTime.Minutes())

// trial tries calls on a plan. It runs on one core, leaving the others to a
// service's calls.
type trial struct {
	compiled *engine.Compiled
	space    *Space
	// regions begins with no region and those that the policy names, so that a
	// runaway in a special case shows early in a plan of any size.
	regions []string
	// used holds the PSAPs that a call is offered to, and toned those whose modem
	// an eCall reaches after the disabling tone.
	used, toned map[string]bool
	overran     bool
	now         func() time.Time
	occurrences
}

func newTrial(compiled *engine.Compiled, regions []string) *trial {
	space := NewSpace(regions, compiled.Policy())
	named, others := []string{""}, []string{}
	for _, region := range regions {
		if space.named[region] {
			named = append(named, region)
		} else {
			others = append(others, region)
		}
	}
	return &trial{
		compiled: compiled, space: space, regions: append(named, others...),
		used: map[string]bool{}, toned: map[string]bool{}, now: time.Now,
	}
}

// run gives the problems that the calls meet, and tells covered what was tried.
func (t *trial) run(ctx context.Context, covered *Coverage) routing.Problems {
	for _, dimension := range t.space.Dimensions {
		covered.Inputs = append(covered.Inputs, Input{Name: dimension.Name, Cases: len(dimension.Cases)})
	}
	var err error
	covered.Calls, err = t.tryAll(ctx)
	covered.Stopped = err != nil || t.overran
	covered.Exhaustive = t.space.Exhaustive() && !covered.Stopped

	var found findings
	t.report(&found, t.space)
	if errors.Is(err, errTooSlow) {
		found.add(tooSlow, at(t.inPolicy(""), "", "%v", err))
	} else if err != nil {
		found.add(policyFails, routing.Problem{Message: "the check did not finish: " + err.Error()})
	}
	for _, psap := range t.compiled.Plan().PSAPs() {
		if !t.used[psap.ID] && !covered.Stopped {
			found.add(neverUsed, at(psap.Source, "", "%s is never used: no call that was tried is offered to it", psap.ID))
		}
	}
	return found.list()
}

// tryAll ends at the first overrun, since each takes a whole budget and one fails
// the plan. It also ends once its pace shows that it would run out of time.
func (t *trial) tryAll(ctx context.Context) (calls int, err error) {
	total := 0
	for _, region := range t.regions {
		total += t.space.sizeIn(region)
	}
	start := t.now()
	for _, region := range t.regions {
		for situation := range t.space.In(region) {
			answer := t.compiled.Answer(ctx, situation.Input)
			if ctx.Err() != nil {
				return calls, context.Cause(ctx)
			}
			calls++
			if t.judge(situation, answer); t.overran {
				return calls, nil
			}
			if spent := t.now().Sub(start); spent > paceTime && spent/time.Duration(calls) > maxTime/time.Duration(total) {
				return calls, errTooSlow
			}
		}
	}
	return calls, nil
}

// notes gives the finding of docs/deploy/echo.md. It is no warning, because
// the tone is the right choice where the network cannot be told to disable.
func (t *trial) notes() []string {
	if len(t.toned) == 0 {
		return nil
	}
	const mostPSAPs = 6
	return []string{"eCalls to " + words.List(slices.Sorted(maps.Keys(t.toned)), "and", mostPSAPs) +
		" get the disabling tone. In the model of \"ecallctl modem simulate\" it delays the MSD by about 3 s, and loses it" +
		" if the vehicle waits only 2 s for START (T5); use disable wherever the network obeys it"}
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
		if in.Class.IsECall() && inBand && route.Echo == ecctl.Tone {
			t.toned[psap.ID] = true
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
	t.overran = t.overran || fault.Warning == engine.PolicyOverran
	place := routing.Source{File: fault.Place.File, Row: fault.Place.Line}
	if place.File == "" {
		place = t.inPolicy(fault.PSAP)
	}
	problem := at(place, "", "%s", fault.Message)
	if fault.Warning == engine.UnknownPSAP && fault.PSAP == "" {
		problem.Cure = `write each route like {"psap": ID}`
	}
	t.see(situation, faultRules[fault.Warning], problem)
}

// inPolicy gives the line that holds a text, or else that of the decision.
func (t *trial) inPolicy(text string) routing.Source {
	place, _ := t.compiled.Policy().Locate(text)
	return routing.Source{File: place.File, Row: place.Line}
}
