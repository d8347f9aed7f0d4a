package policy

import (
	"context"
	"errors"
	"fmt"
	"math"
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
// [topdown.Cancel] it is asked at every step. The calls that [meter] has put into the
// rules show it each value that is built, and a built-in's operands before that can
// allocate for them.
//
// It stops by panicking with a [Problem], which [query.run] recovers: OPA takes the error of
// a built-in for an undefined result.
type budget struct {
	ctx      context.Context // OPA's callbacks take none.
	steps    int
	bytes    int
	at       *ast.Location
	deadline time.Time
	// operands are those of the call being charged.
	operands []operand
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
	if err := b.ctx.Err(); err != nil {
		b.stop(err, "stopped: %v", err)
	}
	if b.steps%stepsPerClockReading == 0 && time.Now().After(b.deadline) {
		b.stop(context.DeadlineExceeded, "stopped after %s", maxDuration)
	}
	return false
}

// chargeCall is the built-in [chargeName]. Its first operand names the built-in that
// is about to get the others, if any is.
func chargeCall(call topdown.BuiltinContext, terms []*ast.Term, next func(*ast.Term) error) error {
	b, _ := call.Cancel.(*budget)
	b.at, b.operands = call.Location, b.operands[:0]
	b.steps-- // This step is not the policy's.
	for _, term := range terms[1:] {
		before := b.bytes
		b.chargeValue(term)
		b.operands = append(b.operands, operand{term.Value, float64(b.bytes - before)})
	}
	name, _ := terms[0].Value.(ast.String)
	if surcharge := surcharges[string(name)]; surcharge != nil {
		b.charge(int(min(surcharge(b, b.operands), maxBytes+1)))
	}
	return next(nil)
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
