package policy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// The budget of one evaluation.
const (
	maxSteps = 500_000
	maxBytes = 32 << 20
	// maxDuration is the net under the other two, for work that neither sees.
	maxDuration          = time.Minute
	stepsPerClockReading = 64
	// nodeBytes is about what a value takes besides its text.
	nodeBytes = 32
)

// ErrOverrun is the cause of the [Problem] of an evaluation that used up its
// budget. The budget counts work, so the same input always overruns again.
var ErrOverrun = errors.New("the policy overran its budget")

// budget stops an evaluation that runs or grows without end. As OPA's
// [topdown.Cancel] it is asked at every step; as its [topdown.QueryTracer] it
// sees the operands of a built-in before that can allocate for them.
//
// It stops by panicking with a [Problem], which [run] recovers: a tracer has no
// other way to keep the next built-in from running.
type budget struct {
	ctx      context.Context // OPA's callbacks take none.
	steps    int
	bytes    int
	at       *ast.Location
	deadline time.Time
	// stepBytes is charged for each step; see [headCost].
	stepBytes int
	// operands are those of the call being charged.
	operands []operand
	// replacements lists the built-ins that "with" has put in a function's place.
	replacements map[string][]string
	// programs holds the size of each regular expression that has been paid for.
	programs map[string]float64
}

func (b *budget) stop(cause error, format string, args ...any) {
	panic(Problem{Place: placeOf(b.at), Message: fmt.Sprintf(format, args...), cause: cause})
}

func (b *budget) Cancel() {}

func (b *budget) Cancelled() bool {
	b.steps++
	if b.steps > maxSteps {
		b.stop(ErrOverrun, "stopped after %d steps: look for a loop over a long range, or loops within loops", maxSteps)
	}
	b.charge(b.stepBytes)
	if err := b.ctx.Err(); err != nil {
		b.stop(err, "stopped: %v", err)
	}
	if b.steps%stepsPerClockReading == 0 && time.Now().After(b.deadline) {
		b.stop(context.DeadlineExceeded, "stopped after %s", maxDuration)
	}
	return false
}

func (b *budget) Enabled() bool               { return true }
func (b *budget) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (b *budget) TraceEvent(event topdown.Event) {
	if event.Op != topdown.EvalOp {
		return
	}
	expr, ok := event.Node.(*ast.Expr)
	if !ok {
		return
	}
	b.at = event.Location
	for _, with := range expr.With {
		b.noteReplacement(with)
	}
	switch {
	case expr.IsEquality():
		b.chargeUnification(&event, expr.Operand(0), expr.Operand(1))
	case expr.IsCall():
		b.chargeCall(&event, expr)
	}
}

// noteReplacement remembers that "with f as builtin" may run the built-in
// wherever f is called.
func (b *budget) noteReplacement(with *ast.With) {
	ref, _ := with.Value.Value.(ast.Ref)
	if name := builtinName(ref); ast.BuiltinMap[name] != nil {
		if b.replacements == nil {
			b.replacements = map[string][]string{}
		}
		if target := with.Target.String(); !slices.Contains(b.replacements[target], name) {
			b.replacements[target] = append(b.replacements[target], name)
		}
	}
}

// builtinName gives "" for a function of the policy.
func builtinName(operator ast.Ref) string {
	if len(operator) == 0 || operator[0].Equal(ast.DefaultRootDocument) {
		return ""
	}
	return operator.String()
}

// chargeUnification charges the values that are built or compared. Binding a
// name does neither.
func (b *budget) chargeUnification(event *topdown.Event, left, right *ast.Term) {
	comparesNames := isName(left) && isName(right) && !isName(event.Plug(left)) && !isName(event.Plug(right))
	for _, side := range [...]*ast.Term{left, right} {
		if comparesNames || !isName(side) {
			b.chargeOperand(event, side)
		}
	}
}

func isName(term *ast.Term) bool {
	_, ok := term.Value.(ast.Var)
	return ok
}

func (b *budget) chargeCall(event *topdown.Event, expr *ast.Expr) {
	name := builtinName(expr.Operator())
	var replacements []string
	if b.replacements != nil {
		replacements = b.replacements[expr.Operator().String()]
	}
	if replacements == nil && (name == ast.Count.Name || name == ast.ObjectGet.Name) {
		return // They copy nothing.
	}
	b.operands = b.operands[:0]
	for _, term := range expr.Operands() {
		b.operands = append(b.operands, b.chargeOperand(event, term))
	}
	b.chargeBuiltin(name)
	for _, replacement := range replacements {
		b.chargeBuiltin(replacement)
	}
}

func (b *budget) chargeBuiltin(name string) {
	if surcharge := surcharges[name]; surcharge != nil {
		b.charge(int(min(surcharge(b, b.operands), maxBytes+1)))
	}
}

func (b *budget) chargeOperand(event *topdown.Event, term *ast.Term) operand {
	if _, isRef := term.Value.(ast.Ref); isRef {
		return operand{value: term.Value}
	}
	before := b.bytes
	term = event.Plug(term)
	b.chargeValue(term)
	return operand{term.Value, float64(b.bytes - before)}
}

// chargeValue counts a shared part each time it occurs, as printing or
// comparing the value would.
func (b *budget) chargeValue(term *ast.Term) {
	b.charge(nodeBytes)
	switch value := term.Value.(type) {
	case ast.String:
		b.charge(len(value))
	case ast.Number:
		n := digits(value)
		b.chargeProduct(n, 1+n/16) // Arithmetic on long numbers takes quadratic time.
	case *ast.Array:
		for i := range value.Len() {
			b.chargeValue(value.Elem(i))
		}
	case ast.Set:
		value.Foreach(b.chargeValue)
	case ast.Object:
		value.Foreach(func(key, element *ast.Term) {
			b.chargeValue(key)
			b.chargeValue(element)
		})
	}
}

// headCost gives what one step may build unseen. No event tells when OPA fills in
// the head of a comprehension, a function or a rule with many values, so in a policy
// with a wide one every step pays for it.
func headCost(compiler *ast.Compiler) int {
	const usualWidth = 16
	widest := usualWidth
	measure := func(heads ...*ast.Term) {
		for _, head := range heads {
			widest = max(widest, width(head))
		}
	}
	visitor := ast.NewGenericVisitor(func(node any) bool {
		switch node := node.(type) {
		case *ast.ArrayComprehension:
			measure(node.Term)
		case *ast.SetComprehension:
			measure(node.Term)
		case *ast.ObjectComprehension:
			measure(node.Key, node.Value)
		case *ast.Head:
			if len(node.Args) > 0 || node.DocKind() != ast.CompleteDoc {
				measure(node.Key, node.Value)
			}
		}
		return false
	})
	for _, module := range compiler.Modules {
		visitor.Walk(module)
	}
	return (widest - usualWidth) * nodeBytes
}

// width counts the parts of a term that are made anew when its variables get values.
func width(term *ast.Term) (parts int) {
	if term != nil && !term.IsGround() {
		eachMember(term.Value, func(member *ast.Term) { parts += 1 + width(member) })
	}
	return parts
}

// digits gives the length of a number once its exponent is written out.
func digits(number ast.Number) int {
	at := strings.IndexAny(string(number), "eE")
	if at < 0 {
		return len(number)
	}
	exponent, _ := strconv.ParseFloat(string(number[at+1:]), 64)
	return len(number) + int(min(math.Abs(exponent), maxBytes))
}

func (b *budget) chargeProduct(m, n int) {
	b.charge(int(min(int64(m)*int64(n), maxBytes+1)))
}

func (b *budget) charge(bytes int) {
	b.bytes += bytes
	if b.bytes > maxBytes {
		b.stop(ErrOverrun, "stopped after handling %d MiB of values: look for a text or list that keeps growing, or a pattern with many wildcards", maxBytes>>20)
	}
}
