package diff

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/routing"
)

func TestNoMoveHidesInARangeOrASecondIdentity(t *testing.T) {
	load := func(rows string) *routing.Plan {
		plan, problems := routing.Load(plantest.Small(t, plantest.Files{"cells.csv": "rat,plmn,lac,cell,sac,region\n" + rows}))
		testkit.Check(t, problems.Err())
		return plan
	}
	const span = "gsm,00101,1,10-19,,north\ngsm,00101,1,15,,south\n"
	for _, test := range []struct{ before, after, want string }{
		{span, span, "[]"},
		{span, "gsm,00101,1,10-14,,north\ngsm,00101,1,15,,south", "[geran:001-01-1-16 north>]"},
		{span, "gsm,00101,1,5-19,,north", "[geran:001-01-1-15 south>north geran:001-01-1-5 >north]"},
		{span, span + "gsm,00101,1,12,,south", "[geran:001-01-1-12 north>south]"},
		{"umts,00101,1,11,21,north\numts,00101,1,12,31,south", "umts,00101,1,12,21,north\numts,00101,1,11,31,south", "[utran:001-01-1-11 north>south utran:001-01-1-12 south>north]"},
	} {
		var moves []string
		for cell, regions := range pairCells(load(test.before), load(test.after)) {
			if regions.moved() {
				moves = append(moves, fmt.Sprintf("%s %s>%s", cell, regions.oldRegion, regions.newRegion))
			}
		}
		slices.Sort(moves)
		if got := fmt.Sprint(moves); got != test.want {
			t.Errorf("%q: got %s, want %s", test.after, got, test.want)
		}
	}
}
