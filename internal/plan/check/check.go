// Package check proves a plan before it goes live. It reads the files,
// compiles and tests the policy, and then tries every kind of call that the
// policy can tell apart, in every region.
package check

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
)

// Report is the outcome of a check.
type Report struct {
	Revision string `json:"revision"`
	// OK tells that no problem is an error.
	OK       bool `json:"ok"`
	Errors   int  `json:"errors"`
	Warnings int  `json:"warnings"`
	// Problems holds the errors first.
	Problems routing.Problems `json:"problems"`
	// Notes tell what a sound choice costs. Unlike warnings they ask for no change,
	// and so never fail a strict check.
	Notes []string `json:"notes,omitempty"`
	// Covered is nil if the files or the policy could not be read.
	Covered *Coverage `json:"covered,omitempty"`
	Files
}

// Err lists the errors, or is nil if the plan passed.
func (r Report) Err() error { return r.Problems.Err() }

// Strict gives the report with warnings counted against the plan.
func (r Report) Strict() Report {
	r.OK = r.OK && r.Warnings == 0
	return r
}

// Coverage tells what was tried.
type Coverage struct {
	Cells       int `json:"cells"`
	Regions     int `json:"regions"`
	PSAPs       int `json:"psaps"`
	TestsPassed int `json:"tests_passed"`
	TestsFailed int `json:"tests_failed"`
	// Calls counts the kinds of call tried: each region and no region, by Classes, by Inputs.
	Calls   int             `json:"calls"`
	Classes []ecflags.Class `json:"classes"`
	Inputs  []Input         `json:"inputs"`
	// Exhaustive tells that every combination of the inputs' cases was tried.
	Exhaustive bool `json:"exhaustive"`
	// Stopped tells that the trials ended early, on an error.
	Stopped bool `json:"stopped,omitempty"`
}

// Input is a part of the input that the policy reads.
type Input struct {
	Name string `json:"name"`
	// Cases counts the groups of values that the policy can tell apart.
	Cases int `json:"cases"`
	// Sampled tells that it may tell more apart.
	Sampled bool `json:"sampled,omitempty"`
}

// Check checks a plan. If it passes, the plan comes back compiled, with the
// answers to the calls that were tried already in its memo; if not, as nil.
func Check(ctx context.Context, snapshot routing.Snapshot) (Report, *engine.Compiled) {
	return checkWith(ctx, snapshot, func() {})
}

// checkWith calls filesRead before it turns to the policy.
func checkWith(ctx context.Context, snapshot routing.Snapshot, filesRead func()) (Report, *engine.Compiled) {
	found := routing.Inspect(snapshot)
	files := filesOf(found)
	filesRead()
	report, compiled := checkLoaded(ctx, snapshot.Revision(), found.Plan, found.Problems)
	report.Files = files
	return report, compiled
}

func checkLoaded(ctx context.Context, revision string, plan *routing.Plan, problems routing.Problems) (Report, *engine.Compiled) {
	if plan == nil {
		return newReport(revision, problems, nil), nil
	}
	compiled, err := engine.Compile(plan)
	if err != nil {
		faults, ok := errors.AsType[policy.Problems](err)
		if !ok {
			faults = policy.Problems{{Message: err.Error()}}
		}
		return newReport(plan.Revision(), append(problems, fromPolicy(faults)...), nil), nil
	}
	report := checkCompiled(ctx, compiled, problems)
	if !report.OK {
		return report, nil
	}
	return report, compiled
}

// Compiled checks a plan that is loaded already, and may be taking calls.
// Its report lacks the warnings about the form of the files.
func Compiled(ctx context.Context, compiled *engine.Compiled) Report {
	return checkCompiled(ctx, compiled, nil)
}

func checkCompiled(ctx context.Context, compiled *engine.Compiled, inFiles routing.Problems) Report {
	ctx, cancel := context.WithTimeoutCause(ctx, maxTime, errTooSlow)
	defer cancel()
	plan := compiled.Plan()
	regions := Regions(plan)
	tests := compiled.Policy().Test(ctx)
	covered := &Coverage{
		Cells: plan.CellCount(), Regions: len(regions), PSAPs: len(plan.PSAPs()),
		TestsPassed: tests.Passed, TestsFailed: tests.Failed, Classes: policy.Classes(), Inputs: []Input{},
		Stopped: slices.ContainsFunc(tests.Problems, func(p policy.Problem) bool { return errors.Is(p, policy.ErrOverrun) }),
	}
	problems := slices.Concat(inFiles, checkTables(compiled, regions), checkPolicyFits(compiled), fromPolicy(compiled.Policy().Lint(withAncestors(plan, regions))), fromPolicy(tests.Problems))
	var notes []string
	if !covered.Stopped {
		t := newTrial(compiled, regions)
		problems = append(problems, t.run(ctx, covered)...)
		notes = t.notes()
	}
	report := newReport(plan.Revision(), problems, covered)
	report.Notes = notes
	return report
}

// Regions lists, by name, the regions that a call can come from.
func Regions(plan *routing.Plan) (names []string) {
	readsCodes := plan.Numbering().ReadsCodes()
	for _, region := range plan.Regions() {
		if region.Cells > 0 || region.Shape != nil || region.Code != "" && readsCodes {
			names = append(names, region.Name)
		}
	}
	slices.Sort(names)
	return names
}

// withAncestors adds the regions that calls reach only from their descendants. It is sorted.
func withAncestors(plan *routing.Plan, regions []string) []string {
	all := slices.Clone(regions)
	for _, region := range regions {
		all = append(all, plan.Ancestors(region)...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func newReport(revision string, problems routing.Problems, covered *Coverage) Report {
	report := Report{Revision: revision, Problems: append(routing.Problems{}, problems...), Covered: covered}
	slices.SortStableFunc(report.Problems, func(a, b routing.Problem) int {
		return strings.Compare(string(a.Severity), string(b.Severity))
	})
	for _, problem := range problems {
		if problem.Severity == routing.Error {
			report.Errors++
		} else {
			report.Warnings++
		}
	}
	report.OK = report.Errors == 0
	return report
}

func fromPolicy(faults policy.Problems) (problems routing.Problems) {
	for _, fault := range faults {
		problem := routing.Problem{Severity: routing.Error, File: fault.File, Row: fault.Line, Message: fault.Message}
		if fault.Warning {
			problem.Severity = routing.Warning
		}
		problems = append(problems, problem)
	}
	return problems
}
