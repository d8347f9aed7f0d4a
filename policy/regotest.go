package policy

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// TestReport tells how a policy's Rego tests went.
type TestReport struct {
	Passed, Failed int
	// Problems holds the failed tests, or why none could be run.
	Problems Problems
}

// Test compiles the policy and its tests in OPA's strict mode, and runs the
// rules named "test_..." as "opa test" does, with the PSAPs in data. It ends
// with the first test that overruns, as each one after it might too.
//
// OPA's own runner takes no budget, and a service that checks a new plan must
// not be brought down by that plan's tests.
func (p *Policy) Test(ctx context.Context) TestReport {
	modules, problems := parse(p.files, func(string) bool { return true })
	if problems != nil {
		return TestReport{Problems: problems}
	}
	tests := findTests(modules)
	compiler := newCompiler().WithStrict(true)
	compiler.Compile(modules)
	if compiler.Failed() {
		return TestReport{Problems: problemsOf(compiler.Errors)}
	}

	var report TestReport
	meter(compiler)
	for _, test := range tests {
		err := p.runTest(ctx, compiler, test)
		if err == nil {
			report.Passed++
			continue
		}
		report.Failed++
		report.Problems = append(report.Problems, Problem{Place: test.at, Message: fmt.Sprintf("%s fails: %v", test.name, err), cause: errors.Unwrap(err)})
		if errors.Is(err, ErrOverrun) || ctx.Err() != nil {
			break
		}
	}
	return report
}

type regoTest struct {
	name string
	path ast.Ref
	at   Place
	// tabular tells that the rule gives an object with a verdict for each case.
	tabular bool
}

// findTests renames a test whose name is taken, or else the two would be one
// rule that holds if either does.
func findTests(modules map[string]*ast.Module) (tests []regoTest) {
	uses := map[string]int{}
	for _, file := range slices.Sorted(maps.Keys(modules)) {
		module := modules[file]
		for _, rule := range module.Rules {
			head := rule.Head.Ref().Copy()
			name := head[0].String()
			if !strings.HasPrefix(name, "test_") || len(rule.Head.Args) > 0 {
				continue
			}
			path := module.Package.Path.Extend(head.GroundPrefix()).String()
			uses[path]++
			if uses[path] > 1 {
				head[0] = ast.VarTerm(fmt.Sprintf("%s#%d", name, uses[path]))
				for branch := rule; branch != nil; branch = branch.Else {
					branch.Head.SetRef(head)
				}
			}
			tests = append(tests, regoTest{
				name: name, path: module.Package.Path.Extend(head.GroundPrefix()),
				at: placeOf(rule.Location), tabular: !head.IsGround(),
			})
		}
	}
	return tests
}

func (p *Policy) runTest(ctx context.Context, compiler *ast.Compiler, test regoTest) error {
	tracer := failureTracer{test: test.at}
	verdict, err := p.newQuery(compiler, test.path, p.query.at).run(ctx, evaluation{tracer: &tracer})
	switch {
	case err != nil:
		return err
	case tracer.failed != nil && (verdict == nil || test.tabular):
		return fmt.Errorf("line %d does not hold: %s", tracer.failed.Row, shorten(strings.Join(strings.Fields(string(tracer.failed.Text)), " ")))
	case verdict == nil || !allTrue(verdict):
		return errors.New("it is not true")
	}
	return nil
}

func allTrue(verdict *ast.Term) bool {
	if cases, ok := verdict.Value.(ast.Object); ok {
		return cases.Len() > 0 && !cases.Until(func(_, verdict *ast.Term) bool { return !allTrue(verdict) })
	}
	return verdict.Equal(ast.InternedTerm(true))
}

// failureTracer notes the last expression of a test's own body that failed.
type failureTracer struct {
	test   Place
	body   uint64
	failed *ast.Location
}

func (t *failureTracer) Enabled() bool               { return true }
func (t *failureTracer) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (t *failureTracer) TraceEvent(event topdown.Event) {
	switch {
	case event.Op == topdown.EnterOp && event.HasRule() && placeOf(event.Location) == t.test:
		t.body = event.QueryID
	case event.Op == topdown.FailOp && t.body != 0 && event.QueryID == t.body:
		t.failed = event.Location
	}
}
