package policy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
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
	maxDuration = time.Minute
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
	ctx   context.Context // OPA's callbacks take none.
	steps int
	bytes int
	at    *ast.Location
}

func (b *budget) stop(cause error, format string, args ...any) {
	panic(Problem{Place: placeOf(b.at), Message: fmt.Sprintf(format, args...), cause: cause})
}

func (b *budget) Cancel() {}

func (b *budget) Cancelled() bool {
	if b.steps++; b.steps > maxSteps {
		b.stop(ErrOverrun, "stopped after %d steps: look for a loop over a long range, or loops within loops", maxSteps)
	}
	if err := b.ctx.Err(); err != nil {
		b.stop(err, "stopped: %v", err)
	}
	return false
}

func (b *budget) Enabled() bool               { return true }
func (b *budget) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (b *budget) TraceEvent(event topdown.Event) {
	expr, ok := event.Node.(*ast.Expr)
	if !ok || event.Op != topdown.EvalOp {
		return
	}
	b.at = event.Location
	if !expr.IsCall() {
		return
	}
	var name string
	if operator := expr.Operator(); !operator.HasPrefix(ast.DefaultRootRef) {
		name = operator.String()
	}
	switch operands := expr.Operands(); name {
	case ast.Count.Name, ast.ObjectGet.Name: // They copy nothing.
	case ast.Equality.Name:
		for _, operand := range operands {
			// Binding a name copies nothing either.
			if _, isName := operand.Value.(ast.Var); !isName {
				b.chargeOperand(&event, operand)
			}
		}
	case ast.Concat.Name, ast.Replace.Name, ast.ReplaceN.Name, ast.RegexReplace.Name, ast.Sprintf.Name:
		b.chargeRepeater(&event, name, operands)
	default:
		for _, operand := range operands {
			b.chargeOperand(&event, operand)
		}
	}
}

// chargeRepeater charges a built-in that can write one operand once for each
// part of another.
func (b *budget) chargeRepeater(event *topdown.Event, name string, operands []*ast.Term) {
	sizes := make([]int, len(operands))
	for i, operand := range operands {
		sizes[i] = b.chargeOperand(event, operand)
	}
	first, _ := event.Plug(operands[0]).Value.(ast.String)
	switch name {
	case ast.Sprintf.Name:
		b.chargeProduct(strings.Count(string(first), "%"), sizes[1])
		b.charge(padding(string(first)))
	case ast.Concat.Name:
		b.chargeProduct(len(first), sizes[1]/nodeBytes)
	default:
		slices.Sort(sizes)
		b.chargeProduct(sizes[len(sizes)-1], sizes[len(sizes)-2])
	}
}

// longWidth finds the widths in a format that are over 99, or not written out.
var longWidth = regexp.MustCompile(`%[^%a-zA-Z]*(\*|\d{3})`)

// padding gives the most that package fmt can add for a format's long widths.
func padding(format string) int {
	const maxWidth = 1_000_000
	return min(len(longWidth.FindAllStringIndex(format, -1)), maxBytes/maxWidth+1) * maxWidth
}

func (b *budget) chargeOperand(event *topdown.Event, operand *ast.Term) (size int) {
	if _, isRef := operand.Value.(ast.Ref); isRef {
		return 0
	}
	before := b.bytes
	b.chargeValue(event.Plug(operand))
	return b.bytes - before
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
		value.Foreach(b.chargeValue)
	case ast.Set:
		value.Foreach(b.chargeValue)
	case ast.Object:
		value.Foreach(func(key, element *ast.Term) {
			b.chargeValue(key)
			b.chargeValue(element)
		})
	}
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
	if b.bytes += bytes; b.bytes > maxBytes {
		b.stop(ErrOverrun, "stopped after handling %d MiB of values: look for a text or list that keeps growing", maxBytes>>20)
	}
}
