package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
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
	// places begins with no region and those that the policy names, so that a
	// runaway in a special case shows early in a plan of any size.
	places []Place
	// used holds the PSAPs that a call is offered to, and toned those whose modem
	// an eCall reaches after the disabling tone.
	used, toned map[string]bool
	overran     bool
	now         func() time.Time
	occurrences
}

func newTrial(compiled *engine.Compiled, regions []string) *trial {
	space := NewSpace(regions, compiled.Policy())
	places := space.Places(compiled.Plan())
	rank := func(p Place) int {
		if space.named[p.Regions[0]] {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(places, func(a, b Place) int { return rank(a) - rank(b) })
	return &trial{
		compiled: compiled, space: space, places: places,
		used: map[string]bool{}, toned: map[string]bool{}, now: time.Now,
	}
}

// run gives the problems that the calls meet, and tells covered what was tried.
func (t *trial) run(ctx context.Context, covered *Coverage) routing.Problems {
	for _, dimension := range slices.Concat(t.space.Dimensions, t.space.cellParts) {
		covered.Inputs = append(covered.Inputs, Input{Name: dimension.Name, Cases: len(dimension.Cases), Sampled: dimension.Sampled})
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
	for _, place := range t.places {
		total += t.space.sizeIn(place.Regions[0])
	}
	start := t.now()
	for _, place := range t.places {
		for situation := range t.space.At(place.Regions[0], place.Cell) {
			answer := t.compiled.Answer(ctx, situation.Input)
			if ctx.Err() != nil {
				return calls, context.Cause(ctx)
			}
			calls++
			t.judge(situation, answer)
			if t.overran {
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
	for _, key := range answer.Ignored {
		t.see(situation, ignoredKey, t.ignored(key))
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
	engine.NoNumber:      noNumber,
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
	if psap, _ := t.compiled.Plan().PSAP(fault.PSAP); fault.Warning == engine.NoNumber {
		problem = at(psap.Source, "uri", "%s", fault.Message)
	}
	if fault.Warning == engine.UnknownPSAP && fault.PSAP == "" {
		problem.Cure = `write each route like {"psap": ID}`
	}
	t.see(situation, faultRules[fault.Warning], problem)
}

// ignored words one of [engine.Answer.Ignored].
func (t *trial) ignored(key string) routing.Problem {
	owner, known := "a decision", []string{"routes", "reason"}
	key, inRoute := strings.CutPrefix(key, "routes.")
	if inRoute {
		owner, known = "a route", []string{"psap", "echo_canceller"}
	}
	problem := at(t.inPolicy(key), "", "%s has no key %q, so its value is not used", owner, key)
	problem.Cure = words.Cure(key, known)
	if inRoute && strings.HasPrefix(key, "echo") {
		problem.Cure = `did you mean "echo_canceller"?`
	}
	return problem
}

// inPolicy gives the line that holds a text, or else that of the decision.
func (t *trial) inPolicy(text string) routing.Source {
	place, _ := t.compiled.Policy().Locate(text)
	return routing.Source{File: place.File, Row: place.Line}
}
