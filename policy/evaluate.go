package policy

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/ecallctl/ecallctl/ecctl"
)

// Result is what a policy said. Nobody has checked yet that it is safe.
type Result struct {
	Routes []Route
	Reason string
	// Ignored names the keys that mean nothing, of the decision and as "routes.KEY".
	Ignored []string
}

// Route is a PSAP that a policy chose. A part that it left out is empty.
type Route struct {
	PSAP string
	Echo ecctl.Treatment
}

// collection is a Rego array or set.
type collection interface{ Foreach(func(*ast.Term)) }

// maxText bounds the bytes of each text taken from a policy.
const maxText = 500

// Evaluate asks the policy about a call. It ends when ctx does, or when the
// budget is used up. An error is a [Problem].
func (p *Policy) Evaluate(ctx context.Context, in Input) (Result, error) {
	return p.evaluate(ctx, in)
}

func (p *Policy) evaluate(ctx context.Context, in Input, options ...rego.EvalOption) (Result, error) {
	decision, err := run(ctx, p.query, p.stepBytes, append(options, rego.EvalParsedInput(in.term().Value))...)
	if err != nil {
		return Result{}, err
	}
	if decision == nil {
		return Result{}, Problem{Place: p.decision, Message: entry + " is undefined: no rule holds for this call"}
	}
	routes, ok := member(decision, "routes").Value.(collection)
	if !ok {
		return Result{}, Problem{Place: p.decision, Message: entry + ` has no list "routes": it must look like ` +
			`{"routes": [{"psap": ID, "echo_canceller": "disable"}], "reason": TEXT}`}
	}
	result := Result{Reason: textOf(member(decision, "reason"))}
	result.ignore(decision, "", "routes", "reason")
	routes.Foreach(func(route *ast.Term) {
		result.ignore(route, "routes.", "psap", "echo_canceller")
		result.Routes = append(result.Routes, Route{
			PSAP: textOf(member(route, "psap")),
			Echo: ecctl.Treatment(textOf(member(route, "echo_canceller"))),
		})
	})
	return result, nil
}

// ignore notes the keys of an object other than the known ones.
func (r *Result) ignore(term *ast.Term, prefix string, known ...string) {
	const most = 8
	if object, ok := term.Value.(ast.Object); ok {
		object.Foreach(func(key, _ *ast.Term) {
			name := textOf(key)
			if !slices.Contains(known, name) && len(r.Ignored) < most && !slices.Contains(r.Ignored, prefix+name) {
				r.Ignored = append(r.Ignored, prefix+name)
			}
		})
	}
}

// growStack makes the goroutine's stack as large as a usual evaluation needs. OPA
// calls deeply, and copying its frames at each doubling took a third of the time.
//
//go:noinline
func growStack(index int) byte {
	var frame [96 << 10]byte
	return frame[index]
}

// run evaluates a query within a fresh budget. It gives nil for an undefined
// result.
func run(ctx context.Context, query rego.PreparedEvalQuery, stepBytes int, options ...rego.EvalOption) (result *ast.Term, err error) {
	growStack(0)
	limit := &budget{ctx: ctx, stepBytes: stepBytes, deadline: time.Now().Add(maxDuration)}
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case Problem:
			result, err = nil, failure
		default: // A fault in OPA must cost one decision, not the process.
			result, err = nil, Problem{Place: placeOf(limit.at), Message: fmt.Sprint("the evaluator failed: ", failure)}
		}
	}()

	keep := func(term *ast.Term, _ *rego.EvalContext) (any, error) {
		limit.chargeValue(term)
		result = term
		return true, nil
	}
	options = append(options, rego.EvalMetrics(metrics.NoOp()), rego.EvalExternalCancel(limit), rego.EvalQueryTracer(limit), rego.EvalGenerateJSON(keep))
	if _, err := query.Eval(ctx, options...); err != nil {
		return nil, problemsOf(err)[0]
	}
	return result, nil
}

// member gives null unless term is an object that has the key.
func member(term *ast.Term, key string) *ast.Term {
	if object, ok := term.Value.(ast.Object); ok {
		if value := object.Get(ast.InternedTerm(key)); value != nil {
			return value
		}
	}
	return ast.InternedNullTerm
}

// textOf gives a string as it is, null as "", and anything else as Rego.
func textOf(term *ast.Term) string {
	switch value := term.Value.(type) {
	case ast.Null:
		return ""
	case ast.String:
		return shorten(string(value))
	default:
		return shorten(value.String())
	}
}

func shorten(text string) string {
	if len(text) <= maxText {
		return text
	}
	return strings.ToValidUTF8(text[:maxText], "") + "..."
}
