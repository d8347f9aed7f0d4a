package rollout

import (
	"fmt"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/routing"
)

// size counts what a failed export would take from a plan.
type size struct{ cells, regions, shapes, psaps int }

func sizeOf(plan *routing.Plan) size {
	s := size{regions: len(plan.Regions()), psaps: len(plan.PSAPs())}
	for _, region := range plan.Regions() {
		s.cells += region.Cells // A cell in no region routes nothing.
		if region.Shape != nil {
			s.shapes++
		}
	}
	return s
}

// isLargeDrop reports whether over a quarter is lost. Losing one of a few is an
// ordinary edit, unless it was the last.
func isLargeDrop(before, after int) bool {
	lost := before - after
	return 4*lost > before && (lost > 1 || after == 0)
}

// LargeDrop says what a plan would drop of the live one, if that is so much that
// it needs a confirmation. Otherwise it gives "".
func (s State) LargeDrop(plan *routing.Plan) string {
	if len(s.History) == 0 {
		return "" // The live plan is the example, or one that fails its check.
	}
	next := sizeOf(plan)
	var drops []string
	for _, part := range []struct {
		noun          string
		before, after int
	}{
		{"cell", s.size.cells, next.cells},
		{"region", s.size.regions, next.regions},
		{"region shape", s.size.shapes, next.shapes},
		{"PSAP", s.size.psaps, next.psaps},
	} {
		if isLargeDrop(part.before, part.after) {
			drops = append(drops, fmt.Sprintf("%d of %s", part.before-part.after, words.Count(part.before, part.noun)))
		}
	}
	if drops == nil {
		return ""
	}
	return "the plan drops " + words.List(drops, "and", len(drops))
}

// DropError tells that a plan needs [Request.ConfirmDrop].
type DropError struct{ Drop string }

func (e *DropError) Error() string { return e.Drop + ", as a failed export would" }
