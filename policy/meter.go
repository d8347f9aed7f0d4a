package policy

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
	"github.com/open-policy-agent/opa/v1/types"
)

// chargeName names the built-in that charges the budget. No policy can call or replace
// it, since the compiler does not know it.
const chargeName = "charge_budget"

var meterBuiltins = map[string]*topdown.Builtin{chargeName: {
	Decl: &ast.Builtin{Name: chargeName, Decl: types.NewVariadicFunction(nil, types.A, nil)},
	Func: chargeCall,
}}

// meter puts calls of [chargeName] into compiled rules: before each built-in, and wherever
// a collection is built. So no value exists that is larger than the budget, counting a
// shared part each time it occurs. OPA's tracer would show the same at three times the cost.
func meter(compiler *ast.Compiler) {
	m := meterer{replacements: map[string][]string{}}
	for _, module := range compiler.Modules {
		ast.WalkWiths(module, m.noteReplacement)
	}
	visitor := ast.NewGenericVisitor(m.visit)
	for _, module := range compiler.Modules {
		visitor.Walk(module)
	}
}

type meterer struct {
	// replacements lists the built-ins that any "with" puts in a function's place.
	replacements map[string][]string
}

func (m meterer) noteReplacement(with *ast.With) bool {
	ref, _ := with.Value.Value.(ast.Ref)
	target := with.Target.String()
	if name := builtinName(ref); ast.BuiltinMap[name] != nil && !slices.Contains(m.replacements[target], name) {
		m.replacements[target] = append(m.replacements[target], name)
	}
	return false
}

// builtinName gives "" for a function of the policy.
func builtinName(operator ast.Ref) string {
	if len(operator) == 0 || operator[0].Equal(ast.DefaultRootDocument) {
		return ""
	}
	return operator.String()
}

func (m meterer) visit(node any) (done bool) {
	switch node := node.(type) {
	case *ast.Rule:
		head := append([]*ast.Term{node.Head.Key, node.Head.Value}, node.Head.Ref()[1:]...)
		if node.Head.DocKind() == ast.CompleteDoc {
			head = newCollections(head)
		}
		node.Body = m.body(node.Body, head...)
	case *ast.ArrayComprehension:
		node.Body = m.body(node.Body, node.Term)
	case *ast.SetComprehension:
		node.Body = m.body(node.Body, node.Term)
	case *ast.ObjectComprehension:
		node.Body = m.body(node.Body, node.Key, node.Value)
	case *ast.Every:
		node.Body = m.body(node.Body)
	case *ast.Not:
		node.Body = m.body(node.Body)
	case *ast.LogicalAnd:
		node.Lhs, node.Rhs = m.body(node.Lhs), m.body(node.Rhs)
	case *ast.LogicalOr:
		node.Lhs, node.Rhs = m.body(node.Lhs), m.body(node.Rhs)
	}
	return false
}

// body gives a body with its charges, and one for the head that each solution fills in.
func (m meterer) body(body ast.Body, head ...*ast.Term) (metered ast.Body) {
	charge := func(at *ast.Expr, builtin string, terms []*ast.Term) {
		if len(terms) > 0 {
			call := ast.NewExpr(append([]*ast.Term{ast.RefTerm(ast.VarTerm(chargeName)), ast.StringTerm(builtin)}, terms...))
			metered.Append(call.SetLocation(at.Location))
		}
	}
	for _, expr := range body {
		if expr.IsCall() && !expr.IsEquality() {
			builtins, inputs := m.builtinsOf(expr)
			for _, name := range builtins {
				charge(expr, name, inputs)
			}
			if builtins == nil {
				charge(expr, "", newCollections(inputs))
			}
		}
		metered.Append(expr)
		if expr.IsEquality() && !expr.Negated {
			charge(expr, "", newCollections(expr.Operands()))
		}
	}
	if len(body) > 0 {
		charge(body[len(body)-1], "", slices.DeleteFunc(head, func(term *ast.Term) bool { return term == nil || !isValue(term) }))
	}
	return metered
}

// builtinsOf lists the built-ins that a call may run at a cost, and its operands.
func (m meterer) builtinsOf(call *ast.Expr) (names []string, inputs []*ast.Term) {
	names, inputs = slices.Clone(m.replacements[call.Operator().String()]), call.Operands()
	if name := builtinName(call.Operator()); name != "" && !isFree(name, inputs) {
		names = append(names, name)
	}
	for _, name := range names {
		if declared := ast.BuiltinMap[name].Decl; declared.Result() != nil {
			inputs = inputs[:min(len(inputs), declared.Arity())]
		}
	}
	return names, inputs
}

// isFree reports whether a call copies nothing, and reads no more than is written in it.
func isFree(builtin string, operands []*ast.Term) bool {
	switch builtin {
	case ast.Count.Name, ast.ObjectGet.Name:
		return true
	case ast.Equal.Name, ast.NotEqual.Name:
		return slices.ContainsFunc(operands[:2], func(term *ast.Term) bool {
			_, isText := term.Value.(ast.String)
			return isText
		})
	}
	return false
}

// newCollections picks the arrays, sets and objects that are made of variables.
func newCollections(terms []*ast.Term) (made []*ast.Term) {
	for _, term := range terms {
		if term == nil || term.IsGround() || !isValue(term) {
			continue
		}
		if _, isName := term.Value.(ast.Var); !isName {
			made = append(made, term)
		}
	}
	return made
}

// isValue reports whether a term is a value as soon as its variables have one.
func isValue(term *ast.Term) bool {
	return !ast.ContainsRefs(term) && !ast.ContainsClosures(term)
}
