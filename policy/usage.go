package policy

import (
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// usage is what the rules behind the decision do with input and data. It errs
// only toward reading more.
type usage struct {
	// read lists the fields that can change a result.
	read []field
	// opaque holds the fields that are used other than in comparisons, so that
	// any two of their values may give different results.
	opaque      map[field]bool
	comparisons map[field][]comparison
	// texts holds where each string is first written.
	texts map[string]Place
	// dataRefs holds the references into data that lead to no rule.
	dataRefs []*ast.Term
	// rules holds every rule that the decision may evaluate.
	rules map[*ast.Rule]bool
}

// comparison is a call of a built-in on one field and one constant.
type comparison struct {
	operator   string
	constant   *ast.Term
	fieldFirst bool
	at         Place
}

var comparators = []string{
	ast.Equality.Name, ast.Equal.Name, ast.NotEqual.Name, ast.Member.Name,
	ast.LessThan.Name, ast.LessThanEq.Name, ast.GreaterThan.Name, ast.GreaterThanEq.Name,
}

func analyse(compiler *ast.Compiler, entries []*ast.Rule) usage {
	u := usage{
		opaque: map[field]bool{}, comparisons: map[field][]comparison{}, texts: map[string]Place{}, rules: map[*ast.Rule]bool{},
	}
	for queue := slices.Clone(entries); len(queue) > 0; queue = queue[1:] {
		if rule := queue[0]; !u.rules[rule] {
			u.rules[rule] = true
			reader := ruleReader{
				usage: &u, compiler: compiler,
				aliases: map[ast.Var]ast.Ref{}, constants: map[ast.Var]*ast.Term{}, unexplained: map[string]int{},
			}
			queue = append(queue, reader.read(rule)...)
		}
	}
	for _, f := range fields {
		if u.opaque[f] || len(u.comparisons[f]) > 0 {
			u.read = append(u.read, f)
		}
	}
	return u
}

// ruleReader adds one compiled rule to a usage. The compiler has turned
// "input.time.hour < 6" into "x = input.time.hour; lt(x, 6)", so it follows
// variables that stand for a part of the input or for a constant.
type ruleReader struct {
	*usage
	compiler  *ast.Compiler
	aliases   map[ast.Var]ast.Ref
	constants map[ast.Var]*ast.Term
	// unexplained counts, for a path into the input, the mentions that neither
	// define an alias nor are part of a comparison.
	unexplained map[string]int
	called      []*ast.Rule
}

// read returns the rules that rule refers to.
func (r *ruleReader) read(rule *ast.Rule) []*ast.Rule {
	ast.WalkExprs(rule, func(expr *ast.Expr) bool {
		if expr.IsCall() && len(expr.Operands()) >= 2 {
			r.explain(expr)
		}
		return false
	})
	r.walk(rule)
	for branch := rule; branch != nil; branch = branch.Else {
		r.walk(branch.Head.Ref()[1:])
	}
	for path, count := range r.unexplained {
		for _, f := range fields {
			if count != 0 && (within(string(f), path) || within(path, string(f))) {
				r.opaque[f] = true
			}
		}
	}
	return r.called
}

// within reports whether path is parent or leads into it.
func within(path, parent string) bool {
	rest, ok := strings.CutPrefix(path, parent)
	return ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

// explain discounts the mentions of the input whose meaning is plain.
func (r *ruleReader) explain(expr *ast.Expr) {
	operator, a, b := expr.Operator().String(), expr.Operand(0), expr.Operand(1)
	switch {
	case operator == ast.Equality.Name && !expr.Negated && (r.define(a, b) || r.define(b, a)):
	case slices.Contains(comparators, operator):
		at := placeOf(expr.Location)
		r.compare(a, comparison{operator: operator, constant: r.constant(b), fieldFirst: true, at: at})
		r.compare(b, comparison{operator: operator, constant: r.constant(a), at: at})
	case operator == ast.ObjectGet.Name:
		path := r.inputPath(a)
		if _, isKey := b.Value.(ast.String); isKey && path != nil && path.IsGround() {
			r.unexplained[path.String()]--
			r.unexplained[path.Append(b).String()]++
		}
	}
}

// define reports whether "name = value" gives a new alias or constant.
func (r *ruleReader) define(name, value *ast.Term) bool {
	variable, ok := name.Value.(ast.Var)
	if !ok || r.aliases[variable] != nil || r.constants[variable] != nil {
		return false
	}
	if path := r.inputPath(value); path != nil && path.IsGround() {
		r.aliases[variable] = path
		r.unexplained[path.String()] -= 2 // Both sides mention it.
		return true
	}
	if constant := r.constant(value); constant != nil {
		r.constants[variable] = constant
		return true
	}
	return false
}

func (r *ruleReader) compare(term *ast.Term, c comparison) {
	path := r.inputPath(term)
	if c.constant == nil || path == nil {
		return
	}
	if f := field(path.String()); slices.Contains(fields, f) {
		r.comparisons[f] = append(r.comparisons[f], c)
		r.unexplained[string(f)]--
	}
}

// inputPath gives the part of the input that term stands for, or nil.
func (r *ruleReader) inputPath(term *ast.Term) ast.Ref {
	ref, ok := term.Value.(ast.Ref)
	if !ok {
		ref = ast.Ref{term}
	}
	if ref.HasPrefix(ast.InputRootRef) {
		return ref
	}
	if head, ok := ref[0].Value.(ast.Var); ok && r.aliases[head] != nil {
		return r.aliases[head].Concat(ref[1:])
	}
	return nil
}

// constant gives the value of a literal, or of a rule such as "opens := 6".
func (r *ruleReader) constant(term *ast.Term) *ast.Term {
	switch value := term.Value.(type) {
	case ast.Var:
		return r.constants[value]
	case ast.Ref:
		rules := r.compiler.GetRulesExact(value)
		if len(rules) != 1 || rules[0].Else != nil || rules[0].Head.DocKind() != ast.CompleteDoc {
			return nil
		}
		term = rules[0].Head.Value
	}
	if !ast.IsConstant(term.Value) {
		return nil
	}
	return term
}

// walk counts the mentions of the input, and collects texts and references.
func (r *ruleReader) walk(node any) {
	ast.NewGenericVisitor(func(node any) bool {
		switch node := node.(type) {
		case *ast.With: // Its target is written, not read.
			r.walk(node.Value)
			return true
		case *ast.Term:
			return r.visit(node)
		}
		return false
	}).Walk(node)
}

func (r *ruleReader) visit(term *ast.Term) (done bool) {
	if path := r.inputPath(term); path != nil {
		r.unexplained[path.GroundPrefix().String()]++
	}
	switch value := term.Value.(type) {
	case ast.String:
		if r.texts[string(value)].File == "" {
			r.texts[string(value)] = placeOf(term.Location)
		}
	case ast.Ref:
		if value.HasPrefix(ast.DefaultRootRef) {
			rules := rulesOf(r.compiler, value)
			if r.called = append(r.called, rules...); len(rules) == 0 {
				r.dataRefs = append(r.dataRefs, term)
			}
		}
		r.walk(value[1:])
		return true
	}
	return false
}
