package policy

import (
	"context"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// Rule is a rule that held for a call.
type Rule struct {
	// Name is the rule's path, such as "data.ecall.decision".
	Name string `json:"name"`
	Place
	// Value is what the rule gave, in Rego. It is empty for a function, for a
	// rule that builds a set or an object bit by bit, and for a long value.
	Value string `json:"value,omitempty"`
}

// Explain lists the rules that hold for a call, each after those that it builds
// on. With an error it lists those that held until then.
func (p *Policy) Explain(ctx context.Context, in Input) ([]Rule, error) {
	tracer := ruleTracer{seen: map[*ast.Rule]bool{}}
	_, err := p.evaluate(ctx, in, &tracer)
	return tracer.held, err
}

// ruleTracer notes the rules whose bodies hold.
type ruleTracer struct {
	seen map[*ast.Rule]bool
	held []Rule
}

func (t *ruleTracer) Enabled() bool               { return true }
func (t *ruleTracer) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (t *ruleTracer) TraceEvent(event topdown.Event) {
	rule, ok := event.Node.(*ast.Rule)
	if !ok || event.Op != topdown.ExitOp || t.seen[rule] {
		return
	}
	t.seen[rule] = true
	held := Rule{Name: rule.Ref().GroundPrefix().String(), Place: placeOf(rule.Location)}
	if len(rule.Head.Args) == 0 && rule.Head.DocKind() == ast.CompleteDoc {
		if value := event.Plug(rule.Head.Value); isShort(value) {
			held.Value = shorten(value.String())
		}
	}
	t.held = append(t.held, held)
}

// isShort gives up early, because a value may be far too large to print.
func isShort(value *ast.Term) bool {
	const maxTerms = 16
	terms := 0
	ast.WalkTerms(value, func(*ast.Term) bool {
		terms++
		return terms > maxTerms
	})
	return terms <= maxTerms
}
