package policy

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/topdown"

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
	return p.evaluate(ctx, in, nil)
}

func (p *Policy) evaluate(ctx context.Context, in Input, tracer topdown.QueryTracer) (Result, error) {
	e := evaluation{input: in.term(), tracer: tracer}
	if tracer == nil { // A tracer is to see every rule.
		e.cache = p.usual.cacheFor(ctx, &in, e.input)
	}
	decision, err := p.query.run(ctx, e)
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
	if index == 0 {
		return 0 // The room is made on entry, and need not be cleared.
	}
	var a, b, c, d [120 << 10]byte // The compiler puts a larger array on the heap.
	a[index], b[index], c[index], d[index] = 1, 1, 1, 1
	return a[index/2] + b[index/2] + c[index/2] + d[index/2]
}

// query is a reference into metered rules.
type query struct {
	compiler *ast.Compiler
	store    storage.Store
	body     ast.Body
	// at is blamed for an overrun that no rule can be blamed for.
	at *ast.Location
}

const resultName = ast.Var("result")

func (p *Policy) newQuery(compiler *ast.Compiler, ref ast.Ref, at *ast.Location) query {
	return query{compiler, p.store, ast.NewBody(ast.Equality.Expr(ast.NewTerm(ref), ast.NewTerm(resultName))), at}
}

// evaluation holds what one run of a query gets. Any part may be nil.
type evaluation struct {
	input *ast.Term
	cache topdown.VirtualCache
	// tracer triples the work.
	tracer topdown.QueryTracer
}

// run evaluates a query within a fresh budget. It gives nil for an undefined result.
func (q query) run(ctx context.Context, e evaluation) (result *ast.Term, err error) {
	growStack(0)
	limit := &budget{ctx: ctx, at: q.at, deadline: time.Now().Add(maxDuration)}
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case Problem:
			result, err = nil, failure
		default: // A fault in OPA must cost one decision, not the process.
			result, err = nil, Problem{Place: placeOf(limit.at), Message: fmt.Sprint("the evaluator failed: ", failure)}
		}
	}()

	transaction, err := q.store.NewTransaction(ctx)
	if err != nil {
		return nil, Problem{Message: err.Error()}
	}
	defer q.store.Abort(ctx, transaction)
	evaluator := topdown.NewQuery(q.body).WithCompiler(q.compiler).WithStore(q.store).WithTransaction(transaction).
		WithInput(e.input).WithVirtualCache(e.cache).WithBuiltins(meterBuiltins).WithCancel(limit).WithMetrics(metrics.NoOp())
	if e.tracer != nil {
		evaluator = evaluator.WithQueryTracer(e.tracer)
	}
	err = evaluator.Iter(ctx, func(found topdown.QueryResult) error {
		result = found[resultName]
		limit.chargeValue(result)
		return nil
	})
	if err != nil {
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
