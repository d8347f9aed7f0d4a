package policy

import (
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// The analysis walks the compiled rules in the order of their evaluation, with a
// [value] in the place of each real one. The compiler has already turned
// "input.time.hour < row.opens" into "x = input.time.hour; y = row.opens; lt(x, y)".
//
// It is sound by one rule: a part of the input that goes anywhere but into a variable,
// a function's argument or a comparison with known constants escapes, and is opaque.

// maxAnalysed bounds the calls that are followed with their own arguments, and
// maxOptions the constants that are handled in all. Beyond them values are unknown.
const (
	maxAnalysed = 5000
	maxOptions  = 5_000_000
)

// value is what is known about a term. The zero value knows nothing.
type value struct {
	// input is the path of the part of the input that the term stands for.
	input string
	// options holds every value that the term can have, if known is set.
	options []*ast.Term
	known   bool
	// members is set for an array or a set that is built from such values.
	members *value
	isSet   bool
	// kind is that of a built-in's result.
	kind kind
	// indirect tells that the value came through data, a function or several rules.
	indirect bool
}

func constant(term *ast.Term) value { return value{options: []*ast.Term{term}, known: true} }

// scope holds the variables that have been bound.
type scope map[ast.Var]value

type analyser struct {
	usage
	compiler *ast.Compiler
	doc      *document
	// results holds the value of each rule, and of each function for unknown arguments.
	results map[*ast.Rule]value
	// replaces tells that a "with" replaces data or a function, so that no constant is sure.
	replaces bool
	at       Place

	analysed, options, lists int
}

func analyse(compiler *ast.Compiler, doc *document, entries []*ast.Rule) usage {
	a := analyser{compiler: compiler, doc: doc, results: map[*ast.Rule]value{}, usage: usage{
		uses: map[field]*fieldUse{}, texts: map[string]Place{}, numbers: map[int64]bool{}, rules: map[*ast.Rule]bool{},
	}}
	for _, rule := range entries {
		a.rule(rule, nil)
	}
	for _, f := range fields {
		use := a.uses[f]
		if use == nil {
			continue
		}
		use.opaque = use.opaque || a.replaces
		use.finish()
		if use.matters() {
			a.read = append(a.read, use)
		}
	}
	return a.usage
}

// rule gives the value of a rule, of a member of a set rule, or of a function for
// some arguments.
func (a *analyser) rule(rule *ast.Rule, args []value) value {
	a.analysed++
	tellsMore := func(v value) bool { return v.input != "" || v.known || v.members != nil }
	if a.analysed > maxAnalysed || !slices.ContainsFunc(args, tellsMore) {
		a.escape(args...)
		args = nil
		if result, done := a.results[rule]; done {
			return result
		}
	}
	a.rules[rule] = true
	caller := a.at
	var results []value
	for branch := rule; branch != nil; branch = branch.Else {
		results = append(results, a.branch(branch, args))
	}
	a.at = caller
	result := a.either(results)
	if args == nil {
		a.results[rule] = result
	}
	return result
}

func (a *analyser) branch(rule *ast.Rule, args []value) value {
	vars, head := scope{}, rule.Head
	for i, parameter := range head.Args {
		var arg value
		if i < len(args) {
			arg = args[i]
			arg.indirect = true
		}
		a.bind(vars, parameter, arg)
	}
	a.body(vars, rule.Body)
	for _, key := range head.Ref()[1:] {
		a.escape(a.term(vars, key))
	}
	var result value
	for _, term := range []*ast.Term{head.Key, head.Value} {
		if term != nil {
			result = a.term(vars, term)
			a.escape(result)
		}
	}
	result.input = ""
	return result
}

// either gives what is known about a term that has one of several values.
func (a *analyser) either(values []value) value {
	if len(values) == 1 && values[0].input == "" {
		return values[0]
	}
	a.escape(values...)
	joined := value{known: true, indirect: true}
	for _, v := range values {
		if !v.known || !a.afford(len(v.options)) {
			return value{}
		}
		joined.options = append(joined.options, v.options...)
	}
	return joined
}

func (a *analyser) afford(options int) bool {
	a.options += options
	return a.options <= maxOptions
}

// mention notes that a rule looks at a part of the input, and lists its fields.
func (a *analyser) mention(path string) (uses []*fieldUse) {
	for _, f := range fields {
		if within(string(f), path) {
			if a.uses[f] == nil {
				a.uses[f] = &fieldUse{field: f, at: a.at}
			}
			uses = append(uses, a.uses[f])
		}
	}
	return uses
}

func (a *analyser) escape(values ...value) {
	for _, v := range values {
		if v.input != "" {
			for _, use := range a.mention(v.input) {
				use.opaque = true
			}
		}
	}
}

func (a *analyser) body(vars scope, body ast.Body) {
	for _, expr := range body {
		a.at = placeOf(expr.Location)
		for _, with := range expr.With {
			target, _ := with.Target.Value.(ast.Ref)
			a.replaces = a.replaces || !target.HasPrefix(ast.InputRootRef)
			a.escape(a.term(vars, with.Value))
		}
		if expr.Negated {
			a.expr(maps.Clone(vars), expr)
		} else {
			a.expr(vars, expr)
		}
	}
}

func (a *analyser) expr(vars scope, expr *ast.Expr) {
	switch terms := expr.Terms.(type) {
	case *ast.Term:
		a.escape(a.term(vars, terms))
	case []*ast.Term:
		if expr.IsEquality() {
			a.unify(vars, terms[1], terms[2])
		} else {
			a.call(vars, expr.Operator(), terms[1:])
		}
	case *ast.Every:
		inner := maps.Clone(vars)
		domain := a.term(vars, terms.Domain)
		a.escape(domain)
		if terms.Key != nil {
			a.bind(inner, terms.Key, value{})
		}
		a.bind(inner, terms.Value, a.membersOf(domain))
		a.body(inner, terms.Body)
	default:
		a.giveUp(vars, expr.NoWith())
	}
}

// giveUp lets all escape that a node of an unknown form mentions.
func (a *analyser) giveUp(vars scope, node ast.Node) {
	ast.WalkWiths(node, func(*ast.With) bool {
		a.replaces = true
		return false
	})
	ast.WalkTerms(node, func(term *ast.Term) bool {
		switch term.Value.(type) {
		case ast.Ref, ast.Var, ast.String, ast.Number:
			a.escape(a.term(vars, term))
			return true
		}
		return false
	})
}

func isUnbound(vars scope, term *ast.Term) bool {
	name, isVar := term.Value.(ast.Var)
	_, bound := vars[name]
	return isVar && !bound && !ast.RootDocumentNames.Contains(term)
}

func (a *analyser) unify(vars scope, left, right *ast.Term) {
	if isUnbound(vars, right) {
		left, right = right, left
	}
	a.bind(vars, left, a.term(vars, right))
}

// bind gives a new variable a value. Any other term is compared with it.
func (a *analyser) bind(vars scope, term *ast.Term, v value) {
	if name, _ := term.Value.(ast.Var); isUnbound(vars, term) {
		vars[name] = v
		return
	}
	a.compare(ast.Equal.Name, a.term(vars, term), v)
}

func (a *analyser) call(vars scope, operator ast.Ref, operands []*ast.Term) {
	builtin := ast.BuiltinMap[builtinName(operator)]
	var rules []*ast.Rule
	arity := len(operands)
	if builtin == nil {
		rules = rulesOf(a.compiler, operator)
		if len(rules) > 0 {
			arity = min(arity, len(rules[0].Head.Args))
		}
	} else if builtin.Decl.Result() != nil {
		arity = min(arity, builtin.Decl.Arity())
	}
	args := make([]value, arity)
	for i := range args {
		args[i] = a.term(vars, operands[i])
	}

	var result value
	switch {
	case builtin != nil:
		result = a.builtin(builtin, args)
	case len(rules) == 0:
		a.escape(args...)
	default:
		var results []value
		for _, rule := range rules {
			results = append(results, a.rule(rule, args))
		}
		result = a.either(results)
		result.indirect = true
	}
	for _, output := range operands[arity:] {
		a.bind(vars, output, result)
	}
}

func (a *analyser) term(vars scope, term *ast.Term) value {
	switch v := term.Value.(type) {
	case ast.Var:
		if ast.RootDocumentNames.Contains(term) {
			return a.ref(vars, term, ast.Ref{term})
		}
		if isUnbound(vars, term) {
			vars[v] = value{}
		}
		return vars[v]
	case ast.Ref:
		return a.ref(vars, term, v)
	case *ast.ArrayComprehension:
		return a.comprehension(vars, v.Body, v.Term, false)
	case *ast.SetComprehension:
		return a.comprehension(vars, v.Body, v.Term, true)
	case *ast.ObjectComprehension:
		a.comprehension(vars, v.Body, ast.ArrayTerm(v.Key, v.Value), false)
		return value{}
	case ast.Null, ast.Boolean, ast.Number, ast.String, *ast.Array, ast.Set, ast.Object:
		return a.literal(vars, term)
	}
	a.giveUp(vars, ast.NewExpr(term))
	return value{}
}

func (a *analyser) literal(vars scope, term *ast.Term) value {
	switch v := term.Value.(type) {
	case ast.String:
		// A planner looks for a text in the plan's own rules first.
		first, here := a.texts[string(v)], placeOf(term.Location)
		if first.File == "" || a.isStandard(first) && !a.isStandard(here) {
			a.texts[string(v)] = here
		}
	case ast.Number:
		if number, whole := v.Int64(); whole {
			a.numbers[number] = true
		}
	}
	_, isObject := term.Value.(ast.Object)
	_, isSet := term.Value.(ast.Set)
	var parts []value
	eachEntry(term.Value, func(key, member *ast.Term) {
		if isObject {
			a.escape(a.term(vars, key))
		}
		parts = append(parts, a.term(vars, member))
	})
	if ast.IsConstant(term.Value) {
		return constant(term)
	}
	members := a.either(parts)
	if isObject {
		return value{}
	}
	return value{members: &members, isSet: isSet}
}

func (a *analyser) isStandard(place Place) bool {
	module := a.compiler.Modules[place.File]
	return module == nil || isStandard(module)
}

func (a *analyser) comprehension(outer scope, body ast.Body, head *ast.Term, isSet bool) value {
	vars, at := maps.Clone(outer), a.at
	a.body(vars, body)
	members := a.either([]value{a.term(vars, head)})
	a.at = at
	return value{members: &members, isSet: isSet}
}
